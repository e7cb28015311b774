"""What a check finds. Lengths are in metres, and arcs are numbered from 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from gpsloop.model.arrays import Floats, Ints, Texts
from gpsloop.model.control import Control
from gpsloop.model.edits import Edit
from gpsloop.model.network import Network
from gpsloop.model.orientation import Orientation

Verdict = Literal["pass", "fail", "unchecked"]
Direction = Literal["vertical", "horizontal", "both"]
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
class Suspect:
    """What one explanation blames: arcs, control marks, or both."""

    arcs: tuple[int, ...]
    marks: tuple[str, ...] = ()
    station: str | None = None  # of a set-up
    session: str | None = None


@dataclass(frozen=True)
class Slip:
    """An office mistake in one record."""

    rule: str  # a key of the wording's table
    axes: tuple[str, ...] = ()  # that it concerns; for a wrong name, "from" or "to"
    written: str | float = ""
    meant: str | float = ""


@dataclass(frozen=True)
class Renaming:
    """The station of a finding is another mark."""

    name: str
    is_new: bool  # no station has that name yet
    is_throughout: bool = False  # in all its arcs


@dataclass(frozen=True)
class Remedy:
    """The fieldwork that would decide between alternatives."""

    kind: Literal["set up", "tie to control", "repeat", "repeat one", "halve"]
    stations: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Mistake:
    suspect: Suspect
    cause: str
    offset: Vector
    sigma: Vector
    local: Vector | None = None  # the offset as east, north and up
    direction: Direction | None = None
    station: str | None = None
    session: str | None = None
    slip: Slip | None = None
    renaming: Renaming | None = None
    gap: float = 0.0  # what a slip's repair or a renaming leaves
    is_whole_session: bool = False  # so the other end of every arc may be at fault instead
    rivals: tuple[Suspect, ...] = ()  # these explain the data as well
    is_unchallenged: bool = False  # there was no time to look for rivals
    remedy: Remedy | None = None
    evidence: Evidence | None = None
    edits: tuple[Edit, ...] = ()  # the repair; empty if none can be made

    @property
    def arcs(self) -> tuple[int, ...]:
        return self.suspect.arcs

    @property
    def alternatives(self) -> tuple[tuple[int, ...], ...]:
        return tuple(rival.arcs for rival in self.rivals if rival.arcs)

    @property
    def control_alternatives(self) -> tuple[str, ...]:
        return tuple(mark for rival in self.rivals for mark in rival.marks)

    @property
    def is_ambiguous(self) -> bool:
        return bool(self.rivals)


@dataclass(frozen=True)
class Neighbour:
    """A name that stands at another mark's place, and may be meant to."""

    name: str
    mark: str
    distance: float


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
class Assessment:
    network: Network
    control: Control | None
    verdict: Verdict
    is_noise_excessive: bool  # the fitted noise is too large to be noise
    is_overwhelmed: bool  # most arcs fail, so none is singled out
    findings: tuple[Mistake, ...]
    loops: int  # independent ones
    parts: int  # connected ones
    checked_parts: int  # those with arcs, where control joins the parts that it is in
    weights: Weights
    before: Totals
    after: Totals
    arcs: ArcFigures
    station_deviation: Floats
    z: float
    weak_arcs: Ints
    set_up_once: tuple[str, ...]
    neighbours: tuple[Neighbour, ...]
    is_most_control_wrong: bool
    has_few_loops: bool
    coordinates: Floats  # adjusted, with an arbitrary origin in each connected part
    orientation: Orientation

    @property
    def is_bad_throughout(self) -> bool:
        return self.is_noise_excessive or self.is_overwhelmed
