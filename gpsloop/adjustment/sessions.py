"""Observing sessions, told from the order of the rows where the file names none.

A file is usually in order of time. Rows in a run are one session if they join three or more
stations in every pair, or if they all leave one base.
"""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Ints

SHORTEST_RUN = 5  # shots from one base; any sorted list of baselines has shorter runs
MOST_RECEIVERS = 12
NEW_ROUND = 3  # rovers visited again in a row; fewer are just check shots
HEAD = 600  # rows that show whether the order means anything
LEAST_COVER = 0.5  # of the rows; a shuffled list has a few such runs by chance


def sessions_from_order(ends: Ints, *, bases_only: bool = False) -> Ints:
    """A number from 1 for each row that lies in such a run, and 0 for the others."""
    if len(ends) > HEAD and np.mean(_runs(ends[:HEAD].tolist(), bases_only) > 0) < LEAST_COVER / 2:
        return np.zeros(len(ends), np.intp)
    sessions = _runs(ends.tolist(), bases_only)
    # One run among other rows may as well be a sorted list.
    is_telling = sessions.all() or (sessions.max() > 1 and np.mean(sessions > 0) >= LEAST_COVER)
    return sessions * is_telling


def _runs(pairs: list[list[int]], bases_only: bool) -> Ints:
    sessions, at, found = np.zeros(len(pairs), np.intp), 0, 0
    while at < len(pairs):
        shots = max(_from_one_base(pairs, at, side) for side in (0, 1))
        if length := max(0 if bases_only else _every_pair(pairs, at), shots):
            found += 1
            sessions[at : at + length] = found
        at += max(length, 1)
    return sessions


def _every_pair(pairs: list[list[int]], start: int) -> int:
    """How many rows from here join some stations in every pair, once each."""
    stations: set[int] = set()
    seen: set[frozenset[int]] = set()
    longest = 0
    for at in range(start, len(pairs)):
        pair = frozenset(pairs[at])
        stations |= pair
        if pair in seen or len(stations) > MOST_RECEIVERS:
            break
        seen.add(pair)
        if len(stations) > 2 and 2 * len(seen) == len(stations) * (len(stations) - 1):
            longest = len(seen)
    return longest


def _from_one_base(pairs: list[list[int]], start: int, side: int) -> int:
    """How many rows from here have one station on this side, until a new round begins."""
    base, rovers = pairs[start][side], set[int]()
    for at in range(start, len(pairs)):
        if pairs[at][side] != base:
            return (at - start) * (len(rovers) >= SHORTEST_RUN)
        if (rover := pairs[at][1 - side]) in rovers:
            ahead = [p[1 - side] for p in pairs[at : at + 4 * NEW_ROUND] if p[side] == base]
            coming = list(dict.fromkeys(ahead))[:NEW_ROUND]
            # A second shot at once is a habit; the first of its kind begins a round backwards.
            is_repeat = rover == pairs[at - 1][1 - side] and at - start > len(rovers)
            if len(coming) == NEW_ROUND and rovers.issuperset(coming) and not is_repeat:
                return (at - start) * (len(rovers) >= SHORTEST_RUN)
            if at - start > SHORTEST_RUN**2 and len(rovers) < SHORTEST_RUN:
                return 0
        rovers.add(rover)
    return (len(pairs) - start) * (len(rovers) >= SHORTEST_RUN)
