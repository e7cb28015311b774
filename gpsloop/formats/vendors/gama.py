"""GNU Gama, local and g3: vectors and levelling. Variances are in mm²."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors import markup
from gpsloop.formats.vendors.builder import UNSTATED, BadRecord, Builder, number, plumb
from gpsloop.formats.vendors.markup import Element
from gpsloop.model.arrays import Floats
from gpsloop.model.geodesy import HIGHEST_GROUND
from gpsloop.model.network import FixedPoint, Network
from gpsloop.model.text import listing

SQUARE_MILLIMETRE = 1e-6
DEFAULT_UNIT_SIGMA = 10.0  # mm for a kilometre of levelling, as in Gama
_CLUSTERS = {"vectors", "height-differences", "obs", "coordinates"}
_STATUSES = ("fixed", "free", "constr", "unused")
_VECTORS = ("vec", "vector")
_HEIGHTS = ("dh", "hdiff")
_KINDS = {
    "s-distance": "distances",
    "z-angle": "angles",
    "zenith": "angles",
    "point": "positions",
    "xyz": "positions",
}


def read(source: Source) -> Network:
    """The vectors and the height differences of a Gama file."""
    reader = _Reader(source)
    # Points may follow the observations that refer to them, so those wait.
    clusters = []
    for record in markup.records(source, {"point", "parameters", *_STATUSES, *_CLUSTERS}):
        with reader.vectors.record(record.line):
            if record.tag == "parameters":
                reader.take_parameters(record)
            elif record.tag in _STATUSES:
                reader.status |= _statuses(record)
            elif record.tag == "point":
                reader.take_point(record)
            else:
                clusters.append(record)
    reader.place_points()
    for cluster in clusters:
        with reader.vectors.record(cluster.line):
            reader.take_cluster(cluster)
    return reader.network()


def _statuses(element: Element) -> dict[str, str]:
    """The status that an element such as <fixed><n/><e/></fixed> gives each axis that it lists."""
    return {child.tag: element.tag for child in element.children}


class _Covariance:
    """A cluster's symmetric matrix, as upper bands that follow one another down its diagonal."""

    def __init__(self) -> None:
        self.rows: list[list[float]] = []  # each from the diagonal rightward

    def append(self, element: Element) -> None:
        """Continue the diagonal with the band of a cov-mat element."""
        size, band = (int(value) for value in element.numbers("dim band"))
        texts = [term.text for term in element.all("flt")] or element.text.split()
        row_lengths = []
        if band >= 0 and size <= len(texts):  # an absurd dim must not make a list that long
            row_lengths = [min(band, size - 1 - row) + 1 for row in range(size)]
        if len(texts) != sum(row_lengths):
            raise BadRecord(
                f"cov-mat has {len(texts)} terms, which is not what its dim and band need."
            )
        terms = (number(text, "a cov-mat term") * SQUARE_MILLIMETRE for text in texts)
        self.rows += [list(islice(terms, length)) for length in row_lengths]

    def term(self, i: int, j: int) -> float:
        """The term on or above the diagonal in row `i` and column `j`."""
        return self.rows[i][j - i] if j - i < len(self.rows[i]) else 0.0

    def own(self, first: int, width: int) -> list[float]:
        """XX XY XZ YY YZ ZZ of the observation at row `first`, with zeros beyond `width`."""
        terms = []
        for axis in range(3):
            stated = self.rows[first + axis][: width - axis] if axis < width else []
            terms += stated + [0.0] * (3 - axis - len(stated))
        return terms

    def block(self, row: int, column: int, width: int) -> list[list[float]]:
        """The covariance between the observations that begin at this row and this column."""
        return [[self.term(row + i, column + j) for j in range(width)] for i in range(width)]

    def reach(self, first: int, width: int) -> int:
        """The column at which the band has ended, for the observation at row `first`."""
        return max(row + len(self.rows[row]) for row in range(first, first + width))


@dataclass
class _Point:
    line: int
    coordinates: dict[str, float] = field(default_factory=dict)  # any of x, y, z and height
    fixed: str = ""  # the letters of the fixed coordinates
    is_used: bool = False
    is_g3: bool = False  # then `fixed` has x, y and z for north, east and up


