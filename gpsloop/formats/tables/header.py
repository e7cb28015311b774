"""Finding the header among title rows, or guessing the columns of a table that has none."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from gpsloop.formats.tables.columns import RoleOf, split_heading, unit_length
from gpsloop.formats.text import cells
from gpsloop.model.errors import InputError
from gpsloop.model.spelling import option

SEARCHED_ROWS = 200  # for the header
SAMPLED_ROWS = 500  # for what a column contains
LEAST_USUAL_CORRELATION = 0.01  # no processor gives a file whose correlations are all smaller
_SCORED_CELLS = 200
_MEASURE_ROLE = re.compile("(?:bare_|[ds]).|[cr]..|sigma_..")  # components and their errors
_VECTOR = ["from", "to", "dx", "dy", "dz"]
_ERROR_ORDERS = [
    ["cxx", "cxy", "cxz", "cyy", "cyz", "czz"],
    ["cxx", "cxy", "cyy", "cxz", "cyz", "czz"],
    ["cxx", "cyy", "czz", "cxy", "cxz", "cyz"],
    ["sx", "sy", "sz", "rxy", "rxz", "ryz"],
]


def header_score(row: Sequence[str], role_of: RoleOf) -> float:
    """Above zero if the row could be the header: two known headings, and no measurement."""
    filled = [cell for cell in row[:_SCORED_CELLS] if cell.strip()]
    if len(filled) < 2:
        return 0
    words = [cell for cell in filled if cells.plain_number(cell) is None]
    known = len({role_of(word) for word in words} - {None})
    if known < 2:
        return 0
    numbers = sum(map(cells.is_number, filled))
    if numbers and known <= 2 + numbers:
        return 0
    return known - len(filled) / 1000  # of two rows that say as much, the shorter wins


def is_data(row: Sequence[str], names: int = 2) -> bool:
    """Whether a row has names and then a number, as no title or header does."""
    return any(cells.is_number(cell) for cell in row[names:])


def stacked(upper: Sequence[str], lower: Sequence[str], role_of: RoleOf) -> list[str] | None:
    """One header from two rows, like `From,To,Vector (ft),,` over `,,dX,dY,dZ` or a row of units.

    None if the two say no more together than the better of them does alone.
    """
    if is_data(upper, 0) or is_data(lower, 0) or min(len(upper), len(lower)) < 3:
        return None
    merged = []
    group = ""  # an upper heading spans the empty cells to its right
    pairs = itertools.zip_longest(map(str.strip, upper), map(str.strip, lower), fillvalue="")
    for above, below in pairs:
        group = above or group
        merged.append(_stacked_heading(group, above, below, role_of))
    if _is_units(lower):
        return merged
    best_alone = max(_information(upper, role_of), _information(lower, role_of))
    return merged if _information(merged, role_of) > best_alone else None


def _as_unit(cell: str) -> str:
    """A cell without the brackets of a unit; empty for a dash, which stands for none."""
    return cell.strip("()[]-–— ").lower().replace("²", "2")


def _is_units(row: Sequence[str]) -> bool:
    """Whether a row has units or dashes, and nothing else."""
    filled = [cell for cell in row if cell.strip()]
    return bool(filled) and all(unit_length(unit) for unit in map(_as_unit, filled) if unit)


def _stacked_heading(group: str, above: str, below: str, role_of: RoleOf) -> str:
    """One column's heading, from its two cells and the upper heading that spans it."""
    as_unit = _as_unit(below)
    if not as_unit:
        return above
    if unit_length(as_unit):
        return f"{above} ({as_unit})"
    group_words, group_unit = split_heading(group)
    candidates = (f"{group_words} {below}", below)
    heading = next(filter(role_of, candidates), above or below)
    is_measure = _MEASURE_ROLE.fullmatch(role_of(heading) or "")
    _, own_unit = split_heading(heading)
    if is_measure and unit_length(group_unit) and not own_unit:
        return f"{heading} ({group_unit})"
    return heading


