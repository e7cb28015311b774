"""What a check returns. Lengths are in metres, and arcs are numbered from 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from gpsloop.arrays import Floats, Ints, Texts
from gpsloop.network import Edit, Network
from gpsloop.orientation import Orientation

Verdict = Literal["pass", "fail", "unchecked"]
Vector = tuple[float, ...]


def as_vector(values: Floats) -> Vector:
    return tuple(values.tolist())


@dataclass(frozen=True)
class Evidence:
    """A short loop that fails with the mistake in it, and its closure once that is corrected."""

    stations: tuple[str, ...]
    arcs: tuple[int, ...]
    before: Vector
    after: Vector
    stations_after: tuple[str, ...]  # another loop, if the correction renames an end


@dataclass(frozen=True)
class Finding:
    """One mistake."""

    arcs: tuple[int, ...]
    cause: str
    offset: Vector
    sigma: Vector
    explanation: str
    alternatives: tuple[tuple[int, ...], ...] = ()
    control_alternatives: tuple[str, ...] = ()
    station: str | None = None
    session: str | None = None
    local: Vector | None = None  # the offset as east, north and up
    advice: str | None = None  # what would settle the alternatives
    evidence: Evidence | None = None
    edits: tuple[Edit, ...] = ()  # the repair; empty if none can be made

    @property
    def is_ambiguous(self) -> bool:
        return bool(self.alternatives or self.control_alternatives)


@dataclass(frozen=True)
class Weights:
    sigma: str  # "file", or the model
    scale: float
    is_scale_fitted: bool
    floor: float
    alpha: float
    typical_sigma: float  # of one component of the median arc


@dataclass(frozen=True)
class Totals:
    sum_of_squares: float
    dof: int
    typical_misclosure: float | None  # root mean square, of a triangle of median arcs


@dataclass(frozen=True, eq=False)
class ArcFigures:
    """One row an arc, in input order; NaN where a figure does not exist."""

    status: Texts
    deviation: Floats
    residual: Floats
    normalized: Floats
    redundancy: Floats
    detectable: Floats


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult:
    network: Network
    verdict: Verdict
    summary: str
    is_bad_throughout: bool
    findings: tuple[Finding, ...]
    loops: int  # independent ones
    parts: int  # connected ones
    weights: Weights
    before: Totals
    after: Totals
    arcs: ArcFigures
    station_deviation: Floats
    z: float
    weak_arcs: Ints
    set_up_once: tuple[str, ...]
    coordinates: Floats  # adjusted, with an arbitrary origin in each connected part
    orientation: Orientation
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<CheckResult: {self.summary}>"
