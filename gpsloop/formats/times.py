"""Sessions and set-ups, from the times that a file gives its vectors."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from gpsloop.model.arrays import Texts
from gpsloop.model.edits import AnyNetwork
from gpsloop.model.network import Network

LONGEST_PAUSE = timedelta(hours=2)  # between two shots from a base that stays up


def with_times(network: AnyNetwork) -> AnyNetwork:
    """For the arcs that have times but no session."""
    starts = network.columns.get("start_time")
    if starts is None:
        return network
    ends = np.maximum(starts, network.columns.get("end_time", starts))
    timed = [
        k
        for k in np.flatnonzero(network.sessions == "").tolist()
        if re.match(r"\d{4}-\d\d-\d\d.\d\d", starts[k])
    ]
    timed.sort(key=starts.__getitem__)
    return replace(
        network,
        sessions=_sessions(network, timed, starts, ends),
        setups=_setups(network, timed, starts, ends),
    )


def _sessions(network: Network, timed: list[int], starts: Texts, ends: Texts) -> Texts:
    """Vectors that all overlap are one session."""
    sessions, label, common_end = network.sessions.copy(), "", ""
    for index in timed:
        if starts[index] >= common_end and starts[index] != label:
            label, common_end = starts[index], ends[index]
        sessions[index], common_end = label, min(common_end, ends[index])
    return sessions


def _setups(network: Network, timed: list[int], starts: Texts, ends: Texts) -> Texts:
    """A receiver that stays up has one height, in vectors that overlap in a chain.

    An RTK base is not seen between its shots, so there the same height bridges a pause.
    """
    setups = network.setups.copy()
    if network.columns.keys().isdisjoint(["end_time", "from_height"]):
        return setups
    unknown = np.full(len(network), "", object)
    heights = [network.columns.get(f"{end}_height", unknown) for end in ("from", "to")]
    latest: dict[tuple[int, str], tuple[str, str, bool]] = {}  # its label, its end, was it a base
    for index in (index for index in timed if not any(setups[index])):
        for side, station in enumerate(network.ends[index].tolist()):
            start, key = starts[index], (station, heights[side][index])
            label, until, was_base = latest.get(key, ("", "", False))
            is_base = side == 0 and bool(key[1])
            if not (
                start < until or start == label or (is_base and was_base and _is_soon(start, until))
            ):
                label, until = start, start
            latest[key] = label, max(until, ends[index]), is_base
            setups[index, side] = f"{label} {key[1]}".strip()
    return setups


def _is_soon(time: str, after: str) -> bool:
    try:
        return datetime.fromisoformat(time) - datetime.fromisoformat(after) < LONGEST_PAUSE
    except (ValueError, TypeError):
        return False
