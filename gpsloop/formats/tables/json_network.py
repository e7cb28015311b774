"""Networks in JSON: a list of arcs, or one list of [from, to, value] for each axis."""

from __future__ import annotations

import copy
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.tables.changes import changed_cells
from gpsloop.formats.tables.columns import network_role
from gpsloop.formats.tables.reader import TableReader
from gpsloop.formats.tables.table import Table
from gpsloop.formats.text.source import Source
from gpsloop.model.errors import InputError, Problems
from gpsloop.model.network import CrossCovariances, Network

SCHEMA = 1
CROSS_KEY = "cross_covariances"
SECTIONS_KEY = "sections"
SECTIONS_CROSS_KEY = "section_cross_covariances"
DEEPEST = 100  # levels of nesting, well within Python's limit on recursion
_LISTS = ("arcs", "baselines", "vectors")
_AXES = ("x", "y", "z", "e", "n", "u")
_TRIPLE = ["from", "to", "value"]
_SPACE = re.compile(r"\s*")
_SHAPE = 'Write it like {"arcs": [{"from": "A", "to": "B", "dx": 3.0}]}.'


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object's members as a dict. A key that comes twice raises KeyError."""
    record = dict(pairs)
    if len(record) < len(pairs):
        raise KeyError
    return record


# Numbers stay text, so that they are checked like a table's, and the name 007 keeps its digits.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique
)


# The axis of its list if that has one, its value, and where in the text it starts and stops.
_Record = tuple[str | None, Any, int, int]


