"""Numbers, names and flags as people type them, and as they are written back."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
import orjson

from gpsloop.formats.text.packed import as_lines
from gpsloop.model.arrays import Floats
from gpsloop.model.errors import Problems
from gpsloop.model.text import quoted
from gpsloop.model.units import metres_in

WRITTEN_DECIMALS = 6  # a micrometre, finer than any survey
MOST_COPIED_DECIMALS = 9  # any more in a cell are the noise of floating point
_SAMPLED_CELLS = 2000  # of a column, to tell its decimal mark
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:([,' ])[0-9]{3})(?:\1[0-9]{3})*(\.[0-9]*)?")
_MAY_BE_THOUSANDS = re.compile(r"\W*[1-9][0-9]{0,2}[.,][0-9]{3}\s*")
_WITH_UNIT = re.compile(r"(.{0,40}\d\.?)\s?([A-Za-z ]{1,20}?)\s*")
# Whole lines, few enough that their numbers stay in the processor's cache.
_PIECE = re.compile(rb"(.{0,30000}[^\n]*)\n", re.DOTALL)
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_SWAP_POINT_AND_COMMA = str.maketrans(".,", ",.")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_YES = {"1", "1.0", "true", "t", "yes", "y", "on", "x", "*", "wahr", "ja", "vrai", "oui"}
_NO = {"0", "0.0", "false", "f", "no", "n", "off", "falsch", "nein", "faux", "non"}
_ABSENT = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}


def plain_number(text: str) -> float | None:
    """A finite number with a decimal point, or None."""
    try:
        value = float(text)
    except ValueError:
        text = text.strip()
        if not _PLAIN.fullmatch(text):
            return None
        value = float(text.lower().replace("d", "e"))  # Fortran's exponent
    # `float` accepts underscores, and other scripts' digits.
    if "_" in text or not (text.isascii() or text.strip().isascii()):
        return None
    return value if math.isfinite(value) else None


def parse_number(text: str, *, decimal_comma: bool = False) -> float | None:
    """The number in a cell, or None.

    Thousands may be grouped, so long as that cannot be taken for a decimal mark.

    >>> parse_number("1,234.5"), parse_number("1.234,5", decimal_comma=True), parse_number("1,234")
    (1234.5, 1234.5, None)
    """
    text = text.translate(_TIDY).strip()
    if decimal_comma:
        text = text.translate(_SWAP_POINT_AND_COMMA)
    grouped = _GROUPED.fullmatch(text)
    if grouped:
        separator, fraction = grouped.groups()
        if separator != "," or fraction:
            text = text.replace(separator, "")
    return plain_number(text)


def split_unit(text: str) -> tuple[str, float | None]:
    """A cell without the unit that it ends in, and that unit in metres.

    >>> split_unit("12.5 mm"), split_unit("12.5")
    (('12.5', 0.001), ('12.5', None))
    """
    found = _WITH_UNIT.fullmatch(text)
    if found:
        metres = metres_in(found[2])
        if metres:
            return found[1], metres
    return text, None


def is_number(text: str) -> bool:
    """Whether a cell is a number, with either decimal mark and perhaps a unit."""
    text = split_unit(text)[0]
    return parse_number(text) is not None or parse_number(text, decimal_comma=True) is not None


def uses_decimal_comma(columns: Sequence[Sequence[str]]) -> bool:
    """Whether, in most cells that have a point or a comma, a comma comes last."""
    if not any("," in as_lines(column) for column in columns):
        return False
    # Exponents are left out: spreadsheets often keep those as text, with their points.
    cells = [split_unit(cell)[0] for column in columns for cell in column[:_SAMPLED_CELLS]]
    cells = [cell for cell in cells if "e" not in cell.lower()]
    unambiguous = [cell for cell in cells if not _MAY_BE_THOUSANDS.fullmatch(cell)]
    return (_comma_majority(unambiguous) or _comma_majority(cells)) > 0


def _comma_majority(cells: list[str]) -> int:
    """How many more cells have a comma last than have a point last."""
    return sum(np.sign(cell.rfind(",") - cell.rfind(".")) for cell in cells)


def number_column(
    cells: Sequence[str],
    lines: Sequence[int],
    heading: str,
    problems: Problems,
    *,
    decimal_comma: bool = False,
    optional: bool = False,
    unit: float | None = None,
) -> Floats:
    """The column as numbers. An absent optional value is NaN; any other fault is a problem.

    With the column's `unit`, in metres, a cell may have its own, and is converted to the column's.
    """
    values = _plain_column(cells, decimal_comma=decimal_comma)
    if values is not None:
        return values
    values = np.full(len(cells), np.nan)
    example = "-12,345" if decimal_comma else "-12.345"
    for row, written in enumerate(cells):
        cell, own = split_unit(written) if unit else (written, None)
        value = parse_number(cell, decimal_comma=decimal_comma)
        if value is None and not _MAY_BE_THOUSANDS.fullmatch(cell):
            value = parse_number(cell, decimal_comma=not decimal_comma)
        if value is not None:
            values[row] = value * (own / unit) if own and unit else value
        elif not (optional and cell.strip().lower() in _ABSENT):
            found = quoted(cell.strip()) if cell.strip() else "empty"
            problems.add(lines[row], f"{heading} is {found}. Give a number, like {example}.")
    return values


def _plain_column(cells: Sequence[str], *, decimal_comma: bool) -> Floats | None:
    """The column read quickly, if every cell is a finite number and nothing more."""
    joined = as_lines(cells)
    # `float` would accept other scripts' digits, and underscores.
    if not joined.isascii() or "_" in joined or (decimal_comma and "." in joined):
        return None
    values = _json_numbers(joined.replace(",", ".") if decimal_comma else joined)
    if values is not None and len(values) == len(cells):
        return values
    texts = (cell.replace(",", ".") for cell in cells) if decimal_comma else cells
    try:
        values = np.fromiter(map(float, texts), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _json_numbers(lines: str) -> Floats | None:
    """The number on each line, if all are written as in JSON. `float` is much slower."""
    data = lines.encode()
    if data.translate(None, b"0123456789+-.eE\n"):
        return None
    pieces = _PIECE.findall(data + b"\n")
    if not all(pieces):  # an empty cell, which JSON would take for an empty list
        return None
    try:
        lists = (orjson.loads(b"[%b]" % piece.replace(b"\n", b",")) for piece in pieces)
        values = np.concatenate([np.fromiter(numbers, float, len(numbers)) for numbers in lists])
    except orjson.JSONDecodeError:
        return None
    loses_sign = not values.all() and b"-0\n" in data + b"\n"
    return None if loses_sign else values


def parse_flag(text: str) -> bool | None:
    """True or false, for a word that means yes or no; else None."""
    word = text.strip().lower()
    if word in _YES:
        return True
    if word in _NO:
        return False
    return None


def number_like(value: float, old: str, *, decimal_comma: bool = False) -> str:
    """A number with at least the decimals of the one that it replaces.

    >>> number_like(1.0, "2"), number_like(-3.25, "1,5000", decimal_comma=True)
    ('1', '-3,2500')
    """
    decimals = re.search(r"[.,](\d*)\s*$", old)
    least = min(len(decimals[1]), MOST_COPIED_DECIMALS) if decimals else 0
    places = max(least, WRITTEN_DECIMALS)
    rounded = round(value, places) + 0.0  # the sum turns -0.0 into 0.0
    whole, _, fraction = f"{rounded:.{places}f}".partition(".")
    fraction = fraction.rstrip("0").ljust(least, "0")
    if not fraction:
        return whole
    return f"{whole},{fraction}" if decimal_comma else f"{whole}.{fraction}"


def protect(text: str) -> str:
    """The text with an apostrophe before it, if a spreadsheet would run it as a formula.

    >>> protect("=A1"), unprotect(protect("'=A1")), protect("-5")
    ("'=A1", "'=A1", '-5')
    """
    return "'" + text if _FORMULA.match(text) and not _PLAIN.fullmatch(text) else text


def unprotect(text: str) -> str:
    """The text without what kept a spreadsheet from changing it. This undoes `protect`."""
    if text.startswith('="') and text.endswith('"') and len(text) > 3:
        return text[2:-1]  # how people keep leading zeros in Excel
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
