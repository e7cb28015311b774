"""A table of text cells as a network, and the cells that a correction changes.

Delimited text, JSON and workbooks all come through here.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpsloop.formats.tables.columns import Layout, match_columns, split_heading, unit_length
from gpsloop.formats.text import cells
from gpsloop.formats.text.source import Source
from gpsloop.model.arrays import Floats, Ints, Mask
from gpsloop.model.edits import Edit
from gpsloop.model.errors import InputError, Problems, place
from gpsloop.model.network import ENU, XYZ, Network, assemble
from gpsloop.model.text import listing, quoted
from gpsloop.model.units import FOOT, US_FOOT, metres_in

_PAIR_JOINTS = [r"\s*(?:-+>|→)\s*", r"\s+(?:-+|to)\s+", "[-−–]+"]
_PAIR_LABEL = re.compile(r"\s+\(\w+\)$")  # as in A --- B (B12)
_OTHER_UNIT = re.compile(r"\b(?:(?:us ?)?ft|feet|foot|mm|millimet(?:re|er)s?)\b", re.IGNORECASE)
LONGEST_SECTION_KM = 20
MARKS = {
    "",
    "fitted",
    "removed",
    "reversed",
    "units",
    "misnamed",
    "typo",
    "setup",
    "rod",
    "moved",
    "receiver",
}
OTHER_MARK_HEADING = "gpsloop_correction"  # where the user has a Correction column already
_FLAG_WORDS = [("no", "yes"), ("n", "y"), ("0", "1"), ("off", "on"), ("disabled", "enabled")]
_AXIS_OF = {"1": "x", "2": "y", "3": "z", "h": "u"}
_ARC_ORDER = {axis: at for axes in (XYZ, ENU) for at, axis in enumerate(axes)}

Changes = dict[int, dict[int | str, str]]  # by row, then by column; a name is a new column


@dataclass
class Table:
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]  # where each row begins
    header_line: int = 0
    notes: list[str] = field(default_factory=list)
    is_protected: bool = True  # against spreadsheet formulas, by an apostrophe
    title: str = ""  # whatever stands above the header

    def text(self, column: int) -> list[str]:
        texts = list(map(str.strip, self.columns[column]))
        joined = "".join(texts)
        if self.is_protected and ("'" in joined or "=" in joined):
            return list(map(cells.unprotect, texts))
        return texts


class TableReader:
    def __init__(self, source: Source, table: Table, problems: Problems) -> None:
        self.source, self.table, self.problems = source, table, problems
        self.where = place(source.name, table.header_line)
        self.layout: Layout = match_columns(
            table.header, self.where, has_units=source.options.units is not None
        )
        if not len(table.lines):
            raise InputError(f"{self.where}: no rows follow the header. Add one row for each arc.")
        self.notes = [*table.notes, *self.layout.notes]
        self.mark_heading = "correction"
        self._judge_by_content()
        mention = _OTHER_UNIT.search(table.title)
        if mention and not (self.layout.units or source.options.units):
            self.notes.append(
                f"{source.name}: the title mentions {mention[0]!r}, but the values were read as "
                "metres. Give --units if they are not."
            )
        numeric = [*self.layout.values, *self.layout.errors.values()]
        self.decimal_comma = cells.uses_decimal_comma([table.columns[at] for at in numeric])
        if self.decimal_comma:
            self.notes.append(f"{source.name}: commas in numbers were read as decimal marks.")
        self.metres = {column: self._metres(column) for column in numeric}
        self.starts, self.ends = self._names()
        self.axes = self.layout.axes
        # For each arc and axis: its row, and whether that row runs the arc's way.
        self.rows: Ints = np.arange(len(table.lines))[:, None].repeat(len(self.axes), axis=1)
        self.signs: Ints = np.ones_like(self.rows)
        if "axis" in self.layout.columns:
            self._gather_coordinates()

    def _judge_by_content(self) -> None:
        """A column called Status or Correction may well be about something else."""
        columns = self.layout.columns

        def holds_only(role: str, words: set[str]) -> bool:
            return {text.lower() for text in self.table.text(columns[role])} <= words

        if "status" in columns:
            if holds_only("status", {"", "enabled", "disabled"}):
                columns.setdefault("enabled", columns["status"])
            del columns["status"]
        if "correction" in columns and not holds_only("correction", MARKS):
            self.mark_heading = OTHER_MARK_HEADING
            del columns["correction"]

    def _metres(self, column: int) -> float:
        """The heading's unit, else --units, else that of the first component, else metres."""
        asked, units = self.source.options.units, self.layout.units
        option = metres_in(asked) if asked else None
        own = unit_length(units.get(column, ""))
        if own == FOOT and option == US_FOOT:
            return US_FOOT
        if own == FOOT and not option and column == self.layout.values[0]:
            self.notes.append(
                f"{self.source.name}: feet were read as international; --units usft overrides."
            )
        first = unit_length(units.get(self.layout.values[0], "m")) or 1.0
        note = f"{self.source.name}: columns without a unit were given that of the first component."
        if not (own or option) and first != 1 and note not in self.notes:
            self.notes.append(note)
        return own or option or first

    def _names(self) -> tuple[list[str], list[str]]:
        columns, table = self.layout.columns, self.table
        if "pair" not in columns:
            return table.text(columns["from"]), table.text(columns["to"])
        pairs = []
        for line, text in zip(table.lines, table.text(columns["pair"]), strict=True):
            splits = (re.split(joint, _PAIR_LABEL.sub("", text[:400])) for joint in _PAIR_JOINTS)
            pairs.append(next((split for split in splits if len(split) == 2), ["", ""]))
            if not all(pairs[-1]):
                self.problems.add(line, f"{quoted(text)} is not two names. Write it like A - B.")
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]

    def _gather_coordinates(self) -> None:
        """With one row a coordinate, an arc is the k-th row of each axis between two stations."""
        seen: Counter[tuple[frozenset[str], str]] = Counter()
        arcs: dict[tuple[frozenset[str], int], dict[str, int]] = {}
        for row, text in enumerate(self.table.text(self.layout.columns["axis"])):
            letter = split_heading(text)[0].removeprefix("d")
            axis, pair = _AXIS_OF.get(letter, letter), frozenset([self.starts[row], self.ends[row]])
            if axis not in _ARC_ORDER:
                self.problems.add(self.table.lines[row], f"axis is {quoted(text)}. Give x, y or z.")
                continue
            seen[pair, axis] += 1
            arcs.setdefault((pair, seen[pair, axis]), {})[axis] = row
        self.problems.raise_any()
        self.axes = tuple(sorted({axis for _, axis in seen}, key=_ARC_ORDER.__getitem__))
        if not (set(self.axes) <= set(XYZ) or set(self.axes) <= set(ENU)):
            raise InputError(f"{self.where}: the axes mix {listing(self.axes)}. Use x, y and z.")
        for found in arcs.values():
            if missing := [axis for axis in self.axes if axis not in found]:
                row = min(found.values())
                self.problems.add(
                    self.table.lines[row],
                    f"{self.starts[row]}-{self.ends[row]} has no {listing(missing)} value. Add it.",
                )
        self.problems.raise_any()
        self.rows = np.array([[found[axis] for axis in self.axes] for found in arcs.values()])
        starts = np.array(self.starts, object)[self.rows]
        self.signs = np.where(starts == starts[:, :1], 1, -1)

    def _value_column(self, axis: int) -> int:
        return self.layout.values[0 if "axis" in self.layout.columns else axis]

    def _numbers(self, column: int, *, optional: bool = False) -> Floats:
        table = self.table
        return cells.number_column(
            table.columns[column],
            table.lines,
            table.header[column].strip(),
            self.problems,
            decimal_comma=self.decimal_comma,
            optional=optional,
        )

    def _covariances(self) -> Floats | None:
        """Row by row. A negative sigma keeps its sign, to be refused with the other faults."""
        errors, width = self.layout.errors, len(self.layout.values)
        if not errors:
            return None
        matrix = np.zeros((len(self.table.lines), width, width))
        is_absent = np.ones(len(matrix), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            for (kind, i, j), column in sorted(errors.items(), key=lambda item: item[0][0] == "r"):
                values, unit = self._numbers(column, optional=True), self.metres[column]
                is_absent &= np.isnan(values)
                if kind == "s":
                    values = values * np.abs(values) * unit**2
                elif kind == "c":
                    values = values * unit**2
                else:
                    values = values * np.sqrt(np.abs(matrix[:, i, i] * matrix[:, j, j]))
                matrix[:, i, j] = matrix[:, j, i] = values
            if "m0" in self.layout.columns:
                matrix *= self._numbers(self.layout.columns["m0"])[:, None, None] ** 2
        matrix[is_absent] = np.nan
        if "axis" not in self.layout.columns:
            return matrix
        variances = matrix[self.rows, 0, 0]
        by_arc = np.where(np.eye(len(self.axes), dtype=bool), variances[:, :, None], 0.0)
        by_arc[np.isnan(variances).all(axis=1)] = np.nan
        return by_arc

    def _sections(self, column: int) -> Floats:
        """Without a unit they are metres, or --units; but no sections are all a few metres long."""
        words, unit = split_heading(heading := self.table.header[column].strip())
        values, asked = self._numbers(column, optional=True), self.source.options.units
        metres = unit_length(unit) or (1000.0 if words == "km" else None)
        if metres is None:
            is_km = bool(np.isfinite(values).any() and np.nanmax(values) < LONGEST_SECTION_KM)
            metres = 1000.0 if is_km else metres_in(asked or "m") or 1.0
            if is_km:
                self.notes.append(
                    f"{self.source.name}: {heading!r} was read as kilometres. If it is not, give "
                    f"its unit in the heading, like '{heading} (m)'."
                )
        return values * metres

    def _enabled(self) -> Mask:
        enabled = np.ones(len(self.table.lines), bool)
        for role in self.layout.columns.keys() & {"enabled", "disabled"}:
            column = self.layout.columns[role]
            for row, text in enumerate(self.table.text(column)):
                words = {"enabled": role == "enabled", "disabled": role == "disabled"}
                flag = words.get(text.lower(), cells.parse_flag(text))
                if text and flag is None:
                    heading = self.table.header[column].strip()
                    message = f"{heading} is {quoted(text)}. Give true or false."
                    self.problems.add(self.table.lines[row], message)
                elif text:
                    enabled[row] &= flag == (role == "enabled")
        return np.asarray(enabled[self.rows].all(axis=1))

    def network(self) -> Network:
        table, layout, first = self.table, self.layout, self.rows[:, 0]

        def by_arc(values: Sequence[Any]) -> Any:
            return np.array(values, object)[first] if "axis" in layout.columns else values

        with np.errstate(over="ignore"):
            numbers = {at: self._numbers(at) * self.metres[at] for at in layout.values}
        columns = [numbers[self._value_column(a)][rows] for a, rows in enumerate(self.rows.T)]
        others: dict[str, Any] = {}
        if "session" in layout.columns:
            others["sessions"] = by_arc(table.text(layout.columns["session"]))
        if all(f"factor_{axis}" in layout.columns for axis in ENU):
            factors = [self._numbers(layout.columns[f"factor_{a}"], optional=True) for a in ENU]
            others["local_factors"] = np.nan_to_num(np.column_stack(factors), nan=1.0)[first]
        if "method" in layout.columns:
            others["methods"] = np.array(by_arc(table.text(layout.columns["method"])), object)
        for kind in ("receiver", "setup"):
            both = [layout.columns.get(f"{end}_{kind}") for end in ("from", "to")]
            if both != [None, None]:
                labels = [[""] * len(table.lines) if at is None else table.text(at) for at in both]
                others[f"{kind}s"] = np.array(labels, object).T[first]
        if "length" in layout.columns:
            others["sections"] = self._sections(layout.columns["length"])
        carried = {}
        for at in range(len(table.header)):
            if at not in layout.used or at in map(layout.columns.get, ("correction", "method")):
                name, texts = table.header[at].strip() or f"column {at + 1}", table.text(at)
                if any(texts):
                    carried[name + " (2)" * (name in carried)] = np.array(by_arc(texts), object)
                if at == layout.columns.get("correction"):
                    others["fitted"] = np.array(texts, object)[first] == "fitted"
        marks = {name for name in carried if name.startswith("observed_")}
        marks |= {table.header[at].strip() for at in layout.used}
        if unused := [name for name in carried if name not in marks]:
            self.notes.append(f"{self.source.name}: columns not used: {listing(unused, most=8)}.")
        return assemble(
            self.problems,
            by_arc(self.starts),
            by_arc(self.ends),
            np.column_stack(columns) * self.signs,
            covariances=self._covariances(),
            axes=self.axes,
            enabled=self._enabled(),
            lines=by_arc(table.lines),
            columns=carried,
            notes=tuple(self.notes),
            **others,
        )

    def changes(self, edits: Sequence[Edit]) -> Changes:
        """The new text of every cell that the edits touch, marks and observed values included."""
        changes: Changes = {}
        for edit in edits:
            for axis, row in enumerate(self.rows[edit.index].tolist()):
                self._change_row(changes.setdefault(row, {}), edit, row, axis)
        return changes

    def _change_row(self, new: dict[int | str, str], edit: Edit, row: int, axis: int) -> None:
        table, columns, sign = self.table, self.layout.columns, self.signs[edit.index, axis]

        def put(column: int, role: str, text: str) -> None:
            name = f"observed_{role}"
            kept: int | str = table.header.index(name) if name in table.header else name
            if isinstance(kept, str) or not table.columns[kept][row].strip():
                new[kept] = table.columns[column][row].strip()
            new[column] = text

        new[columns.get("correction", self.mark_heading)] = edit.kind
        if not edit.new.enabled:
            flag = "disabled" if "disabled" in columns else "enabled"
            now = table.columns[columns[flag]][row].strip() if flag in columns else ""
            words = next((pair for pair in _FLAG_WORDS if now.lower() in pair), ("false", "true"))
            word = "disabled" if "enabled" in words else words[flag == "disabled"]
            cased = word.upper() if now.isupper() else word.title() if now.istitle() else word
            new[columns.get(flag, flag)] = cased
        old_names, names = (
            (edit.old.start, edit.old.end)[::sign],
            (edit.new.start, edit.new.end)[::sign],
        )
        protect = cells.protect if table.is_protected else str
        if "pair" in columns and names != old_names:
            cell = cells.unprotect(table.columns[columns["pair"]][row].strip())
            pair = _PAIR_LABEL.sub("", cell)
            joint = pair[len(old_names[0]) : len(pair) - len(old_names[1])]
            joint = " - " if joint == "-" and "-" in "".join(names) else joint
            put(columns["pair"], "baseline", protect(joint.join(names) + cell[len(pair) :]))
        for role, before, after in zip(("from", "to"), old_names, names, strict=True):
            if before != after and role in columns:
                put(columns[role], role, protect(after))
        if edit.new.vector[axis] != edit.old.vector[axis]:
            column = self._value_column(axis)
            value = sign * edit.new.vector[axis] / self.metres[column]
            like = table.columns[column][row]
            role = "value" if "axis" in columns else f"d{self.axes[axis]}"
            put(column, role, cells.number_like(value, like, decimal_comma=self.decimal_comma))
