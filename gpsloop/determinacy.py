"""Whether the loops determine offsets for a set of arcs, and if not, why."""

from __future__ import annotations

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.arrays import Ints, Mask
from gpsloop.graph.forest import parts
from gpsloop.wording import listing


def undetermined(observations: Observations, rows: Ints) -> Mask:
    """An offset is determined if the other arcs still join the ends of its own."""
    others = np.delete(observations.ends, rows, axis=0)
    part = parts(observations.size, others)[observations.ends[rows]]
    loose: Mask = part[:, 0] != part[:, 1]
    return loose


def reasons(observations: Observations, loose: Ints) -> list[str]:
    """One sentence for each group of rows whose offsets cannot be found."""
    classes, ends = observations.series[0], observations.ends
    left, sentences = loose.tolist(), []

    def explain(rows: list[int], reason: str) -> None:
        sentences.append(f"{listing([observations.describe(row) for row in rows])}: {reason}")
        left[:] = [row for row in left if row not in rows]

    if spurs := [row for row in left if classes[row] < 0]:
        explain(spurs, "in no loop (a spur), so nothing checks the value. Observe it again.")
    for series in sorted(set(classes[left].tolist())):
        if len(chain := [row for row in left if classes[row] == series]) > 1:
            explain(chain, "in series, so loops give only the sum of the offsets. Name just one.")
    for station in np.unique(ends[left]).tolist():
        at_station = np.flatnonzero((ends == station).any(axis=1) & (classes >= 0)).tolist()
        if set(at_station) <= set(loose.tolist()) and set(at_station) & set(left):
            name = observations.network.stations[station]
            explain(
                at_station,
                f"every arc of station {name}, which could then be anywhere. Leave one out.",
            )
    if left:
        explain(list(left), "the only ties between two parts of the network. Leave one out.")
    return sentences
