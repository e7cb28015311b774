"""What looks wrong in a network as it was read, though it can be checked."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from gpsloop.model.network import Network
from gpsloop.model.text import count, distance, listing

SMALLEST_USUAL_SIGMA, LARGEST_USUAL_SIGMA = 2e-5, 0.25  # metres, as GNSS processors state them


def warnings_for(network: Network) -> list[str]:
    warnings = []
    frames = Counter(network.columns.get("frame", np.array([])).tolist())
    if len(frames.keys() - {""}) > 1:
        found = [f"{frame} ({times:,})" for frame, times in frames.most_common() if frame]
        warnings.append(
            f"The vectors are in mixed reference frames, {listing(found)}, and were not "
            "transformed. That can add misclosure on long baselines."
        )
    plain = re.sub(r"(?<!\d)0+(?=\d)", "", "\0".join(network.stations).casefold()).split("\0")
    if len(set(plain)) < len(plain) == len(network.stations):
        alike: dict[str, list[str]] = {}
        for key, name in zip(plain, network.stations, strict=True):
            alike.setdefault(key, []).append(name)
        groups = [" and ".join(names) for names in alike.values() if len(names) > 1]
        warnings.append(
            "Names that differ only in case or zeros are separate stations: "
            + "; ".join(groups[:5])
            + ("; and more." if groups[5:] else ".")
        )
    return warnings + _sigma_warnings(network)


def _sigma_warnings(network: Network) -> list[str]:
    sigmas = np.sqrt(np.abs(network.covariances[:, 0, 0]))
    stated = sigmas[sigmas > 0]
    if not len(stated):
        return []
    if len(network.axes) == 3 and np.median(stated) < SMALLEST_USUAL_SIGMA:
        return [
            "The stated sigmas are micrometres, so their unit is probably wrong. A fitted scale "
            "makes up for that."
        ]
    if np.median(stated) > LARGEST_USUAL_SIGMA:
        return [
            f"The stated sigmas are about {distance(float(np.median(stated)))}, far more than "
            "survey vectors have. If they are millimetres, say so in the headings, "
            "like 'sx (mm)', or replace them with --sigma."
        ]
    if len(large := np.flatnonzero((sigmas > 2 * LARGEST_USUAL_SIGMA) & network.enabled)):
        return [
            f"A stated sigma of over {distance(2 * LARGEST_USUAL_SIGMA)} lets nearly any error "
            f"pass in {count(len(large), 'arc')}, first at {network.place(large[0])}."
        ]
    return []
