"""NGS GVX 1.0. One mark may appear as several POINTs, so stations are joined by NAME."""

from __future__ import annotations

import re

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
from gpsloop.model.geodesy import earth_centred
from gpsloop.model.network import Network


def read(source: Source) -> Network:
    builder = Builder(source)
    names: dict[str, str] = {}
    frames: dict[str, str] = {}
    sessions: dict[str, str] = {}
    blocks: list[Element] = []
    added: dict[str, tuple[int, list[float]]] = {}
    # Points and sessions may follow the vectors that refer to them, hence two passes.
    for record in markup.records(source, {"POINT", "SESSION"}):
        key = record.get("ID")
        if record.tag == "POINT":
            names[key] = "".join(name.text.strip() for name in record.all("NAME")) or key
            frames[key] = record.get("REFERENCE_SYSTEM_ID")
            latitude, longitude = (plain_number(record.get(t)) for t in ("LATITUDE", "LONGITUDE"))
            if latitude is not None and longitude is not None:
                builder.locate(names[key], earth_centred(latitude, longitude))
        elif matrix := record.find("CROSS_CORRELATION_MATRIX"):
            for block in matrix.all("CCM_BLOCK"):
                blocks.append(block)
                for side in ("ROW", "COL"):
                    vector = block.get(f"VECTOR_ID_{side}") or block.get(f"VEC_ID_{side}")
                    sessions[vector] = key or f"line {record.line}"
    for record in markup.records(source, {"GNSS_VECTOR"}):
        with builder.record(record.line):
            start, end = (record.get(f"{side}_POINT_ID") for side in ("INITIAL", "TERMINAL"))
            if missing := [key for key in (start, end) if key not in names]:
                raise BadRecord(f"no POINT has the ID {missing[0]!r}. Add it, or mend the ID.")
            index = builder.add(
                record.line,
                names[start],
                names[end],
                record.numbers("DX DY DZ"),
                from_correlations(record.numbers("SDX SDY SDZ"), record.numbers("PXY PXZ PYZ")),
                session=sessions.get(record.get("ID"), "") if record.get("ID") else "",
                start_time=_time(record, "START"),
                end_time=_time(record, "END"),
                frame=frames[start],
                vector_id=record.get("ID"),
            )
            added[record.get("ID")] = index, record.numbers("SDX SDY SDZ")
    for block in blocks:
        keys = [
            block.get(f"VECTOR_ID_{side}") or block.get(f"VEC_ID_{side}") for side in ("ROW", "COL")
        ]
        with builder.record(block.line):
            if keys[0] != keys[1] and all(key in added for key in keys):
                (one, left), (other, right) = (added[key] for key in keys)
                terms = numbers(
                    block.get("CORRELATIONS").replace(",", " ").split(), "correlation " * 9
                )
                builder.correlate(one, other, np.outer(left, right) * np.reshape(terms, (3, 3)))
    return builder.network()


def _time(vector: Element, tag: str) -> str:
    return timestamp(*re.findall(r"\d+", vector.get(tag))[:6])
