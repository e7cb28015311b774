"""Networks in JSON: a list of arcs, or one list of [from, to, value] for each axis."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.tables.changes import changed_cells
from gpsloop.formats.tables.columns import network_role
from gpsloop.formats.tables.table import Table, TableReader
from gpsloop.formats.text.source import Source
from gpsloop.model.errors import InputError, Problems
from gpsloop.model.network import CrossCovariances, Network

SCHEMA = 1
CROSS_KEY = "cross_covariances"
DEEPEST = 100
_LISTS = ("arcs", "baselines", "vectors")
_AXES = ("x", "y", "z", "e", "n", "u")
_TRIPLE = ["from", "to", "value"]
_SPACE = re.compile(r"\s*")
_SHAPE = 'Write it like {"arcs": [{"from": "A", "to": "B", "dx": 3.0}]}.'


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise KeyError
    return record


# Numbers stay text, so that they are checked like a table's, and the name 007 keeps its digits.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique
)


class _Document:
    """Walks a JSON text, keeping the place of every record so that it can be replaced."""

    def __init__(self, source: Source) -> None:
        self.source, self.text, self.at = source, source.text, 0
        self.records: list[tuple[str | None, Any, int, int]] = []  # axis, value, start, stop
        self.keys: list[str] = []
        self.title = ""
        self.cross: tuple[int, Any] = 0, []  # where the list is, and the list
        self._read_top()
        if self._next():
            raise self._error("there is more text after the JSON value. Put the arcs in one list.")

    def _error(self, message: str, at: int | None = None) -> InputError:
        line = self.text.count("\n", 0, self.at if at is None else at) + 1
        return InputError.at(self.source.name, line, message)

    def _next(self) -> str:
        self.at = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
        return self.text[self.at : self.at + 1]

    def _expect(self, signs: str) -> str:
        if not (sign := self._next()) or sign not in signs:
            raise self._error(f"this is not valid JSON: {' or '.join(signs)} is expected. Mend it.")
        self.at += 1
        return sign

    def value(self) -> Any:
        self._next()
        start = self.at
        try:
            value, self.at = _DECODER.raw_decode(self.text, start)
            is_deep = self.at - start > 2 * DEEPEST and _depth(value) > DEEPEST
        except json.JSONDecodeError as problem:
            raise self._error(
                f"this is not valid JSON: {problem.msg}. Mend it.", problem.pos
            ) from None
        except KeyError:
            raise self._error("an object has the same key twice. Keep one.") from None
        except RecursionError:
            is_deep = True
        if is_deep:
            raise self._error(f"the JSON is nested more than {DEEPEST} deep. {_SHAPE}", start)
        return value

    def members(self) -> Iterator[str]:
        """Stops at each item of the list or object here, for the caller to read; gives its key."""
        close = "]" if self._expect("[{") == "[" else "}"
        if self._next() == close:
            self.at += 1
            return
        while True:
            key = ""
            if close == "}":
                key = str(self.value())
                self._expect(":")
            self._next()
            yield key
            if self._expect("," + close) == close:
                return

    def _read_top(self) -> None:
        if self._next() == "[":
            return self._read_list(None)
        seen: set[str] = set()
        for key in self.members():
            name = key.strip().lower()
            axis = name.removeprefix("d")
            if self._next() == "[" and (name in _LISTS or axis in _AXES):
                kind = axis if axis in _AXES else "arcs"
                if kind in seen or (seen and "arcs" in {kind, *seen}):
                    raise self._error(f"{key!r} is a second list of arcs. Keep one.")
                seen.add(kind)
                self._read_list(axis if axis in _AXES else None)
            elif name in ("unit", "units"):
                self.title = _cell(self.value())
            elif name == CROSS_KEY:
                self.cross = self.at, self.value()
            elif name != "schema":
                self.value()
            elif (schema := _cell(self.value())).isdigit() and schema != str(SCHEMA):
                raise self._error(f"schema {schema} is newer than this gpsloop reads. Upgrade it.")
        return None

    def _read_list(self, axis: str | None) -> None:
        for _ in self.members():
            start = self.at
            self.records.append((axis, self.value(), start, self.at))

    def table(self, problems: Problems) -> Table:
        if not self.records:
            raise InputError(f"{self.source.name}: no arcs found. {_SHAPE}")
        rows, lines, line, counted = [], [], 1, 0
        for axis, record, start, _ in self.records:
            line, counted = line + self.text.count("\n", counted, start), start
            lines.append(line)
            if axis and isinstance(record, list) and len(record) in (3, 4):
                mark = record[3] if record[3:] else {}
                record = dict(zip(_TRIPLE, record, strict=False))
                record |= mark if isinstance(mark, dict) else {"sigma": mark}
            if not isinstance(record, dict):
                problems.add(line, 'expected ["A", "B", 3.0].' if axis else f"not an arc. {_SHAPE}")
                record = {}
            rows.append({**record, "axis": axis} if axis else record)
        problems.raise_any()
        self.keys = list(dict.fromkeys(key for row in rows for key in row))
        header = list(map(_cell, self.keys))
        columns = [[_cell(row.get(key)) for row in rows] for key in self.keys]
        if self.source.options.columns and len(self.source.options.columns) == len(header):
            header = list(self.source.options.columns)
            self.source.applied.add("columns")
        return Table(header, list(columns), lines, is_protected=False, title=self.title)

    def cross_covariances(self, network: Network) -> CrossCovariances:
        (at, entries), width = self.cross, len(network.axes)
        try:
            pairs = (
                np.array([list(map(int, e["arcs"])) for e in entries], np.intp).reshape(
                    len(entries), 2
                )
                - 1
            )
            blocks = np.array([e["covariance"] for e in entries], float).reshape(
                len(entries), width, width
            )
            is_sound = ((pairs >= 0) & (pairs < len(network))).all() and np.ptp(pairs, axis=1).all()
            if is_sound and np.isfinite(blocks).all():
                return CrossCovariances(pairs, blocks)
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise self._error(
            f"{CROSS_KEY} cannot be read. "
            'Give each like {"arcs": [1, 2], "covariance": [[...]]}.',
            at,
        )

    def rewritten(self, row: int, changes: dict[str, str]) -> str:
        """One record with some values replaced or added. `changes` hold JSON text."""
        _, record, start, stop = self.records[row]
        changes, pieces, self.at, copied = dict(changes), [], start, start
        for at, key in enumerate(self.members()):
            begin, value = self.at, self.value()
            if isinstance(record, list):
                key = _TRIPLE[at] if at < 3 else ""
            if key in changes:
                pieces += [self.text[copied:begin], changes.pop(key)]
                copied = self.at
            last = self.at
        added = ", ".join(f"{json.dumps(key)}: {text}" for key, text in changes.items())
        if added and isinstance(record, list):  # marks go in an object after the three values
            if len(record) == 4:
                earlier = value if isinstance(value, dict) else {"sigma": value}
                kept = (
                    f"{json.dumps(k)}: {_json(k, _cell(v))}"
                    for k, v in earlier.items()
                    if k not in changes
                )
                added = ", ".join([*kept, added])
                return "".join(
                    [*pieces, self.text[copied:begin], f"{{{added}}}", self.text[last:stop]]
                )
            added = f"{{{added}}}"
        return "".join(
            [*pieces, self.text[copied:last], added and ", " + added, self.text[last:stop]]
        )


def _depth(value: Any) -> int:
    level, depth = [value], 0
    while level := [
        inner
        for item in level
        if isinstance(item, dict | list)
        for inner in (item.values() if isinstance(item, dict) else item)
    ]:
        depth += 1
    return depth


def _cell(value: Any) -> str:
    text = value if isinstance(value, str) else "" if value is None else json.dumps(value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # lone surrogates


def _json(key: str, text: str) -> str:
    """A cell as JSON text: names stay strings, whatever they look like."""
    if network_role(key.removeprefix("observed_")) in ("from", "to", "pair", "correction"):
        return json.dumps(text)
    if text in ("true", "false") or re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?", text):
        return text
    return json.dumps(text)


def read(source: Source) -> Network:
    document, problems = _Document(source), Problems(source.name)
    network = TableReader(source, document.table(problems), problems).network()
    return replace(network, cross=document.cross_covariances(network))


def rewrite(source: Source, network: SourcedNetwork) -> str:
    document, problems = _Document(source), Problems(source.name)
    changes = changed_cells(TableReader(source, document.table(problems), problems), network.edits)
    pieces, copied = [], 0
    for row in sorted(changes):
        keys = {at: at if isinstance(at, str) else document.keys[at] for at in changes[row]}
        values = {keys[at]: _json(keys[at], text) for at, text in changes[row].items()}
        _, _, start, stop = document.records[row]
        pieces += [source.text[copied:start], document.rewritten(row, values)]
        copied = stop
    return "".join([*pieces, source.text[copied:]])
