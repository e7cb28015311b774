"""What DynAdjust's two formats, DNA and DynaML, have in common."""

from __future__ import annotations

from collections.abc import Sequence

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import Builder, number
from gpsloop.model.errors import InputError
from gpsloop.model.geodesy import earth_centred, unpack_degrees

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


def locate(builder: Builder, name: str, kind: str, texts: Sequence[str]) -> None:
    """Positions only tell which way is up, so one that cannot be read is passed over."""
    values = [value for value in map(plain_number, texts) if value is not None]
    if len(values) == 3 and kind.upper() == "XYZ":
        builder.locate(name, values)
    elif len(values) == 3 and kind.upper() == "LLH" and max(map(abs, values[:2])) <= 360:
        builder.locate(name, earth_centred(*[*map(unpack_degrees, values[:2]), values[2]]))


def cannot_remove(source: Source, line: int) -> InputError:
    return InputError.at(
        source.name,
        line,
        "this vector is one of a cluster, and DynAdjust can only ignore a whole cluster. "
        "Correct it instead (leave out --remove), or write CSV.",
    )
