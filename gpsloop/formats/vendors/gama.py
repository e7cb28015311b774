"""GNU Gama, local and g3: vectors, or levelling if there are none. Variances are in mm²."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors import markup
from gpsloop.formats.vendors.builder import BadRecord, Builder, number, plumb
from gpsloop.formats.vendors.markup import Element
from gpsloop.model.arrays import Floats
from gpsloop.model.network import FixedPoint, Network
from gpsloop.model.text import listing

SQUARE_MILLIMETRE = 1e-6
DEFAULT_UNIT_SIGMA = 10.0  # mm for a kilometre of levelling, as in Gama
HIGHEST_GROUND = 10_000  # metres; where every z is less, z is a height on a grid
_CLUSTERS = {"vectors", "height-differences", "obs", "coordinates"}
_STATUSES = ("fixed", "free", "constr", "unused")
_VECTORS, _HEIGHTS = ("vec", "vector"), ("dh", "hdiff")
_KINDS = {
    "s-distance": "distances",
    "z-angle": "angles",
    "zenith": "angles",
    "point": "positions",
    "xyz": "positions",
}


class _Covariance:
    """A cluster's symmetric matrix, as upper bands that follow one another down its diagonal."""

    def __init__(self) -> None:
        self.rows: list[list[float]] = []  # each from the diagonal rightward

    def append(self, element: Element) -> None:
        size, band = (int(value) for value in element.numbers("dim band"))
        texts = [term.text for term in element.all("flt")] or element.text.split()
        widths = (
            [min(band, size - 1 - row) + 1 for row in range(size)]
            if band >= 0 and size <= len(texts)
            else []
        )
        if len(texts) != sum(widths):
            raise BadRecord(
                f"cov-mat has {len(texts)} terms, which is not what its dim and band need."
            )
        terms = iter(number(text, "a cov-mat term") * SQUARE_MILLIMETRE for text in texts)
        self.rows += [[next(terms) for _ in range(width)] for width in widths]

    def term(self, i: int, j: int) -> float:
        return self.rows[i][j - i] if j - i < len(self.rows[i]) else 0.0

    def own(self, first: int, width: int) -> list[float]:
        """XX XY XZ YY YZ ZZ, with zeros beyond `width`."""
        return [
            self.term(first + i, first + j) if j < width else 0.0
            for i in range(3)
            for j in range(i, 3)
        ]

    def reach(self, first: int, width: int) -> int:
        return max(row + len(self.rows[row]) for row in range(first, first + width))


@dataclass
class _Point:
    line: int
    place: dict[str, float] = field(default_factory=dict)
    fixed: str = ""  # the letters of the fixed coordinates
    is_used: bool = False