def _information(row: Sequence[str], role_of: RoleOf) -> int:
    """How many roles and units a row of headings gives."""
    known = [cell for cell in row if role_of(cell)]
    with_unit = [cell for cell in known if unit_length(split_heading(cell)[1])]
    return len(set(map(role_of, known))) + len(with_unit)


def guess_columns(rows: Sequence[Sequence[str]], where: str) -> list[str]:
    """The only usual layout that fits the rows."""
    width = len(rows[0])
    sample = [row for row in rows[:SAMPLED_ROWS] if len(row) == width]
    columns = list(zip(*sample, strict=True))
    guesses = _layouts(columns)
    if width > 3 and _is_counter(columns[0]):
        third_is_measured = any(re.search(r"\d[.,]\d", cell) for cell in columns[2])
        if not third_is_measured:
            guesses += [["-", *layout] for layout in _layouts(columns[1:])]
    if len(guesses) == 1:
        return guesses[0]
    reason = "can be read in more than one way" if guesses else "fit no usual layout"
    choices = [option("columns", ",".join(guess)) for guess in guesses[:3] or [_VECTOR]]
    raise InputError(
        f"{where}: there is no header that gpsloop knows, and the {width} columns {reason}. "
        f"Add a header, or give {' or '.join(choices)}"
    )


def _is_counter(column: Sequence[str]) -> bool:
    """Whether a column is whole numbers that rise, as if it numbered the rows."""
    texts = [cell.strip() for cell in column]
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in texts):
        return False
    return bool((np.diff([int(text) for text in texts]) > 0).all())


def _layouts(columns: list[tuple[str, ...]]) -> list[list[str]]:
    """Every usual layout that fits, if the first two columns are the names."""
    values = _as_numbers(columns[2:])
    if not len(values) or (np.isnan(values).mean(axis=1) >= 0.5).any():
        return []
    if len(values) == 3 and (levelling := _levelling_layouts(values)):
        return [*levelling, _VECTOR]
    if len(values) in (1, 3):
        return [_VECTOR[: 2 + len(values)]]
    if len(values) == 2:
        layouts = [_VECTOR[:4]]
        if not (values[1] < 0).any():
            layouts += [["from", "to", "dh", "sigma"], ["from", "to", "dh", "length"]]
        return layouts
    if len(values) == 6 and not (values[3:] <= 0).any():
        return [[*_VECTOR, "sx", "sy", "sz"]]
    if len(values) == 9:
        return [_VECTOR + order for order in _ERROR_ORDERS if _is_plausible(order, values[3:])]
    return []


def _levelling_layouts(values: np.ndarray) -> list[list[str]]:
    """The layouts in which three columns are a rise, a length and a count of set-ups."""
    is_whole = (values % 1 == 0).all(axis=1)
    if is_whole[0] or (values[1:] < 0).any():
        return []
    layouts = []
    if is_whole[2]:
        layouts.append(["from", "to", "dh", "length", "-"])
    if is_whole[1]:
        layouts.append(["from", "to", "dh", "-", "length"])
    return layouts


def _as_numbers(columns: list[tuple[str, ...]]) -> np.ndarray:
    """A row of numbers for each column, with NaN for a cell that is none."""
    comma = cells.uses_decimal_comma(columns)
    parsed = [
        [cells.parse_number(cell, decimal_comma=comma) for cell in column] for column in columns
    ]
    return np.array(parsed, float)


def _is_plausible(order: list[str], values: np.ndarray) -> bool:
    """Whether this order of six terms gives every row a positive definite matrix."""
    if order[0] == "sx" and 0 < np.abs(values[3:]).max() < LEAST_USUAL_CORRELATION:
        return False
    matrix = np.tile(np.eye(3), (values.shape[1], 1, 1))
    for name, column in zip(order, np.nan_to_num(values), strict=True):
        i = "xyz".index(name[1])
        j = "xyz".index(name[-1])
        # A correlation matrix is valid whatever its sigmas, so long as they are positive.
        term = np.sign(column) if name[0] == "s" else column
        matrix[:, i, j] = term
        matrix[:, j, i] = term
    return bool((np.linalg.eigvalsh(matrix)[:, 0] > 0).all())
