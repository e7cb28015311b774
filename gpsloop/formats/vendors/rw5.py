"""Carlson RW5: RTK vectors between antennas, reduced here to the marks."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import BadRecord, Builder, number, plumb, timestamp
from gpsloop.model.arrays import Floats
from gpsloop.model.geodesy import earth_centred, unpack_degrees
from gpsloop.model.network import FixedPoint, Network
from gpsloop.model.units import FOOT, US_FOOT

_JOB_UNITS = {"0": FOOT, "1": 1.0, "2": US_FOOT}
_NOT_READ = {"BL": "TDS baselines"} | dict.fromkeys(
    ["SS", "TR", "BD", "BR", "FD", "FR"], "total-station shots"
)


@dataclass(frozen=True)
class _Base:
    line: int
    name: str
    position: Floats  # of its antenna
    height: float


@dataclass
class _Shot:
    line: int
    base: _Base
    rover: str
    vector: Floats
    time: str
    terms: dict[str, str] = field(default_factory=dict)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.builder, self.shots = Builder(source), list[_Shot]()
        self.unit: float | None = None
        self.base: _Base | None = None
        self.rod: float | None = None
        self.time = ""
        self.bare_position: int | None = None  # the line of a rover position that awaits its vector

    def take(self, at: int, line: str) -> None:
        # Some programs write the vectors as notes.
        kind, *texts = re.sub(r"^--(?=G[0-4],)", "", line.strip()).split(",--")[0].split(",")
        fields = {text[:2]: text[2:].strip() for text in reversed(texts)}
        if kind == "MO":
            self.unit = _JOB_UNITS.get(fields.get("UN", ""))
        elif kind == "BP":
            self._take_base(at, fields)
        elif kind == "LS" and "HR" in fields:
            if self.unit is None:
                raise BadRecord("the rod height has no unit. The file needs an MO record with UN.")
            self.rod = number(fields["HR"], "HR") * self.unit
        elif kind == "GPS":
            self.finish_position()
            self.bare_position = at
        elif kind == "G0":
            self.time = _time("".join(texts[:1]))
        elif kind == "G1":
            self._take_vector(at, fields)
        elif kind in ("G2", "G3"):
            if not self.shots or not self.shots[-1].terms.keys().isdisjoint(fields):
                raise BadRecord(f"this {kind} record has no G1 before it. Add it or remove this.")
            self.shots[-1].terms |= fields
        elif kind == "G4" and "ARP" in line:
            self._warn_of_reference_points()
        elif kind in _NOT_READ:
            self.builder.skip(at, _NOT_READ[kind])

    def finish_position(self) -> None:
        if self.bare_position:
            self.builder.skip(self.bare_position, "rover positions without a vector")

    def _warn_of_reference_points(self) -> None:
        self.builder.note(
            "some vectors run to the antenna's reference point, "
            "but all were reduced from its phase "
            "centre. Heights may be out by that offset."
        )

    def _take_base(self, at: int, fields: dict[str, str]) -> None:
        self.base = None
        latitude, longitude, level, height = (
            number(fields.get(tag), tag) for tag in ("LA", "LN", "EL", "AG")
        )
        if abs(latitude) > 90 or abs(longitude) > 360 or abs(level) > 1e5:
            raise BadRecord("the base is not on the Earth. Check its LA, LN and EL.")
        height += number(fields.get("PA") or "0", "PA")
        position = earth_centred(unpack_degrees(latitude), unpack_degrees(longitude), level)
        self.base = _Base(at, fields.get("PN", ""), position, height)
        self.builder.locate(self.base.name, position)
        self.builder.fixed.setdefault(
            self.base.name, FixedPoint(at, position - height * plumb(position))
        )
        if fields.get("AT") == "ARP":
            self._warn_of_reference_points()

    def _take_vector(self, at: int, fields: dict[str, str]) -> None:
        base, self.bare_position = self.base, None
        if base is None or self.rod is None:
            lacking = (
                "LS record with the rod height"
                if base
                else "sound BP record with the base's height"
            )
            raise BadRecord(f"the vector has no {lacking} before it. Export the whole job.")
        if fields.get("BP") != base.name:
            raise BadRecord(
                f"the vector is from {fields.get('BP')!r}, "
                f"but the base is {base.name!r} (line {base.line}). Mend one."
            )
        vector = np.clip(
            [number(fields.get(f"D{axis}"), f"D{axis}") for axis in "XYZ"], -1e11, 1e11
        )
        vector += base.height * plumb(base.position) - self.rod * plumb(base.position + vector)
        self.shots.append(_Shot(at, base, fields.get("PN", ""), vector.round(6), self.time))
        self.time = ""


def read(source: Source) -> Network:
    reader = _Reader(source)
    builder = reader.builder
    for at, line in enumerate(source.lines(), 1):
        with builder.record(at):
            reader.take(at, line)
    reader.finish_position()
    for shot in reader.shots:
        with builder.record(shot.line):
            tags = ("VX", "XY", "XZ", "VY", "YZ", "VZ")
            terms = [number(shot.terms.get(tag), tag) if shot.terms else math.nan for tag in tags]
            builder.add(
                shot.line,
                shot.base.name,
                shot.rover,
                shot.vector.tolist(),
                terms,
                session=f"{Path(source.name).name}:{shot.base.line}",
                method="RTK",
                setups=(f"line {shot.base.line}", f"line {shot.line}"),
                start_time=shot.time,
            )
    return builder.network()


def _time(text: str) -> str:
    parts = re.findall(r"\d+", text)[:6]
    if len(parts) < 5:
        return ""
    return timestamp(*(parts if len(parts[0]) == 4 else [parts[2], *parts[:2], *parts[3:]]))
