"""Trimble Data Exchange Format (.asc)."""

from __future__ import annotations

import math

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import BadRecord, Builder, numbers, timestamp
from gpsloop.model.geodesy import earth_centred
from gpsloop.model.network import Network
from gpsloop.model.units import metres_in

_OBSERVATIONS = ("terrestrial", "laser", "level run", "reduced observations", "azimuths")


def read(source: Source) -> Network:
    builder, section = Builder(source), ""
    general = {"separator": ":", "missingvalue": "?", "gpsvectors": "MarkToMark"}
    for at, line in enumerate(map(str.strip, source.lines()), 1):
        key, _, value = line.partition("=")
        key = key.strip().lower()
        fields = [text.strip() for text in value.split(general["separator"] or ":")]
        fields = ["" if text == general["missingvalue"] else text for text in fields] + [""] * 27
        if line.startswith("["):
            section = line.strip("[]").lower()
        elif section == "general":
            general[key] = value.strip()
        elif key == "station":
            _locate(builder, fields)
        elif key == "vector":
            with builder.record(at):
                _add_vector(builder, at, fields, _unit(builder, general))
        elif value and section == "gps":
            builder.skip(at, "GPS records that are no vectors")
        elif value and section in _OBSERVATIONS:
            builder.skip(at, f"{section} records")
            if section == "level run":
                builder.note(
                    "level runs are not read, since their layout is not known. Export them as CSV."
                )
    if general["gpsvectors"].lower() != "marktomark":
        builder.note("the vectors are not mark to mark, and antenna heights were not applied.")
    return builder.network()


def _unit(builder: Builder, general: dict[str, str]) -> float:
    stated = general.get("coordinateunits") or general.get("distanceunits", "m")
    builder.source.applied.add("units")
    unit = metres_in(builder.source.options.units or stated)
    if unit is None:
        raise BadRecord(f"CoordinateUnits={stated} is not known. Give --units.")
    if unit != 1 and not builder.source.options.units:
        builder.note(f"vectors were taken to be in {stated}; --units overrides.")
    return unit


def _locate(builder: Builder, fields: list[str]) -> None:
    angles = []
    for text in fields[3:5]:
        if (size := plain_number(text.rstrip("NSEW"))) is not None:
            angles.append(-size if text[-1] in "SW" else size)
    if len(angles) == 2:
        builder.locate(fields[2], earth_centred(*angles))


def _add_vector(builder: Builder, at: int, fields: list[str], unit: float) -> None:
    terms = numbers(fields[7:13], "XX XY XZ YY YZ ZZ") if any(fields[7:13]) else [math.nan] * 6
    times = [timestamp(*fields[k].split()[::-1], *fields[k + 1].split()) for k in (19, 21)]
    if is_disabled := fields[23].upper() == "D":
        builder.note("vectors flagged D were taken as disabled.")
    if fields[26].lower() == "float":
        builder.note("some vectors are float solutions, which can be decimetres out.")
    builder.add(
        at,
        fields[2],
        fields[3],
        [unit * value for value in numbers(fields[4:7], "dX dY dZ")],
        terms,
        enabled=not is_disabled,
        start_time=times[0],
        end_time=times[1],
        method=fields[15],
        from_height=fields[13],
        to_height=fields[14],
    )
