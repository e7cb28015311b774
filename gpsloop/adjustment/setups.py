"""Set-ups: one antenna over one mark. All its arcs share its centring, height and weather."""

from __future__ import annotations

import re

import numpy as np

from gpsloop.adjustment.sessions import sessions_from_order
from gpsloop.model.arrays import Ints, Mask, codes
from gpsloop.model.network import Network
from gpsloop.model.text import natural_key


class Setups:
    """The set-up at each end of some arcs, of which the first `counted` are evidence."""

    def __init__(self, network: Network, arcs: Ints, counted: int) -> None:
        labels, is_inferred = _labels(network)
        self.inferred_sessions = len(np.unique(labels[is_inferred, 0]))
        labels, stations = labels[arcs].ravel(), network.ends[arcs].ravel()
        known = np.flatnonzero(labels)
        keys = stations[known] * (labels.max(initial=0) + 1) + labels[known]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        # An arc end is 2 * row for its start, and one more for its end.
        self.of_end: Ints = np.full(len(stations), -1)
        self.of_end[known] = np.argsort(np.argsort(firsts))[which]
        firsts = known[np.sort(firsts)]
        self.station: Ints = stations[firsts]
        self.first_arc: Ints = arcs[firsts // 2]
        self.is_inferred: Mask = is_inferred[self.first_arc]
        self.sizes: Ints = np.bincount(
            self.of_end[known[known < 2 * counted]], minlength=len(firsts)
        )

    def __len__(self) -> int:
        return len(self.station)


def _labels(network: Network) -> tuple[Ints, Mask]:
    """A number for each end of every arc, 0 if unknown; and the arcs whose order gave it."""
    sessions = codes(network.sessions)[1]
    named = codes(network.setups)[1]
    is_inferred = np.zeros(len(network), bool)
    if len(network.axes) == 3:
        # An RTK shot that is a session by its time alone may still share its base with the next.
        times = network.columns.get("start_time", network.sessions[:0])
        is_shot = np.bincount(sessions)[sessions] == 1
        is_shot &= (sessions > 0) & (len(times) > 0 and network.sessions == times)
        if len(loose := np.flatnonzero(((sessions == 0) | is_shot) & ~named.any(axis=1))):
            found = sessions_from_order(network.ends[loose], bases_only=bool(is_shot.any()))
            found *= len(loose) == len(network) or found.max() > 1
            is_inferred[loose] = found > 0
            sessions[is_inferred] = sessions.max() + found[found > 0]
    return np.where(named > 0, named + sessions.max(), sessions[:, None]), is_inferred


def order_in_time(network: Network) -> tuple[Ints, bool]:
    """Each arc's rank, from its time or its dated session; and whether the file's order served."""
    for labels in (network.columns.get("start_time"), network.sessions):
        if labels is None:
            continue
        names, numbers = codes(labels)
        if numbers.all() and all(re.match(r"(?:19|20)\d\d[-./_ ]?\d", name) for name in names[1:]):
            by_date = sorted(range(len(names)), key=lambda k: natural_key(names[k]))
            return np.argsort(np.argsort(np.argsort(by_date)[numbers], kind="stable")), False
    return np.arange(len(network)), True
