"""Tables in plain text, separated by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.tables.columns import RoleOf, network_role
from gpsloop.formats.tables.grid import Grid
from gpsloop.formats.tables.header import SEARCHED_ROWS, guess_columns, header_score, is_data
from gpsloop.formats.tables.table import TableReader
from gpsloop.formats.text.source import MARK, LineEditor, Source, mark
from gpsloop.model.errors import InputError, Problems, place
from gpsloop.model.network import Network
from gpsloop.model.text import count, listing

SPACES, WIDE_SPACES = " ", "  "
SEPARATORS = ["\t", ";", ",", "|", SPACES, WIDE_SPACES]
REMOVED = f"# {MARK} removed: "
_COMMENT = ("#", "//")
_SPACED_CELL = {
    SPACES: re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+'),
    WIDE_SPACES: re.compile(r"\S+(?: \S+)*"),
}


def split(line: str, separator: str) -> list[str]:
    if separator in _SPACED_CELL:
        line = line.partition(" # ")[0]
        if separator == SPACES and '"' not in line:
            return line.split()
        return [_unquoted(cell) for cell in _SPACED_CELL[separator].findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _header_cells(line: str, separator: str) -> list[str]:
    """A header may be commented out, and spaces may part a heading from its unit."""
    line = re.sub(r"^\s*(?:#+|//|%)\s*(?=\w)", "", line)
    if separator == SPACES:
        line = re.sub(r"(?<=\S)\s+(?=[(\[])", "", line)
    return split(line, separator)


class TextTable:
    """Finds the separator and the header, and cuts the lines into cells."""

    def __init__(
        self,
        source: Source,
        role_of: RoleOf = network_role,
        guess: Callable[[Sequence[Sequence[str]], str], list[str]] = guess_columns,
        names: int = 2,
    ) -> None:
        self.source, self.problems = source, Problems(source.name)
        self._lines = source.lines()
        self._marks = self._take_marks() if MARK in source.text else {}
        self._commented: list[int] = []
        self.last_lines: dict[int, int] = {}  # of the records that span several
        head = [
            (n, line) for n, line in enumerate(self._lines[: 5 * SEARCHED_ROWS], 1) if line.strip()
        ]
        head = [(n, line) for n, line in head if len(line) < 20_000][:SEARCHED_ROWS]
        self.separator, header_line, header = self._find_header(head, role_of)
        if header is None:
            self.separator = self._data_separator(head, names)
        lines, rows = self._rows(header_line)
        titles = [split(line, self.separator) for number, line in head if number < header_line]
        self.grid = Grid(
            source, self.problems, rows, lines, header, header_line, guess, names, titles
        )
        if self.separator == SPACES:
            self.grid.join_trailing_words(role_of)
        self.table = self.grid.table()
        self.has_header = header is not None and source.options.columns is None
        self._add_marks()
        if self._commented:
            self.table.notes.append(
                f"{source.name}: skipped {count(len(self._commented), 'row')} commented out "
                f"(line {listing(self._commented)})."
            )

    def _take_marks(self) -> dict[int, str]:
        """Where a table cannot take more columns, a correction is marked by a comment."""
        marks = {}
        for at, line in enumerate(self._lines):
            if line.startswith(REMOVED):
                self._lines[at], marks[at + 1] = line.removeprefix(REMOVED), "removed"
            if found := re.search(rf" # {MARK} (\w+).*", self._lines[at]):
                self._lines[at] = self._lines[at][: found.start()]
                marks.setdefault(at + 1, found[1])
        return marks

    def _add_marks(self) -> None:
        if self._marks:
            table = self.table
            kinds = [self._marks.get(line, "") for line in table.lines]
            table.header += ["correction", "disabled"]
            table.columns += [kinds, ["true" * (kind == "removed") for kind in kinds]]

    def _find_header(
        self, head: list[tuple[int, str]], role_of: RoleOf
    ) -> tuple[str, int, list[str] | None]:
        best: tuple[tuple[float, ...], str, int, list[str] | None] = ((0,), ",", 0, None)
        rows_since = 0
        for at, (number, line) in enumerate(head):
            for separator in SEPARATORS:
                header = _header_cells(line, separator)
                score = header_score(header, role_of)
                is_prose = separator in _SPACED_CELL or line.lstrip().startswith(_COMMENT)
                if score > (len(header) / 2 if is_prose and score < 4 else 0):
                    below = [split(text, separator) for _, text in head[at + 1 : at + 30]]
                    fitting = sum(len(row) == len(header) and is_data(row, 1) for row in below)
                    is_live = not line.lstrip().startswith(_COMMENT)
                    if (rank := (bool(fitting), is_live, round(score), fitting)) > best[0]:
                        best, rows_since = (rank, separator, number, header), 0
            rows_since += best[0][0] > 0
            if rows_since > 10:
                break
        return best[1:]

    def _data_separator(self, head: list[tuple[int, str]], names: int) -> str:
        """The one that cuts the most lines into the same number of sensible cells."""

        def agreement(separator: str) -> int:
            rows = (split(line, separator) for _, line in head)
            tidy = (row for row in rows if is_data(row, names) and not any(";" in c for c in row))
            return max(Counter(map(len, tidy)).values(), default=0)

        return max(["\t", ";", "|", SPACES, ","], key=agreement) if head else ","

    def _rows(self, header_line: int) -> tuple[Sequence[int], list[list[str]]]:
        separator, text = self.separator, self.source.text
        body = self._lines[header_line:]
        while body and not body[-1]:
            body.pop()
        if separator not in _SPACED_CELL and not any(sign in text for sign in ('"', *_COMMENT)):
            numbers = range(header_line + 1, header_line + 1 + len(body))
            return numbers, [line.split(separator) for line in body]
        records = list(self._records(body, header_line + 1))
        return [number for number, _ in records], [row for _, row in records]

    def _records(self, body: list[str], first: int) -> Iterator[tuple[int, list[str]]]:
        separator, lines = self.separator, enumerate(body, first)
        open_quote = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*+\Z')
        for number, line in lines:
            if line.lstrip().startswith(_COMMENT):
                if is_data(row := split(line.lstrip("#/ \t"), separator)) and is_data(row[-1:], 0):
                    self._commented.append(number)
                continue
            while line.count('"') % 2 and separator not in _SPACED_CELL and open_quote.search(line):
                last, more = next(lines, (0, None))
                if more is None or last - number > 50:
                    raise InputError(
                        f"{place(self.source.name, number)}: a quotation mark is never closed. "
                        "Close it or remove it."
                    )
                line, self.last_lines[number] = f"{line}\n{more}", last
            yield number, split(line, separator)


def read(source: Source) -> Network:
    text = TextTable(source)
    return TableReader(source, text.table, text.problems).network()


def rewrite(source: Source, network: SourcedNetwork) -> str:
    """Only the header and the corrected rows change. Other rows stay short of the new columns."""
    text = TextTable(source)
    table, separator, width = text.table, text.separator, text.grid.width
    reader = TableReader(source, table, text.problems)
    changes, editor = reader.changes(network.edits), LineEditor(source.text)
    edit_of = {row: edit for edit in network.edits for row in reader.rows[edit.index].tolist()}
    added: list[str] = []
    takes_columns = text.has_header and separator not in _SPACED_CELL
    if takes_columns:
        names = {name for row in changes.values() for name in row if isinstance(name, str)}
        added = sorted(names, key=lambda name: (name.startswith("observed_d"), name))
        headings = {width + at: name for at, name in enumerate(added)}
        editor[table.header_line] = _with_cells(editor[table.header_line], separator, headings)
    for row, changed in changes.items():
        line = table.lines[row]
        editor.join(line, text.last_lines.get(line, line))
        cells = {at: new for at, new in changed.items() if isinstance(at, int) and at < width}
        cells |= {width + at: changed.get(name, "") for at, name in enumerate(added)}
        if takes_columns:
            editor[line] = _with_cells(editor[line], separator, cells)
        elif edit_of[row].kind == "removed":
            editor[line] = REMOVED + editor[line]
        else:
            record = editor[line].partition(f" # {MARK}")[0]
            editor[line] = f"{_with_cells(record, separator, cells)} # {mark(edit_of[row])}"
    return str(editor)


def _with_cells(record: str, separator: str, cells: dict[int, str]) -> str:
    """The record with some cells replaced or added, and its spacing and quoting kept."""
    if separator in _SPACED_CELL:
        spans = [match.span() for match in _SPACED_CELL[separator].finditer(record)]
    else:
        cut = re.escape(separator)
        cell = re.compile(rf'(?:^|(?<={cut})) *+((?:"(?:[^"]|"")*+")?[^{cut}]*?) *(?:{cut}|\Z)')
        spans = [match.span(1) for match in cell.finditer(record)]
        if missing := max(0, max(cells, default=0) + 1 - len(spans)):
            return _with_cells(record + separator * missing, separator, cells)
    for at in sorted(cells, reverse=True):
        (start, stop), new = spans[at], cells[at]
        needs_quotes = any(sign in new for sign in (separator, '"', "\n")) or new.startswith(
            _COMMENT
        )
        if needs_quotes or record[start:stop].startswith('"'):
            new = '"' + new.replace('"', '""') + '"'
        record = record[:start] + new + record[stop:]
    return record
