"""Finding the header among title rows, or guessing the columns of a table that has none."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from gpsloop.formats.tables.columns import RoleOf, split_heading, unit_length
from gpsloop.formats.text import cells
from gpsloop.model.errors import InputError

SEARCHED_ROWS = 200
SAMPLED_ROWS = 500
_VECTOR = ["from", "to", "dx", "dy", "dz"]
_ERROR_ORDERS = [
    ["cxx", "cxy", "cxz", "cyy", "cyz", "czz"],
    ["cxx", "cxy", "cyy", "cxz", "cyz", "czz"],
    ["cxx", "cyy", "czz", "cxy", "cxz", "cyz"],
    ["sx", "sy", "sz", "rxy", "rxz", "ryz"],
]


def header_score(row: Sequence[str], role_of: RoleOf) -> float:
    """Above zero if the row could be the header: two known headings, and no measurement."""
    filled = [cell for cell in row[:200] if cell.strip()]
    known = len({role_of(cell) for cell in filled} - {None})
    numbers = sum(map(cells.is_number, filled))
    return known - len(filled) / 1000 if known >= 2 and (not numbers or known > 2 + numbers) else 0


def is_data(row: Sequence[str], names: int = 2) -> bool:
    """Whether a row has names and then a number, as no title or header does."""
    return any(cells.is_number(cell) for cell in row[names:])


def stacked(upper: Sequence[str], lower: Sequence[str], role_of: RoleOf) -> list[str] | None:
    """One header from two rows, like `From,To,Vector (ft),,` over `,,dX,dY,dZ` or a row of units.

    None if the two say no more together than the better of them does alone.
    """
    if is_data(upper, 0) or is_data(lower, 0) or min(len(upper), len(lower)) < 3:
        return None
    merged, group = [], ""
    for above, below in itertools.zip_longest(
        map(str.strip, upper), map(str.strip, lower), fillvalue=""
    ):
        group = above or group
        words, unit = split_heading(group)
        if unit_length(bare := below.strip("()[]").lower().replace("²", "2")):
            merged.append(f"{above} ({bare})")
            continue
        heading = next(
            (h for h in (f"{words} {below}", below) if below and role_of(h)), above or below
        )
        is_measure = re.fullmatch("(?:bare_|[ds]).|[cr]..|sigma_..", role_of(heading) or "")
        inherits = below and is_measure and unit_length(unit) and not split_heading(heading)[1]
        merged.append(f"{heading} ({unit})" if inherits else heading)

    def knowledge(row: Sequence[str]) -> int:
        known = [cell for cell in row if role_of(cell)]
        return len(set(map(role_of, known))) + sum(
            bool(unit_length(split_heading(c)[1])) for c in known
        )

    is_dashes = {cell.strip() for cell in lower} == {"-"}
    return merged if is_dashes or knowledge(merged) > max(map(knowledge, (upper, lower))) else None


def guess_columns(rows: Sequence[Sequence[str]], where: str) -> list[str]:
    """The only usual layout that fits the rows."""
    width = len(rows[0])
    columns = list(zip(*(row for row in rows[:SAMPLED_ROWS] if len(row) == width), strict=True))
    counter = [cell.strip() for cell in columns[0]]
    is_counter = all(re.fullmatch("[0-9]{1,9}", cell) for cell in counter) and bool(
        (np.diff([int(cell) for cell in counter]) > 0).all()
    )
    guesses = _layouts(columns)
    if is_counter and width > 3 and not any(re.search(r"\d[.,]\d", cell) for cell in columns[2]):
        guesses += [["-", *layout] for layout in _layouts(columns[1:])]
    if len(guesses) == 1:
        return guesses[0]
    options = [",".join(guess) for guess in guesses] or ["from,to,dx,dy,dz"]
    reason = "can be read in more than one way" if guesses else "fit no usual layout"
    raise InputError(
        f"{where}: there is no header that gpsloop knows, and the {width} columns {reason}. "
        f"Add a header, or give --columns {' or --columns '.join(options[:3])}"
    )


def _layouts(columns: list[tuple[str, ...]]) -> list[list[str]]:
    comma = cells.uses_decimal_comma(columns[2:])
    parsed = [
        [cells.parse_number(c, decimal_comma=comma) for c in column] for column in columns[2:]
    ]
    values = np.array(parsed, float)  # None becomes NaN
    if not len(values) or (np.isnan(values).mean(axis=1) >= 0.5).any():
        return []
    positive = [not (column <= 0).any() for column in values]
    if len(values) == 2:
        levelling = [["from", "to", "dh", last] for last in ("sigma", "length")]
        return [_VECTOR[:4], *levelling * (not (values[1] < 0).any())]
    if len(values) == 6:
        return [[*_VECTOR, "sx", "sy", "sz"]] if all(positive[3:]) else []
    if len(values) == 9:
        return [_VECTOR + order for order in _ERROR_ORDERS if _is_plausible(order, values[3:])]
    return [_VECTOR[: 2 + len(values)]] if len(values) in (1, 3) else []


def _is_plausible(order: list[str], values: np.ndarray) -> bool:
    """Whether this order of six terms gives every row a positive definite matrix."""
    if order[0] == "sx" and 0 < np.abs(values[3:]).max() < 0.01:
        return False  # no processor gives correlations this small
    matrix = np.tile(np.eye(3), (values.shape[1], 1, 1))
    for name, column in zip(order, np.nan_to_num(values), strict=True):
        i, j = "xyz".index(name[1]), "xyz".index(name[-1])
        # A correlation matrix is valid whatever its sigmas, so long as they are positive.
        matrix[:, i, j] = matrix[:, j, i] = np.sign(column) if name[0] == "s" else column
    return bool((np.linalg.eigvalsh(matrix)[:, 0] > 0).all())
