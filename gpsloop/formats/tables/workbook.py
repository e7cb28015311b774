"""Excel workbooks (.xlsx). The vectors come from the first sheet that has a header for them."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

from gpsloop.formats.tables.columns import RoleOf, network_role
from gpsloop.formats.tables.grid import Grid
from gpsloop.formats.tables.header import SEARCHED_ROWS, guess_columns, header_score
from gpsloop.formats.tables.table import Table, TableReader
from gpsloop.formats.text.source import LARGEST_FILE, Source
from gpsloop.model.errors import InputError, Problems
from gpsloop.model.network import Network
from gpsloop.model.text import listing

MOST_COLUMNS = 200
MOST_ROWS = 1 << 20  # Excel's own limit


def read(source: Source) -> Network:
    problems = Problems(source.name)
    return TableReader(source, sheet_table(source, problems), problems).network()


def sheet_table(
    source: Source,
    problems: Problems,
    role_of: RoleOf = network_role,
    guess: Callable[[Sequence[Sequence[str]], str], list[str]] = guess_columns,
    names: int = 2,
) -> Table:
    sheets = {name: rows for name, rows in _sheets(source).items() if any(rows)}
    if not sheets:
        raise InputError(f"{source.name}: the workbook is empty. Add a sheet of vectors.")
    scores = {
        name: [round(header_score(row, role_of)) for row in rows[:SEARCHED_ROWS]]
        for name, rows in sheets.items()
    }
    chosen = max(sheets, key=lambda name: min(max(scores[name]), 5))
    rows, best = sheets[chosen], max(scores[chosen])
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in rows if row)
    width = max(map(len, rows))
    rows = [(row + [""] * width)[margin:width] for row in rows]
    line = scores[chosen].index(best) + 1 if best else 0
    header = rows[line - 1] if best else None
    lines = range(line + 1, len(rows) + 1)
    titles = rows[: max(line - 1, 0)]
    table = Grid(source, problems, rows[line:], lines, header, line, guess, names, titles).table()
    if others := [repr(name) for name in sheets if name != chosen]:
        table.notes.append(f"{source.name}: read sheet {chosen!r}, and not {listing(others)}.")
    return table


def _sheets(source: Source) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE:
                raise InputError(
                    f"{source.name}: the workbook unpacks to more than the limit of "
                    f"{LARGEST_FILE >> 20:,} MB. Save the vectors as CSV."
                )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            return {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as problem:  # a damaged archive fails in too many ways to list
        raise InputError(
            f"{source.name}: this is not a readable .xlsx workbook ({type(problem).__name__}). "
            "Save it again as .xlsx or CSV."
        ) from None


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs write them wrong
    rows = []
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells[:MOST_COLUMNS]]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if len(rows) > MOST_ROWS:
            raise OverflowError
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        padded = re.fullmatch("0+", cell.number_format or "")  # the name 007 is 7 shown as 000
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value).strip()
