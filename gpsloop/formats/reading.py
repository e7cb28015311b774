"""Files to one network."""

from __future__ import annotations

import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.source import ReadOptions, load
from gpsloop.model.arrays import Texts
from gpsloop.model.errors import InputError
from gpsloop.model.network import CrossCovariances, Network, number_stations
from gpsloop.model.text import count, distance, listing
from gpsloop.model.units import METRES, metres_in

log = logging.getLogger(__name__)

SMALLEST_USUAL_SIGMA, LARGEST_USUAL_SIGMA = 2e-5, 0.25  # metres, as GNSS processors state them


def read(
    *paths: str | os.PathLike[str],
    input_format: str | None = None,
    encoding: str | None = None,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
) -> Network:
    """Read one network from one or more files; `-` is standard input.

    The format is told from the content. What was guessed or skipped is in the network's `notes`.

    Args:
        paths: The files. Several make one network.
        input_format: A name such as "csv" or "dna", instead of telling it from the content.
        encoding: Of a text file that is not Unicode, like "cp1250".
        columns: A table's columns in order, like "from,to,dx,dy,dz"; "-" skips one.
        units: Of the columns whose heading gives none, like "ft".

    >>> read("sample_networks/six-points.csv")
    <Network: 6 stations, 9 arcs, axes x>
    """
    if not paths:
        raise InputError("Name at least one file to read.")
    if units is not None and metres_in(units) is None:
        raise InputError(f"--units takes one of {', '.join(METRES)}, not {units!r}.")
    headings = columns.split(",") if isinstance(columns, str) else columns
    options = ReadOptions(input_format, encoding, tuple(headings) if headings else None, units)
    networks: list[SourcedNetwork] = []
    for path in paths:
        log.info("Reading %s", path)
        source = load(path, options)
        if source.path and any(source.path == other.sources[0].path for other in networks):
            raise InputError(f"{source.name} is named twice, and would check itself. Name it once.")
        network: Network = source.format.module.read(source)
        notes = (*source.notes, *network.notes)
        if not len(network):
            notes += (f"{source.name} has no vectors; {len(network.positions):,} positions read.",)
        networks.append(replace(SourcedNetwork.of(network), sources=(source,), notes=notes))
    network = _merged(_with_rtklib_joined(networks))
    sessions = _sessions_from_times(network)
    return replace(network, sessions=sessions, notes=(*network.notes, *_warnings(network)))


def _with_rtklib_joined(networks: list[SourcedNetwork]) -> list[SourcedNetwork]:
    unnamed = [network for network in networks if network.sources[0].format.name == "rtklib"]
    if len(unnamed) < 2:
        return networks
    joined = iter(unnamed[0].sources[0].format.module.join_stations(unnamed))
    return [next(joined) if network in unnamed else network for network in networks]


def _merged(networks: list[SourcedNetwork]) -> SourcedNetwork:
    filled = [network for network in networks if len(network)]
    if not filled:
        source = networks[0].sources[0]
        raise InputError(
            f"{source.name}: no vectors found, reading it as {source.format.title}. Give the file "
            "of measurements, or --input-format if that is the wrong format."
        )
    first = filled[0]
    for network in filled:
        if network.axes != first.axes:
            raise InputError(
                f"{network.files[0]} has axes {' '.join(network.axes)}, but {first.files[0]} has "
                f"{' '.join(first.axes)}. Check them separately."
            )
    if len(networks) == 1:
        return first
    names = [network.stations[s] for network in filled for s in network.ends.ravel().tolist()]
    stations, ends = number_stations(names)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(network, name) for network in filled])
        for name, value in vars(first).items()
        if isinstance(value, np.ndarray)
    }
    arrays["ends"] = ends
    firsts = np.cumsum([0, *map(len, filled)])
    if crossed := [
        (n.cross.pairs + k, n.cross.blocks)
        for n, k in zip(filled, firsts, strict=False)
        if len(n.cross)
    ]:
        arrays["cross"] = CrossCovariances(*map(np.concatenate, zip(*crossed, strict=True)))
    columns = {
        name: np.concatenate([n.columns.get(name, np.full(len(n), "", object)) for n in filled])
        for name in dict.fromkeys(name for network in filled for name in network.columns)
    }
    return SourcedNetwork(
        **arrays,
        stations=stations,
        axes=first.axes,
        columns=columns,
        positions={name: at for network in networks for name, at in network.positions.items()},
        notes=tuple(note for network in networks for note in network.notes),
        sources=tuple(network.sources[0] for network in networks),
    )


def _sessions_from_times(network: Network) -> Texts:
    """Arcs without a session get one from their times: those that all overlap share it."""
    starts = network.columns.get("start_time")
    if starts is None:
        return network.sessions
    ends, sessions = network.columns.get("end_time", starts), network.sessions.copy()
    timed = [
        k for k in np.flatnonzero(sessions == "") if re.match(r"\d{4}-\d\d-\d\d.\d\d", starts[k])
    ]
    label = common_end = ""
    for index in sorted(timed, key=starts.__getitem__):
        start, end = starts[index], max(starts[index], ends[index])
        if start >= common_end and start != label:
            label, common_end = start, end
        sessions[index], common_end = label, min(common_end, end)
    return sessions


def _warnings(network: Network) -> list[str]:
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
            f"The stated sigmas are about {distance(float(np.median(stated)))}, which lets nearly "
            "any error pass. If they are millimetres, say so in the headings, like 'sx (mm)', or "
            "replace them with --sigma."
        ]
    if len(large := np.flatnonzero((sigmas > 2 * LARGEST_USUAL_SIGMA) & network.enabled)):
        return [
            f"A stated sigma of over {distance(2 * LARGEST_USUAL_SIGMA)} lets nearly any error "
            f"pass in {count(len(large), 'arc')}, first at {network.place(large[0])}."
        ]
    return []
