"""Lines, paragraphs and tables for a terminal of 80 columns. No text is ever taken as markup."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TextIO, TypeVar

WIDTH = 80
VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "unchecked": "bold yellow"}
NO_BREAK = "\ue000"  # a space at which a line must not break
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER_AND_UNIT = re.compile(r"(?<=\d) (?=(?:mm|m|km|ft|usft|ppm)\b)")

Item = TypeVar("Item")


def printable(text: str) -> str:
    """Control characters spelled out, so that a station's name cannot drive the terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def wrapped(text: str, first: str = "", rest: str | None = None) -> list[str]:
    lines = textwrap.wrap(
        _NUMBER_AND_UNIT.sub(NO_BREAK, printable(text)),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first) if rest is None else rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace(NO_BREAK, " ") for line in lines]


@dataclass(frozen=True)
class Top:
    """How many rows the user wants to see."""

    rows: int | None = None
    everything: bool = False

    def of(self, items: Sequence[Item], usually: int) -> Sequence[Item]:
        return items if self.everything else items[: usually if self.rows is None else self.rows]


class Page:
    def __init__(self) -> None:
        self.lines: list[tuple[str, str]] = []  # text and style

    def gap(self) -> None:
        if self.lines and self.lines[-1][0]:
            self.lines.append(("", ""))

    def say(self, text: str, first: str = "", style: str = "", rest: str | None = None) -> None:
        self.lines += [(line, style) for line in wrapped(text, first, rest)]

    def heading(self, text: str) -> None:
        self.gap()
        self.say(text, style="bold")

    def verdict(self, verdict: str, summary: str) -> None:
        self.say(summary, f"{verdict.upper()}  ", VERDICT_STYLES[verdict])

    def more(self, shown: int, total: int, noun: str) -> None:
        if total > shown:
            noun = noun.removesuffix("s") if total == shown + 1 else noun
            self.say(f"... and {total - shown:,} more {noun}; --all shows them.", "  ", "dim")

    def command(self, lead: str, command: str) -> None:
        """Never wrapped, so that it can be pasted."""
        command = printable(command)
        fits = len(lead) + len(command) < WIDTH
        self.lines += (
            [(f"{lead} {command}", "bold")] if fits else [(lead, ""), (f"  {command}", "bold")]
        )

    def table(self, header: Sequence[str], align: str, rows: Iterable[Sequence[str]]) -> None:
        """`align` has < or > for each column. A cell too long for its column ends the line."""
        from rich.cells import cell_len

        cells = [[printable(cell) for cell in row] for row in [header, *rows]]
        widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
        texts = [at for at, side in enumerate(align) if side == "<"]
        while texts and sum(widths) + 2 * len(widths) > WIDTH:
            widest = max(texts, key=lambda at: widths[at] - len(header[at]))
            if widths[widest] <= len(header[widest]):
                break
            widths[widest] -= 1
        for number, row in enumerate(cells):
            line, column = "", 0
            for cell, width, side in zip(row, widths, align, strict=True):
                if cell and (cell_len(line) > column or (line and column + 2 + width > WIDTH)):
                    self._add_row(line, number)
                    line, column = "", column if column + 2 + width <= WIDTH else 2
                start = column + 2 + (width - cell_len(cell) if side == ">" else 0)
                line += " " * (start - cell_len(line)) + cell if cell else ""
                column += 2 + width
            self._add_row(line, number)

    def _add_row(self, line: str, number: int) -> None:
        if len(line) <= WIDTH:
            self.lines.append((line, "" if number else "dim"))
        else:
            self.say(line.strip().replace("  ", NO_BREAK * 2), "  ", rest="      ")

    def show(self, stream: TextIO) -> None:
        if not stream.isatty():
            stream.write("".join(f"{text}\n" for text, _ in self.lines))
            return
        from rich.console import Console
        from rich.text import Text

        lines = Text("\n").join(Text(text, style) for text, style in self.lines)
        Console(file=stream, highlight=False).print(lines, soft_wrap=True)
