"""NGS GVX 1.0. A POINT is one set-up, and the POINTs with one NAME are one station."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors import markup
from gpsloop.formats.vendors.builder import (
    BadRecord,
    Builder,
    from_correlations,
    numbers,
    timestamp,
)
from gpsloop.formats.vendors.markup import Element
from gpsloop.model.arrays import lengths
from gpsloop.model.geodesy import earth_centred
from gpsloop.model.network import FixedPoint, Network
from gpsloop.model.text import distance

SAME_MARK = 50.0  # metres; even positions from code alone agree better


@dataclass(frozen=True)
class _Point:
    name: str
    frame: str
    receiver: str


def read(source: Source) -> Network:
    builder, points, methods = Builder(source), dict[str, _Point](), dict[str, str]()
    sessions: dict[str, str] = {}
    blocks: list[tuple[Element, list[str]]] = []
    # Points and sessions may follow the vectors that refer to them, hence two passes.
    for record in markup.records(source, {"POINT", "SESSION", "SURVEY_SETUP"}):
        key = record.get("ID")
        if record.tag == "POINT":
            points[key] = _point(builder, record)
        elif record.tag == "SURVEY_SETUP":
            methods[key] = record.get("SOLUTION_TYPE")
        elif matrix := record.find("CROSS_CORRELATION_MATRIX"):
            for block in matrix.all("CCM_BLOCK"):
                pair = [
                    block.get(f"VECTOR_ID_{s}") or block.get(f"VEC_ID_{s}") for s in ("ROW", "COL")
                ]
                sessions |= dict.fromkeys(filter(None, pair), key or f"line {record.line}")
                blocks.append((block, pair))
    added: dict[str, tuple[int, list[float]]] = {}
    for record in markup.records(source, {"GNSS_VECTOR"}):
        with builder.record(record.line):
            start, end = (record.get(f"{side}_POINT_ID") for side in ("INITIAL", "TERMINAL"))
            if missing := [key for key in (start, end) if key not in points]:
                raise BadRecord(f"no POINT has the ID {missing[0]!r}. Add it, or mend the ID.")
            sigmas = record.numbers("SDX SDY SDZ")
            index = builder.add(
                record.line,
                points[start].name,
                points[end].name,
                record.numbers("DX DY DZ"),
                from_correlations(sigmas, record.numbers("PXY PXZ PYZ")),
                session=sessions.get(record.get("ID"), ""),
                method=methods.get(record.get("SURVEY_SETUP_ID"), ""),
                setups=(start, end),
                receivers=(points[start].receiver, points[end].receiver),
                start_time=_time(record, "START"),
                end_time=_time(record, "END"),
                frame=points[start].frame,
                vector_id=record.get("ID"),
            )
            added[record.get("ID")] = index, sigmas
    for block, pair in blocks:
        with builder.record(block.line):
            if pair[0] != pair[1] and all(key in added for key in pair):
                (one, left), (other, right) = (added[key] for key in pair)
                terms = numbers(
                    block.get("CORRELATIONS").replace(",", " ").split(), "correlation " * 9
                )
                builder.correlate(one, other, np.outer(left, right) * np.reshape(terms, (3, 3)))
    return builder.network()


def _point(builder: Builder, record: Element) -> _Point:
    name = "".join(name.text.strip() for name in record.all("NAME")) or record.get("ID")
    latitude, longitude, height = (
        plain_number(record.get(t)) for t in ("LATITUDE", "LONGITUDE", "ELLIPSOIDAL_HEIGHT")
    )
    if latitude is not None and longitude is not None:
        position = earth_centred(latitude, longitude, height or 0.0)
        if (apart := float(lengths(position - builder.positions.get(name, position)))) > SAME_MARK:
            builder.note(
                f"two POINTs named {name} lie {distance(apart)} apart (line {record.line}), "
                "and were "
                "taken as one station. If they are two marks, give each its own NAME."
            )
        builder.locate(name, position)
        if record.get("POINT_TYPE").lower() == "keyed-in" and height is not None:
            builder.fixed.setdefault(name, FixedPoint(record.line, position))
    return _Point(name, record.get("REFERENCE_SYSTEM_ID"), record.get("EQUIPMENT_ID"))


def _time(vector: Element, tag: str) -> str:
    return timestamp(*re.findall(r"\d+", vector.get(tag))[:6])
