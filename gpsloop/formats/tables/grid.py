"""From ragged rows, with titles, notes and gaps among them, to a rectangular table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence

from gpsloop.formats.tables.columns import LABELS, RoleOf, network_role
from gpsloop.formats.tables.header import is_data, with_group_headings, with_units
from gpsloop.formats.tables.table import Table
from gpsloop.formats.text.source import Source
from gpsloop.model.errors import InputError, Problems, place
from gpsloop.model.text import listing

_MAY_BE_LEFT_OFF = {
    None,
    "correction",
    "enabled",
    "disabled",
    "status",
    "session",
    "length",
    *LABELS,
}


class Grid:
    """`rows` are those below the header, or all if none was found; `titles` are above it."""

    def __init__(
        self,
        source: Source,
        problems: Problems,
        rows: list[list[str]],
        lines: Sequence[int],
        header: list[str] | None,
        header_line: int,
        guess: Callable[[Sequence[Sequence[str]], str], list[str]],
        names: int = 2,
        titles: Sequence[Sequence[str]] = (),
    ) -> None:
        self.source, self.problems, self.rows, self.lines = source, problems, rows, lines
        self.header_line, self.notes = header_line, list[str]()
        self._written_header = header
        self._titles = [" ".join(row) for row in titles]
        if header is None:
            self._skip_titles(names)
        elif rows and (merged := with_units(header, rows[0])):
            header, self.rows, self.lines = merged, rows[1:], lines[1:]
        elif titles:
            header = with_group_headings(header, titles[-1])
        if source.options.columns is not None:
            header = list(source.options.columns)
        elif header is None:
            header = guess(self.rows, place(source.name, self.lines[0]))
            self.notes.append(
                f"{source.name} has no header that gpsloop knows; its columns were read as "
                f"{','.join(header)}. Add a header if that is wrong."
            )
        self.header, self.width = header, len(header)

    def _skip_titles(self, names: int) -> None:
        def is_measurement(row: list[str]) -> bool:
            return is_data(row, names) or any(
                re.fullmatch(r"\s*-?\d+[.,]\d+\s*", c) for c in row[1:]
            )

        data = [at for at, row in enumerate(self.rows[:300]) if is_measurement(row)]
        if not data:
            raise InputError(
                f"{self.source.name}: no vectors found. A table needs a header like "
                "from,to,dx,dy,dz and a row of numbers for each arc; for another format, "
                "give --input-format."
            )
        usual = len(self.rows[data[len(data) // 2]])
        # A title may end in a year, but has no decimals and not the rows' number of cells.
        first = next(
            at
            for at in data
            if len(self.rows[at]) == usual or re.search(r"\d[.,]\d", "\n".join(self.rows[at]))
        )
        above = zip(self.lines[:first], self.rows[:first], strict=True)
        self._titles = [" ".join(row) for row in self.rows[:first]]
        self._note_skipped([line for line, row in above if "".join(row).strip()])
        self.rows, self.lines = self.rows[first:], self.lines[first:]
        while not self.rows[0][-1].strip() and not any(row[-1].strip() for row in self.rows if row):
            self.rows = [row[:-1] for row in self.rows]

    def _note_skipped(self, lines: list[int]) -> None:
        if lines:
            self.notes.append(f"{self.source.name}: skipped line {listing(lines)} as text.")

    def join_trailing_words(self, role_of: RoleOf) -> None:
        """Between spaces, a last column of remarks may hold several words."""
        if role_of(self.header[-1]) is None:
            last = self.width - 1
            self.rows = [
                [*r[:last], " ".join(r[last:])] if r[self.width :] else r for r in self.rows
            ]

    def table(self) -> Table:
        width, rows, lines = self.width, self.rows, self.lines
        first_heading = self._written_header[0] if self._written_header else None
        odd = [
            at
            for at, row in enumerate(rows)
            if len(row) != width or not row[-1].strip() or row[0] == first_heading
        ]
        needed = [at for at, h in enumerate(self.header) if network_role(h) not in _MAY_BE_LEFT_OFF]
        dropped, texts = set(), []
        for at in odd:
            row, filled = rows[at], [cell for cell in rows[at] if cell.strip()]
            if not "".join(filled).strip("-=_ :|+") or self._repeats_header(row):
                dropped.add(at)
            elif len(filled) == 1 and _is_remark(filled[0]):
                dropped.add(at)
                texts.append(lines[at])
            elif "".join(row[width:]).strip() or len(row) <= max(needed, default=0):
                self.problems.add(lines[at], self._miscount(len(row)))
            rows[at] = (row + [""] * width)[:width]
        self._note_skipped(texts)
        if dropped:
            lines = [line for at, line in enumerate(lines) if at not in dropped]
            rows = [row for at, row in enumerate(rows) if at not in dropped]
        every_cell = list(itertools.chain.from_iterable(rows))
        columns: list[Sequence[str]] = [every_cell[at::width] for at in range(width)]
        self.rows = []  # they take more memory than everything else together
        header = ["" if heading == "-" else heading for heading in self.header]
        return Table(
            header, columns, lines, self.header_line, self.notes, title="\n".join(self._titles)
        )

    def _repeats_header(self, row: list[str]) -> bool:
        """As where files were pasted together. The first header may have gained columns since."""
        return len(row) > 2 and row == (self._written_header or [])[: len(row)]

    def _miscount(self, cells: int) -> str:
        remedy = "Fill in what is missing."
        if cells > self.width:
            remedy = "Quote cells that hold the separator, or name every column with --columns."
        return f"the row has {cells} cells where {self.width} are expected. {remedy}"


def _is_remark(text: str) -> bool:
    """Words, such as a footer; not a cut-off row or one with another separator."""
    has_words = len(re.findall(r"[^\W\d]{3,}", text)) > 1
    ends_in_number = re.search(r"[\s;,|]-?\d+([.,]\d+)?\s*$", text)
    return (has_words and not ends_in_number) or text.endswith(":")