class _Reader:
    def __init__(self, source: Source) -> None:
        self.vectors, self.heights = Builder(source), Builder(source)
        self.heights.problems, self.heights.skipped = self.vectors.problems, self.vectors.skipped
        self.heights.notes, self.heights.fixed = self.vectors.notes, self.vectors.fixed
        self.unit_sigma, self.points = DEFAULT_UNIT_SIGMA, dict[str, _Point]()
        self.status: dict[str, str] = {}  # of g3's n, e and u, for the points that follow
        self.height_lines: list[int] = []
        self.unused: set[str] = set()

    def take_status(self, status: dict[str, str], element: Element) -> None:
        status |= {child.tag: element.tag for child in element.children}

    def take_point(self, record: Element) -> None:
        point = self.points.setdefault(record.get("id"), _Point(record.line))
        point.place |= {
            a: v for a in (*"xyz", "height") if (v := plain_number(record.get(a))) is not None
        }
        if record.attributes:  # gama-local
            point.fixed += record.get("fix").lower()
            point.is_used |= bool(record.get("fix") or record.get("adj"))
        else:
            status = dict(self.status)
            for child in (child for child in record.children if child.tag in _STATUSES):
                self.take_status(status, child)
            point.fixed = "".join(
                a for a, own in zip("xyz", "neu", strict=True) if status.get(own) == "fixed"
            )
            point.is_used = set(status.values()) != {"unused"}

    def place_points(self) -> None:
        whole = {
            n: np.array([p.place[a] for a in "xyz"])
            for n, p in self.points.items()
            if p.place.keys() >= set("xyz")
        }
        is_grid = all(abs(position[2]) < HIGHEST_GROUND for position in whole.values())
        for name, position in () if is_grid else whole.items():
            self.vectors.locate(name, position)
        for name, point in self.points.items():
            if "z" in point.fixed:
                held = whole.get(name) if set(point.fixed) >= set("xyz") else None
                height = point.place.get("height", point.place.get("z") if is_grid else None)
                self.vectors.fixed[name] = FixedPoint(point.line, held, height)

    def take_cluster(self, cluster: Element) -> None:
        members = [child for child in cluster.children if child.tag != "cov-mat"]
        widths = [3 if member.tag in (*_VECTORS, "xyz") else 1 for member in members]
        matrix = (
            self._covariance(cluster, sum(widths))
            if any(m.tag in _VECTORS + _HEIGHTS for m in members)
            else None
        )
        first, added = 0, list[tuple[Builder, int, int, int]]()
        for member, width in zip(members, widths, strict=True):
            ends = member.get("from") or cluster.attributes.get("from", ""), member.get("to")
            own = matrix.own(first, width) if matrix else [math.nan] * 6
            with self.vectors.record(member.line):
                if member.tag in _VECTORS:
                    vector = member.numbers("dx dy dz") + self._to_marks(member, ends)
                    index = self.vectors.add(
                        member.line, *ends, vector.tolist(), own, enabled=self._uses(ends)
                    )
                    added.append((self.vectors, index, first, width))
                elif member.tag in _HEIGHTS:
                    added.append((self.heights, self._add_height(member, ends, own), first, width))
                else:
                    self.vectors.skip(member.line, _KINDS.get(member.tag, f"{member.tag}s"))
            first += width
        for at, (builder, index, row, width) in enumerate(added):
            for other_builder, other, column, _ in (
                added[at + 1 : at + matrix.reach(row, width) - row] if matrix else []
            ):
                if matrix and other_builder is builder:
                    block = [
                        [matrix.term(row + i, column + j) for j in range(width)]
                        for i in range(width)
                    ]
                    builder.correlate(index, other, block)

    def _covariance(self, cluster: Element, size: int) -> _Covariance | None:
        matrix, has_matrix = _Covariance(), bool(cluster.all("cov-mat"))
        for child in cluster.children if has_matrix else ():
            if child.tag == "cov-mat":
                matrix.append(child)
            elif child.find("stdev") or child.find("variance"):
                matrix.rows.append([self._own_variance(child)])
        if has_matrix and len(matrix.rows) != size:
            raise BadRecord(
                f"cov-mat has dim {len(matrix.rows)}, but its observations need {size}."
            )
        return matrix if has_matrix else None

    def _own_variance(self, member: Element) -> float:
        if member.get("stdev"):
            sigma = member.numbers("stdev")[0]
            return sigma * abs(sigma) * SQUARE_MILLIMETRE
        if member.get("variance"):
            return member.numbers("variance")[0] * SQUARE_MILLIMETRE
        if member.get("dist"):
            return self.unit_sigma * self.unit_sigma * member.numbers("dist")[0] * SQUARE_MILLIMETRE
        return math.nan

    def _add_height(self, member: Element, ends: tuple[str, str], own: list[float]) -> int:
        own[0] = self._own_variance(member) if math.isnan(own[0]) else own[0]
        self.height_lines.append(member.line)
        section = 1000 * (plain_number(member.get("dist")) or math.nan)
        return self.heights.add(
            member.line,
            *ends,
            [*member.numbers("val"), 0, 0],
            own,
            enabled=self._uses(ends),
            section=section,
        )

    def _uses(self, ends: tuple[str, str]) -> bool:
        unused = {name for name in ends if name in self.points and not self.points[name].is_used}
        self.unused |= unused
        return not unused

    def _to_marks(self, member: Element, ends: tuple[str, str]) -> Floats:
        """g3 measures between antennas. gama-local has such attributes too, and ignores them."""
        change, positions = np.zeros(3), self.vectors.positions
        if any(plain_number(member.attributes.get(f"{end}_dh", "")) for end in ("from", "to")):
            self.vectors.note("instrument and target heights were not applied, as in gama-local.")
        for end, name, sign in zip(("from", "to"), ends, (1, -1), strict=True):
            if member.get(f"{end}-dh") and (height := member.numbers(f"{end}-dh")[0]):
                if not positions:
                    raise BadRecord(
                        f"{end}-dh needs to know which way is up. Give one point its x, y and z."
                    )
                near = next(positions[key] for key in (name, *ends, *positions) if key in positions)
                change += sign * height * plumb(near)
        return change


def read(source: Source) -> Network:
    reader = _Reader(source)
    vectors, heights = reader.vectors, reader.heights
    # Points may follow the observations that refer to them, so those wait.
    clusters = []
    for record in markup.records(source, {"point", "parameters", *_STATUSES, *_CLUSTERS}):
        with vectors.record(record.line):
            if record.tag == "parameters":
                reader.unit_sigma = number(
                    record.get("sigma-apr") or str(reader.unit_sigma), "sigma-apr"
                )
            elif record.tag in _STATUSES:
                reader.take_status(reader.status, record)
            elif record.tag == "point":
                reader.take_point(record)
            else:
                clusters.append(record)
    reader.place_points()
    for cluster in clusters:
        with vectors.record(cluster.line):
            reader.take_cluster(cluster)
    if reader.unused:
        vectors.note(
            "Gama does not use a point that is neither fixed nor adjusted, "
            f"so the arcs of {listing(sorted(reader.unused))} are disabled."
        )
    if len(heights) and not len(vectors):
        return heights.network(width=1)
    for line in reader.height_lines:
        vectors.skip(line, "height differences")
    return vectors.network()