class _Document:
    """Walks a JSON text, keeping the place of every record so that it can be replaced."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text
        self.at = 0
        self.records: list[_Record] = []
        self.keys: list[str] = []
        self.title = ""
        self.section_records: list[_Record] = []
        self.cross_key = CROSS_KEY
        self.crosses: dict[str, tuple[int, Any]] = {}  # where each starts, and its entries
        if self._peek() == "[":
            self.records = self._read_list(None)
        else:
            self._read_object()
        if self._peek():
            raise self._error("there is more text after the JSON value. Put the arcs in one list.")

    def parts(self) -> list[_Document]:
        """The document, and then one whose records are the sections, if it has any."""
        if not self.section_records:
            return [self]
        sections = copy.copy(self)
        sections.records = self.section_records
        sections.cross_key = SECTIONS_CROSS_KEY
        return [self, sections] if self.records else [sections]

    def _error(self, message: str, at: int | None = None) -> InputError:
        line = self.text.count("\n", 0, self.at if at is None else at) + 1
        return InputError.at(self.source.name, line, message)

    def _peek(self) -> str:
        """The next character after any spaces, which are passed over; "" at the end."""
        self.at = _SPACE.match(self.text, self.at).end()  # type: ignore[union-attr]
        return self.text[self.at : self.at + 1]

    def _expect(self, signs: str) -> str:
        """Pass over the next character, which must be one of these, and return it."""
        sign = self._peek()
        if not sign or sign not in signs:
            raise self._error(f"this is not valid JSON: {' or '.join(signs)} is expected. Mend it.")
        self.at += 1
        return sign

    def value(self) -> Any:
        """Read the value that comes next."""
        self._peek()
        start = self.at
        try:
            value, self.at = _DECODER.raw_decode(self.text, start)
            brackets = self.text.count("[", start, self.at) + self.text.count("{", start, self.at)
            is_deep = brackets > DEEPEST and _depth(value) > DEEPEST
        except json.JSONDecodeError as problem:
            message = f"this is not valid JSON: {problem.msg}. Mend it."
            raise self._error(message, problem.pos) from None
        except KeyError:
            raise self._error("an object has the same key twice. Keep one.") from None
        except RecursionError:
            is_deep = True
        if is_deep:
            raise self._error(f"the JSON is nested more than {DEEPEST} deep. {_SHAPE}", start)
        return value

    def members(self) -> Iterator[str]:
        """The key of each item of the object here, or "" in a list. The caller reads the item."""
        close = "]" if self._expect("[{") == "[" else "}"
        if self._peek() == close:
            self.at += 1
            return
        while True:
            key = ""
            if close == "}":
                key = str(self.value())
                self._expect(":")
            self._peek()
            yield key
            if self._expect("," + close) == close:
                return

    def _read_object(self) -> None:
        """Read the outermost object, which has one list of arcs, or one for each axis."""
        seen: set[str | None] = set()  # the axes of the lists; None for whole arcs
        for key in self.members():
            name = key.strip().lower()
            letter = name.removeprefix("d")
            axis = letter if letter in _AXES else None
            if self._peek() == "[" and (axis or name in _LISTS):
                if axis in seen or None in seen or (seen and axis is None):
                    raise self._error(f"{key!r} is a second list of arcs. Keep one.")
                seen.add(axis)
                self.records += self._read_list(axis)
            elif self._peek() == "[" and name == SECTIONS_KEY:
                self.section_records += self._read_list(None)
            else:
                self._read_setting(name)

    def _read_setting(self, name: str) -> None:
        """Read a member that is no list of arcs. An unknown one is passed over."""
        start = self.at
        value = self.value()
        if name in ("unit", "units"):
            self.title = _cell(value)
        elif name in (CROSS_KEY, SECTIONS_CROSS_KEY):
            self.crosses[name] = (start, value)
        elif name == "schema":
            schema = _cell(value)
            if schema.isdigit() and schema != str(SCHEMA):
                raise self._error(f"schema {schema} is newer than this gpsloop reads. Upgrade it.")

    def _read_list(self, axis: str | None) -> list[_Record]:
        records = []
        for _ in self.members():
            start = self.at
            records.append((axis, self.value(), start, self.at))
        return records

    def table(self, problems: Problems) -> Table:
        """The records as a table, with a column for every key that any of them has."""
        if not self.records:
            raise InputError(f"{self.source.name}: no arcs found. {_SHAPE}")
        lines = self._record_lines()
        rows = self._rows(lines, problems)
        self.keys = list(dict.fromkeys(key for row in rows for key in row))
        header = list(map(_cell, self.keys))
        columns = [[_cell(row.get(key)) for row in rows] for key in self.keys]
        asked = self.source.options.columns
        if asked and len(asked) == len(header):
            header = list(asked)
            self.source.applied.add("columns")
        return Table(header, list(columns), lines, is_protected=False, title=self.title)

    def _record_lines(self) -> list[int]:
        """The line on which each record starts."""
        lines = []
        line = 1
        counted_to = 0
        for _, _, start, _ in self.records:
            line += self.text.count("\n", counted_to, start)
            counted_to = start
            lines.append(line)
        return lines

    def _rows(self, lines: list[int], problems: Problems) -> list[dict[str, Any]]:
        """Each record as an object."""
        rows = []
        for line, (axis, record, _, _) in zip(lines, self.records, strict=True):
            if isinstance(record, dict):
                rows.append({**record, "axis": axis} if axis else record)
            elif axis and isinstance(record, list) and len(record) in (3, 4):
                row = dict(zip(_TRIPLE, record, strict=False))
                if len(record) == 4:
                    row |= _extras(record[3])
                row["axis"] = axis
                rows.append(row)
            else:
                problems.add(line, 'expected ["A", "B", 3.0].' if axis else f"not an arc. {_SHAPE}")
        problems.raise_any()
        return rows

    def cross_covariances(self, network: Network) -> CrossCovariances:
        """The covariances between the arcs of the network that was read from this document."""
        start, entries = self.crosses.get(self.cross_key, (0, []))
        width = len(network.axes)
        try:
            numbers = [list(map(int, entry["arcs"])) for entry in entries]
            pairs = np.array(numbers, np.intp).reshape(len(entries), 2) - 1
            matrices = [entry["covariance"] for entry in entries]
            blocks = np.array(matrices, float).reshape(len(entries), width, width)
            are_arcs = ((pairs >= 0) & (pairs < len(network))).all()
            are_distinct = (pairs[:, 0] != pairs[:, 1]).all()
            if are_arcs and are_distinct and np.isfinite(blocks).all():
                return CrossCovariances(pairs, blocks)
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise self._error(
            f"{self.cross_key} cannot be read. "
            'Give each like {"arcs": [1, 2], "covariance": [[...]]}.',
            start,
        )

    def rewritten(self, row: int, changes: dict[str, str]) -> str:
        """One record with some values replaced or added. `changes` are JSON text, by key."""
        _, record, start, stop = self.records[row]
        is_list = isinstance(record, list)
        added = dict(changes)
        replacements = []
        self.at = start
        for position, key in enumerate(self.members()):
            value_start = self.at
            self.value()
            value_stop = self.at
            if is_list and position < len(_TRIPLE):
                key = _TRIPLE[position]
            if key in added:
                replacements.append(_Replacement(value_start, value_stop, added.pop(key)))

        # What is new goes after the last value; in a list, as an object that is its fourth item.
        if added and not is_list:
            replacements.append(_Replacement(value_stop, value_stop, f", {_members(added)}"))
        elif added and len(record) == len(_TRIPLE):
            replacements.append(_Replacement(value_stop, value_stop, f", {{{_members(added)}}}"))
        elif added:
            earlier = _extras(record[3]).items()
            kept = {key: _json(key, _cell(value)) for key, value in earlier if key not in added}
            extras = f"{{{_members(kept | added)}}}"
            replacements.append(_Replacement(value_start, value_stop, extras))
        return _spliced(self.text, replacements, start, stop)


class _Replacement(NamedTuple):
    start: int
    stop: int
    text: str


def _spliced(text: str, replacements: list[_Replacement], start: int, stop: int) -> str:
    """`text[start:stop]` with the replacements, which are in order, made in it."""
    pieces = []
    copied_to = start
    for replacement in replacements:
        pieces += [text[copied_to : replacement.start], replacement.text]
        copied_to = replacement.stop
    pieces.append(text[copied_to:stop])
    return "".join(pieces)


def _members(values: dict[str, str]) -> str:
    """The inside of a JSON object, from values that are JSON text already."""
    return ", ".join(f"{json.dumps(key)}: {text}" for key, text in values.items())


def _extras(fourth: Any) -> dict[str, Any]:
    """What follows [from, to, value], as an object. Anything but an object is the sigma."""
    return fourth if isinstance(fourth, dict) else {"sigma": fourth}


def _depth(value: Any) -> int:
    """How deeply a value is nested, found without recursion."""
    level = [value]
    depth = 0
    while True:
        inner: list[Any] = []
        for item in level:
            if isinstance(item, dict):
                inner += item.values()
            elif isinstance(item, list):
                inner += item
        if not inner:
            return depth
        level = inner
        depth += 1


def _cell(value: Any) -> str:
    """A JSON value as the text of a table's cell."""
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # lone surrogates


