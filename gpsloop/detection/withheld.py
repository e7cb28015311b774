"""Arcs that were no evidence in the search still share in its findings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.detection.diagnosis.findings import Examiner
from gpsloop.detection.facts import Mistake, Suspect
from gpsloop.detection.search.threshold import WORST_OVER_FITTED
from gpsloop.model.edits import Edit, Record, record_of, shifted
from gpsloop.model.network import Network


def stale_fits(examiner: Examiner, fit: Fit) -> list[Mistake]:
    """Arcs that were once fitted to the others, and no longer agree with them."""
    observations, found = examiner.observations, []
    indices = observations.withheld[
        observations.original[observations.withheld] == observations.withheld
    ]
    rows = observations.row_of[indices]
    is_stale = fit.tests[rows] > WORST_OVER_FITTED * examiner.problem.threshold.chi_square
    for index, row in zip(indices[is_stale].tolist(), rows[is_stale].tolist(), strict=True):
        old, offset = record_of(observations.network, index), fit.offsets[row]
        figures = examiner.measured(
            offset, fit.offset_covariances[row], observations.whole.ends[row, 1]
        )
        is_pending = examiner.hangs_on_suspects(observations.whole.ends[row])
        edits = () if is_pending else (Edit(index, "fitted", old, shifted(old, offset)),)
        found.append(
            Mistake(
                suspect=Suspect((index + 1,)),
                cause="unknown",
                edits=edits,
                is_pending=is_pending,
                **figures,
            )
        )
    return found


def with_copies(network: Network, findings: list[Mistake], copies: dict[int, int]) -> list[Mistake]:
    """A copy of a wrong arc is wrong too, and gets the same repair. `copies` is by number."""
    if not copies:
        return findings
    of_original: dict[int, list[int]] = {}
    for copy, original in copies.items():
        of_original.setdefault(original, []).append(copy)

    def widened(suspect: Suspect) -> Suspect:
        more = [copy for number in suspect.arcs for copy in of_original.get(number, [])]
        return replace(suspect, arcs=tuple(sorted([*suspect.arcs, *more])))

    def repeated(edit: Edit, index: int) -> Edit:
        old, new = record_of(network, index), edit.new
        if old.start != edit.old.start:
            new = Record(new.end, new.start, tuple(np.negative(new.vector).tolist()))
        return Edit(index, edit.kind, old, new)

    return [
        replace(
            finding,
            suspect=widened(finding.suspect),
            rivals=tuple(map(widened, finding.rivals)),
            edits=(
                *finding.edits,
                *(
                    repeated(e, k - 1)
                    for e in finding.edits
                    for k in of_original.get(e.index + 1, [])
                ),
            ),
        )
        for finding in findings
    ]
