"""Occupations: one station in one observing session. One bad set-up moves all its arcs alike."""

from __future__ import annotations

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.model.arrays import Groups, Ints


class Occupations:
    """Those that can be tested as one: two arcs or more, at a station that has others too."""

    def __init__(self, observations: Observations) -> None:
        labels = observations.network.sessions[observations.arcs].tolist()
        self.session_names: list[str] = list(dict.fromkeys(["", *labels]))
        code = {name: number for number, name in enumerate(self.session_names)}
        self.session_of = np.zeros(len(observations), np.intp)  # 0 where unknown
        self.session_of[: len(labels)] = [code[label] for label in labels]

        ends = observations.ends.ravel()
        slots = np.flatnonzero(self.session_of.repeat(2))
        keys = ends[slots] * len(code) + self.session_of[slots >> 1]
        keys, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        stations, sessions = np.divmod(keys, len(code))
        degrees = np.bincount(ends, minlength=observations.size)
        testable = (sizes > 1) & (sizes < degrees[stations])
        self.once: Ints = stations[sizes == degrees[stations]]
        self.station: Ints = stations[testable]
        self.session: Ints = sessions[testable]
        self.sizes: Ints = sizes[testable]
        # A slot is one end of one row: 2 * row for its start, 2 * row + 1 for its end.
        self.of_slot = np.full(len(ends), -1)
        self.of_slot[slots] = np.where(testable, np.cumsum(testable) - 1, -1)[group]
        self.slots: Ints = np.flatnonzero(self.of_slot >= 0)
        self._members = Groups(self.of_slot[self.slots], len(self))

    def __len__(self) -> int:
        return len(self.station)

    def slots_of(self, occupation: int) -> Ints:
        return self.slots[self._members[occupation]]


def slot_signs(slots: Ints) -> Ints:
    """How a displacement of the station enters the vector: plus at its end, minus at its start."""
    return 2 * (slots & 1) - 1