@dataclass(slots=True)
class _Arc:
    """Where an arc is in its builder, and in its cluster's matrix."""

    builder: Builder
    index: int
    row: int
    width: int


class _Reader:
    """Collects a file's points, vectors and height differences."""

    def __init__(self, source: Source) -> None:
        self.vectors = Builder(source)
        self.unit_sigma = DEFAULT_UNIT_SIGMA
        self.points: dict[str, _Point] = {}
        self.status: dict[str, str] = {}  # of g3's n, e and u, for the points that follow
        self.unused: set[str] = set()  # the unused points that some arc refers to

    def take_parameters(self, record: Element) -> None:
        """Take the sigma of unit weight, if it is stated."""
        stated = record.get("sigma-apr")
        if stated:
            self.unit_sigma = number(stated, "sigma-apr")

    def take_point(self, record: Element) -> None:
        """Take a point's coordinates and status. A file may give them in several records."""
        point = self.points.setdefault(record.get("id"), _Point(record.line))
        for name in ("x", "y", "z", "height"):
            value = plain_number(record.get(name))
            if value is not None:
                point.coordinates[name] = value
        if record.attributes:  # gama-local
            point.fixed += record.get("fix").lower()
            point.is_used |= bool(record.get("fix") or record.get("adj"))
            return
        point.is_g3 = True
        status = dict(self.status)
        for child in record.children:
            if child.tag in _STATUSES:
                status |= _statuses(child)
        axes = zip("xyz", "neu", strict=True)
        point.fixed = "".join(axis for axis, g3_axis in axes if status.get(g3_axis) == "fixed")
        point.is_used = set(status.values()) != {"unused"}

    def place_points(self) -> None:
        """Give the builders the points that are Earth-centred, and those that are fixed."""
        positions = {
            name: np.array([point.coordinates[axis] for axis in "xyz"])
            for name, point in self.points.items()
            if point.coordinates.keys() >= set("xyz")
        }
        is_grid = all(abs(position[2]) < HIGHEST_GROUND for position in positions.values())
        if not is_grid:
            for name, position in positions.items():
                self.vectors.locate(name, position)
        for name, point in self.points.items():
            if not point.fixed:
                continue
            if "z" not in point.fixed:
                # In gama-local, x and y are the vectors' own axes, which need not be level.
                is_in_plan = point.is_g3 and point.fixed == "xy" and not is_grid
                place = positions.get(name) if is_in_plan else None
                self.vectors.fixed[name] = FixedPoint(point.line, place, is_plan_only=is_in_plan)
                continue
            held_position = positions.get(name) if set(point.fixed) >= set("xyz") else None
            height = point.coordinates.get("height")
            if height is None and is_grid:
                height = point.coordinates.get("z")
            self.vectors.fixed[name] = FixedPoint(point.line, held_position, height)

    def take_cluster(self, cluster: Element) -> None:
        """Add a cluster's vectors and height differences, and the covariances between them."""
        members = [child for child in cluster.children if child.tag != "cov-mat"]
        widths = [3 if member.tag in (*_VECTORS, "xyz") else 1 for member in members]
        has_arcs = any(member.tag in _VECTORS + _HEIGHTS for member in members)
        matrix = self._covariance(cluster, sum(widths)) if has_arcs else None
        arcs = []
        row = 0
        for member, width in zip(members, widths, strict=True):
            start = member.get("from") or cluster.attributes.get("from", "")
            ends = (start, member.get("to"))
            covariance = matrix.own(row, width) if matrix else list(UNSTATED)
            with self.vectors.record(member.line):
                if member.tag in _VECTORS:
                    index = self._add_vector(member, ends, covariance)
                    arcs.append(_Arc(self.vectors, index, row, width))
                elif member.tag in _HEIGHTS:
                    index = self._add_height(member, ends, covariance)
                    arcs.append(_Arc(self.vectors.levelling, index, row, width))
                else:
                    kind = _KINDS.get(member.tag, f"{member.tag}s")
                    self.vectors.skip(member.line, kind, kind.removesuffix("s"))
            row += width
        if matrix:
            _correlate(arcs, matrix)

    def network(self) -> Network:
        """The network of the vectors and the height differences."""
        if self.unused:
            self.vectors.note(
                "Gama does not use a point that is neither fixed nor adjusted, "
                f"so the arcs of {listing(sorted(self.unused))} are disabled."
            )
        return self.vectors.network()

    def _covariance(self, cluster: Element, size: int) -> _Covariance | None:
        """The cluster's matrix, which must have `size` rows; None if it has no cov-mat."""
        if not cluster.all("cov-mat"):
            return None
        matrix = _Covariance()
        for child in cluster.children:
            if child.tag == "cov-mat":
                matrix.append(child)
            elif child.find("stdev") or child.find("variance"):
                matrix.rows.append([self._own_variance(child)])
        if len(matrix.rows) != size:
            raise BadRecord(
                f"cov-mat has dim {len(matrix.rows)}, but its observations need {size}."
            )
        return matrix

    def _own_variance(self, member: Element) -> float:
        """The variance in m² that an observation states or its length implies, or else NaN."""
        if member.get("stdev"):
            sigma = member.numbers("stdev")[0]
            return sigma * abs(sigma) * SQUARE_MILLIMETRE
        if member.get("variance"):
            return member.numbers("variance")[0] * SQUARE_MILLIMETRE
        if member.get("dist"):
            kilometres = member.numbers("dist")[0]
            return self.unit_sigma * self.unit_sigma * kilometres * SQUARE_MILLIMETRE
        return math.nan

    def _add_vector(self, member: Element, ends: tuple[str, str], covariance: list[float]) -> int:
        vector = member.numbers("dx dy dz") + self._reduction_to_marks(member, ends)
        return self.vectors.add(
            member.line,
            *ends,
            vector=vector.tolist(),
            covariance=covariance,
            enabled=self._are_used(ends),
        )

    def _add_height(self, member: Element, ends: tuple[str, str], covariance: list[float]) -> int:
        if math.isnan(covariance[0]):
            covariance[0] = self._own_variance(member)
        kilometres = plain_number(member.get("dist")) or math.nan
        rise = member.numbers("val")[0]
        return self.vectors.add_section(
            member.line,
            *ends,
            rise=rise,
            variance=covariance[0],
            enabled=self._are_used(ends),
            section=1000 * kilometres,
        )

    def _are_used(self, ends: tuple[str, str]) -> bool:
        """Whether Gama uses both points. Those that it does not are remembered for a note."""
        unused = {name for name in ends if name in self.points and not self.points[name].is_used}
        self.unused |= unused
        return not unused

    def _reduction_to_marks(self, member: Element, ends: tuple[str, str]) -> Floats:
        """What to add to a vector between antennas, as g3 has them, to make it mark to mark.

        gama-local has such attributes too, and ignores them.
        """
        if any(plain_number(member.attributes.get(name, "")) for name in ("from_dh", "to_dh")):
            self.vectors.note("instrument and target heights were not applied, as in gama-local.")
        positions = self.vectors.positions
        reduction = np.zeros(3)
        for tag, name, sign in zip(("from-dh", "to-dh"), ends, (1, -1), strict=True):
            height = member.numbers(tag)[0] if member.get(tag) else 0.0
            if not height:
                continue
            if not positions:
                raise BadRecord(
                    f"{tag} needs to know which way is up. Give one point its x, y and z."
                )
            # Up is taken at this end, or else at the other, or else at any point.
            nearest = next(key for key in (name, *ends, *positions) if key in positions)
            reduction += sign * height * plumb(positions[nearest])
        return reduction


def _correlate(arcs: list[_Arc], matrix: _Covariance) -> None:
    """Set the covariances between those of a cluster's arcs that are of one kind."""
    for at, arc in enumerate(arcs):
        # Every arc takes a row at least, so no more than this many lie within the band.
        within_band = matrix.reach(arc.row, arc.width) - arc.row
        for other in arcs[at + 1 : at + within_band]:
            if other.builder is arc.builder:
                block = matrix.block(arc.row, other.row, arc.width)
                arc.builder.correlate(arc.index, other.index, block)
