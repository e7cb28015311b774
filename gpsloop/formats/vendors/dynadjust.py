"""What DynAdjust's two formats, DNA and DynaML, have in common."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import Builder, number
from gpsloop.model.errors import InputError
from gpsloop.model.geodesy import earth_centred, unpack_degrees
from gpsloop.model.grid import Grid
from gpsloop.model.network import FixedPoint
from gpsloop.model.text import listing

_KINDS = {"angles": "ABDKVZ", "distances": "CEMS", "heights": "HLR", "positions": "IJPQY"}
_SCALES = ("Vscale", "Pscale", "Lscale", "Hscale")


def kind_of(letter: str) -> str:
    return next(
        (kind for kind, letters in _KINDS.items() if letter in set(letters)), "unknown records"
    )


def scales(texts: Sequence[str]) -> tuple[float, tuple[float, float, float]]:
    """The factor on the whole covariance, and those on the east, north and up variances."""
    values = [number(t, name) if t.strip() else 1.0 for t, name in zip(texts, _SCALES, strict=True)]
    whole, north, east, up = (1.0 if abs(value) < 1e-5 else value for value in values)
    return whole, (east, north, up)


def locate(
    builder: Builder,
    line: int,
    name: str,
    constraints: str,
    kind: str,
    texts: Sequence[str],
    zone: str,
) -> None:
    """A station that cannot be read is passed over, since positions only tell which way is up."""
    values = [value for value in map(plain_number, texts) if value is not None]
    number = int(found[0]) if (found := re.search(r"\d+", zone)) else 0
    if len(values) == 3 and kind.upper() == "XYZ":
        position = np.array(values)
    elif len(values) == 3 and kind.upper() == "LLH" and max(map(abs, values[:2])) <= 360:
        position = earth_centred(*[*map(unpack_degrees, values[:2]), values[2]])
    elif len(values) == 3 and kind.upper() == "UTM" and 1 <= number <= 60:
        latitude, longitude = _southern_zone(number).geodetic(np.array([values[:2]]))[0]
        position = (
            earth_centred(latitude, longitude, values[2]) if np.isfinite(latitude) else np.zeros(3)
        )
    else:
        return builder.skip(line, "stations that cannot be read")
    builder.locate(name, position)
    is_level, held = kind != "LLh" and kind.upper() != "XYZ", constraints.upper()
    if "C" in held:
        height = values[2] if kind.upper() != "XYZ" and held.endswith("C") else None
        builder.fixed[name.strip()] = FixedPoint(
            line, position if held == "CCC" else None, height, is_level
        )
    return None


@cache
def _southern_zone(number: int) -> Grid:
    """DynAdjust takes every UTM zone as southern."""
    return Grid(f"+proj=utm +zone={number} +south +ellps=GRS80")


def cautions(network: SourcedNetwork) -> list[str]:
    """What would trouble DynAdjust in a corrected file."""
    if new := network.new_stations():
        return [
            f"DynAdjust stops at a station that its station file lacks. Add {listing(new)} there."
        ]
    return []


def cannot_remove(source: Source, line: int) -> InputError:
    return InputError.at(
        source.name,
        line,
        "this vector is one of a cluster, and DynAdjust can only ignore a whole cluster. "
        "Correct it instead (leave out --remove), or write CSV.",
    )
