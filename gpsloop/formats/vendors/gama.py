"""GNU Gama, local and g3: vectors, or levelling if there are none. Variances are in mm²."""

from __future__ import annotations

import math

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors import markup
from gpsloop.formats.vendors.builder import BadRecord, Builder, number
from gpsloop.formats.vendors.markup import Element
from gpsloop.model.network import Network

SQUARE_MILLIMETRE = 1e-6
DEFAULT_UNIT_SIGMA = 10.0  # mm for a kilometre of levelling
_CLUSTERS = {"vectors", "height-differences", "obs", "coordinates"}
_VECTORS, _HEIGHTS = ("vec", "vector"), ("dh", "hdiff")
_KINDS = {
    "s-distance": "distances",
    "z-angle": "angles",
    "zenith": "angles",
    "point": "positions",
    "xyz": "positions",
}


class _Band:
    """A symmetric matrix given as its upper band, row by row."""

    def __init__(self, element: Element, size: int) -> None:
        dimension, self.band = (int(value) for value in element.numbers("dim band"))
        texts = [term.text for term in element.all("flt")] or element.text.split()
        if dimension != size or self.band < 0:
            raise BadRecord(f"cov-mat has dim {dimension}, but its observations need {size}.")
        self.starts = [0]
        for row in range(size):
            self.starts.append(self.starts[-1] + min(self.band, size - 1 - row) + 1)
        if len(texts) != self.starts[-1]:
            raise BadRecord(
                f"cov-mat has {len(texts)} terms; its dim and band need {self.starts[-1]}."
            )
        self.terms = [number(text, "a cov-mat term") for text in texts]

    def block(self, first: int, width: int) -> list[float]:
        """XX XY XZ YY YZ ZZ in m², with zeros beyond `width`."""
        return [
            self.terms[self.starts[first + i] + j - i] * SQUARE_MILLIMETRE
            if j < width and j - i <= self.band
            else 0.0
            for i in range(3)
            for j in range(i, 3)
        ]

    def between(self, first: int, second: int, width: int) -> list[list[float]]:
        return [
            [
                self.terms[self.starts[i] + j - i] * SQUARE_MILLIMETRE
                if j - i <= self.band
                else 0.0
                for j in range(second, second + width)
            ]
            for i in range(first, first + width)
        ]


def read(source: Source) -> Network:
    vectors, heights = Builder(source), Builder(source)
    heights.problems, heights.skipped = vectors.problems, vectors.skipped
    unit_sigma = DEFAULT_UNIT_SIGMA
    for record in markup.records(source, {"point", "parameters", *_CLUSTERS}):
        with vectors.record(record.line):
            if record.tag == "parameters":
                unit_sigma = number(record.get("sigma-apr") or str(unit_sigma), "sigma-apr")
            elif record.tag == "point":
                place = [v for v in (plain_number(record.get(a)) for a in "xyz") if v is not None]
                if len(place) == 3:
                    vectors.locate(record.get("id"), place)
            else:
                _read_cluster(record, vectors, heights, unit_sigma)
    if len(heights) and not len(vectors):
        return heights.network(width=1)
    if len(heights):
        vectors.skipped["height differences"] += len(heights)
    return vectors.network()


def _read_cluster(cluster: Element, vectors: Builder, heights: Builder, unit_sigma: float) -> None:
    members = [child for child in cluster.children if child.tag != "cov-mat"]
    widths = [3 if member.tag in (*_VECTORS, "xyz") else 1 for member in members]
    is_wanted = any(member.tag in _VECTORS + _HEIGHTS for member in members)
    matrices = cluster.all("cov-mat") if is_wanted else []
    band = _Band(matrices[0], sum(widths)) if matrices else None
    first, added = 0, list[tuple[Builder, int, int]]()
    for member, width in zip(members, widths, strict=True):
        ends = member.get("from") or cluster.attributes.get("from", ""), member.get("to")
        covariance = band.block(first, width) if band else [math.nan] * 6
        with vectors.record(member.line):
            if member.tag in _VECTORS:
                if any(
                    plain_number(member.get(f"{end}{j}dh")) for end in ("from", "to") for j in "_-"
                ):
                    vectors.note("instrument and target heights were not applied to the vectors.")
                added.append(
                    (
                        vectors,
                        vectors.add(member.line, *ends, member.numbers("dx dy dz"), covariance),
                        first,
                    )
                )
            elif member.tag in _HEIGHTS:
                if not band:
                    covariance[0] = _levelling_variance(member, unit_sigma)
                km = plain_number(member.get("dist")) or math.nan
                added.append(
                    (
                        heights,
                        heights.add(
                            member.line,
                            *ends,
                            [*member.numbers("val"), 0, 0],
                            covariance,
                            section=1000 * km,
                        ),
                        first,
                    )
                )
            else:
                vectors.skipped[_KINDS.get(member.tag, f"{member.tag}s")] += 1
        first += width
    for at, (builder, index, row) in enumerate(added if band else []):
        for other_builder, other, column in added[at + 1 : at + 1 + band.band]:
            if other_builder is builder:
                builder.correlate(
                    index, other, band.between(row, column, 3 if builder is vectors else 1)
                )


def _levelling_variance(member: Element, unit_sigma: float) -> float:
    if member.get("stdev"):
        sigma = member.numbers("stdev")[0]
        return sigma * abs(sigma) * SQUARE_MILLIMETRE
    if member.get("dist"):
        return unit_sigma * unit_sigma * member.numbers("dist")[0] * SQUARE_MILLIMETRE
    return math.nan
