"""Numbers, names and flags as people type them, and as they are written back."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from gpsloop.model.arrays import Floats
from gpsloop.model.errors import Problems
from gpsloop.model.text import quoted
from gpsloop.model.units import metres_in

WRITTEN_DECIMALS = 6
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:([,' ])[0-9]{3})(?:\1[0-9]{3})*(\.[0-9]*)?")
_MAY_BE_THOUSANDS = re.compile(r"\W*[1-9][0-9]{0,2}[.,][0-9]{3}\s*")
_WITH_UNIT = re.compile(r"(.{0,40}\d\.?)\s?([A-Za-z ]{1,20}?)\s*")
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_SWAP_MARKS = str.maketrans(".,", ",.")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_YES = {"1", "1.0", "true", "t", "yes", "y", "on", "x", "*", "wahr", "ja", "vrai", "oui"}
_NO = {"0", "0.0", "false", "f", "no", "n", "off", "falsch", "nein", "faux", "non"}
_ABSENT = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}


def plain_number(text: str) -> float | None:
    """A finite number with a decimal point, or None."""
    text = text.strip()
    if not _PLAIN.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def parse_number(text: str, *, decimal_comma: bool = False) -> float | None:
    """Also with thousands grouped, so long as that cannot be taken for a decimal mark.

    >>> parse_number("1,234.5"), parse_number("1.234,5", decimal_comma=True), parse_number("1,234")
    (1234.5, 1234.5, None)
    """
    text = text.translate(_TIDY).strip()
    text = text.translate(_SWAP_MARKS) if decimal_comma else text
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[1] != "," or grouped[2]):
        text = text.replace(grouped[1], "")
    return plain_number(text)


def split_unit(text: str) -> tuple[str, float | None]:
    """A cell without the unit that it ends in, and that unit in metres.

    >>> split_unit("12.5 mm"), split_unit("12.5")
    (('12.5', 0.001), ('12.5', None))
    """
    if (found := _WITH_UNIT.fullmatch(text)) and (metres := metres_in(found[2])):
        return found[1], metres
    return text, None


def is_number(text: str) -> bool:
    text = split_unit(text)[0]
    return parse_number(text) is not None or parse_number(text, decimal_comma=True) is not None


def uses_decimal_comma(columns: Sequence[Sequence[str]]) -> bool:
    """Whether, in most cells that have a point or a comma, a comma comes last."""
    if not any("," in "".join(column) for column in columns):
        return False
    # Exponents are left out: spreadsheets often keep those as text, with their points.
    cells = [split_unit(cell)[0] for column in columns for cell in column[:2000]]
    cells = [cell for cell in cells if "e" not in cell.lower()]
    sure = [cell for cell in cells if not _MAY_BE_THOUSANDS.fullmatch(cell)]

    def lead(some: list[str]) -> int:
        return sum(np.sign(cell.rfind(",") - cell.rfind(".")) for cell in some)

    return (lead(sure) or lead(cells)) > 0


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
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined and not (decimal_comma and "." in joined):
        try:
            texts = (cell.replace(",", ".") for cell in cells) if decimal_comma else cells
            values = np.fromiter(map(float, texts), float, len(cells))
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass  # go through it again, slowly, to say where
    values = np.full(len(cells), np.nan)
    example = "-12,345" if decimal_comma else "-12.345"
    for row, written in enumerate(cells):
        cell, own = split_unit(written) if unit else (written, None)
        value = parse_number(cell, decimal_comma=decimal_comma)
        if value is None and not _MAY_BE_THOUSANDS.fullmatch(cell):
            value = parse_number(cell, decimal_comma=not decimal_comma)
        if value is not None:
            values[row] = value * (own / unit if own and unit else 1)
        elif not (optional and cell.strip().lower() in _ABSENT):
            found = f"is {quoted(cell.strip())}" if cell.strip() else "is empty"
            problems.add(lines[row], f"{heading} {found}. Give a number, like {example}.")
    return values


def parse_flag(text: str) -> bool | None:
    word = text.strip().lower()
    return True if word in _YES else False if word in _NO else None


def number_like(value: float, old: str, *, decimal_comma: bool = False) -> str:
    """A number with at least the decimals of the one that it replaces.

    >>> number_like(1.0, "2"), number_like(-3.25, "1,5000", decimal_comma=True)
    ('1', '-3,2500')
    """
    decimals = re.search(r"[.,](\d*)\s*$", old)
    least = min(len(decimals[1]), 9) if decimals else 0
    places = max(least, WRITTEN_DECIMALS)
    whole, _, fraction = f"{round(value, places) + 0.0:.{places}f}".partition(".")
    fraction = fraction.rstrip("0").ljust(least, "0")
    return whole + (("," if decimal_comma else ".") + fraction if fraction else "")


def protect(text: str) -> str:
    """Keeps a spreadsheet from running text as a formula. `unprotect` undoes it.

    >>> protect("=A1"), unprotect(protect("'=A1")), protect("-5")
    ("'=A1", "'=A1", '-5')
    """
    return "'" + text if _FORMULA.match(text) and not _PLAIN.fullmatch(text) else text


def unprotect(text: str) -> str:
    if text.startswith('="') and text.endswith('"') and len(text) > 3:
        return text[2:-1]  # how people keep leading zeros in Excel
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
