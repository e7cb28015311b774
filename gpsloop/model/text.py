"""Numbers, lists and names as they appear in sentences."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal

from gpsloop.model.units import METRES

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_REPORT_UNIT = ContextVar("report unit", default="m")


@contextmanager
def report_units(unit: str) -> Iterator[None]:
    """Within it, every length in a sentence or a table is in this unit: m, ft or usft."""
    token = _REPORT_UNIT.set(unit)
    try:
        yield
    finally:
        _REPORT_UNIT.reset(token)


def report_unit() -> str:
    return _REPORT_UNIT.get()


def count(number: int, noun: str) -> str:
    """
    >>> count(1, "arc"), count(1200, "arc")
    ('1 arc', '1,200 arcs')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def distance(metres: float) -> str:
    """A length in the unit that a surveyor would say it in.

    >>> distance(0.0043), distance(0.043), distance(1.5), distance(25000)
    ('4.3 mm', '43 mm', '1.500 m', '25.000 km')
    """
    if (unit := report_unit()) != "m":
        feet = metres / METRES[unit]
        return f"{feet:.{4 if abs(feet) < 0.00995 else 3}f} {unit}"
    size = abs(metres)
    if size < 0.00995:
        return f"{metres * 1000:.1f} mm"
    if size < 0.9995:
        return f"{metres * 1000:.0f} mm"
    return f"{metres:.3f} m" if size < 10_000 else f"{metres / 1000:.3f} km"


def listing(items: Sequence[object], most: int = 6, last: str = "and", total: int = 0) -> str:
    """`total` counts the items, if only the first few are given.

    >>> listing("abc"), listing("abcdef", most=2, last="or")
    ('a, b and c', 'a, b or 4 more')
    """
    words = [str(item) for item in items[:most]]
    if (left := max(total, len(items)) - len(words)) > 0:
        words.append(f"{left:,} more")
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(text: str) -> str:
    """A piece of the user's input, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def natural_key(name: str) -> list[str]:
    """Sorts P2 before P10."""
    parts = re.split(r"([0-9]+)", name)
    return [part.zfill(20) if k % 2 else part for k, part in enumerate(parts)] + ["", name]


def digits(value: float) -> str:
    """A number as a file would have it, without an exponent."""
    return f"{Decimal(repr(round(float(value), 9))):f}".removesuffix(".0")


def line_list(lines: Iterable[int], word: str = "line", most: int = 20) -> str:
    """
    >>> line_list([3]), line_list([3, 4, 5, 9])
    ('line 3', 'lines 3-5 and 9')
    """
    numbers = sorted(set(lines))
    runs = [
        [n for _, n in run]
        for _, run in itertools.groupby(enumerate(numbers), lambda p: p[1] - p[0])
    ]
    spans = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return f"{word}{'s' * (len(numbers) > 1)} {listing(spans, most)}"


def plain_name(name: str) -> str:
    """A station's name without the differences that nobody can see.

    >>> plain_name("BM\\u00a07\\u200b"), plain_name("Cha\\u0302teau") == "Ch\\u00e2teau"
    ('BM 7', True)
    """
    if name.isascii():
        return name
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", name))).strip()