def _json(key: str, text: str) -> str:
    """A cell as JSON text: names stay strings, whatever they look like."""
    if network_role(key.removeprefix("observed_")) in ("from", "to", "pair", "correction"):
        return json.dumps(text)
    if text in ("true", "false") or re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?", text):
        return text
    return json.dumps(text)


def read(source: Source) -> Network:
    """The network in a JSON file."""
    networks = []
    for document in _Document(source).parts():
        network = _reader_of(document).network()
        networks.append(replace(network, cross=document.cross_covariances(network)))
    if len(networks) == 1:
        return networks[0]
    vectors, levelling = networks
    if len(vectors.axes) != 3 or len(levelling.axes) != 1:
        raise InputError.at(
            source.name,
            int(levelling.lines[0]),
            f"{SECTIONS_KEY} are height differences beside vectors of three axes. "
            'Give each like {"from": "A", "to": "B", "dh": 3.0}.',
        )
    notes = tuple(dict.fromkeys([*vectors.notes, *levelling.notes]))
    return replace(vectors, levelling=levelling, notes=notes)


def rewrite(source: Source, network: SourcedNetwork) -> str:
    """The file's text, with only the corrected records changed."""
    replacements = []
    for document, part in zip(_Document(source).parts(), network.parts(), strict=True):
        replacements += _corrected_records(document, part)
    return _spliced(source.text, sorted(replacements), 0, len(source.text))


def _corrected_records(document: _Document, network: SourcedNetwork) -> list[_Replacement]:
    changes = changed_cells(_reader_of(document), network.edits)
    replacements = []
    for row in sorted(changes):
        values = {}
        for column, text in changes[row].items():
            key = column if isinstance(column, str) else document.keys[column]
            values[key] = _json(key, text)
        _, _, start, stop = document.records[row]
        replacements.append(_Replacement(start, stop, document.rewritten(row, values)))
    return replacements


def _reader_of(document: _Document) -> TableReader:
    problems = Problems(document.source.name)
    return TableReader(document.source, document.table(problems), problems)
