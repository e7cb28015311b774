"""STAR*NET data files: vectors in G0 to G3 records, and the inline options that bear on them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.cells import number_like, plain_number
from gpsloop.formats.text.source import MARK, LineEditor, Source, mark
from gpsloop.formats.vendors.builder import (
    BadRecord,
    Builder,
    from_correlations,
    number,
    numbers,
    timestamp,
)
from gpsloop.model.network import Network

REMOVED = f"# {MARK} removed: "
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_START_TIME = re.compile(r"(\d\d?)-([A-Z]{3})-(\d{4}) +(\d\d?):(\d\d):(\d\d)", re.IGNORECASE)
_WORD = re.compile(r"[^\s,]+")
_KINDS = {
    "coordinates": "C CH P PH E EH",
    "angles": "A B V DB DN DM DE",
    "distances": "D DV",
    "levelling": "L",
}


@dataclass
class _Vector:
    lines: dict[str, int]  # of its G0 to G3 records
    words: dict[str, list[str]]
    has_correlations: bool
    factors: tuple[float, float, float]
    separator: str
    enabled: bool
    fitted: bool
    label: str = ""


@dataclass
class _Reader:
    builder: Builder
    vectors: list[_Vector] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    has_correlations: bool = False
    factors: tuple[float, float, float] = (1.0, 1.0, 1.0)
    separator: str = "-"
    is_on: bool = True
    label: tuple[int, str] | None = None

    def take(self, at: int, line: str) -> None:
        text = line.removeprefix(REMOVED)
        words = _WORD.findall(re.split("[#']", text, maxsplit=1)[0])
        code = words[0].upper() if words else ""
        if code.startswith("."):
            self._option(code[1:], [word.upper() for word in words[1:]], text)
        elif code == "G0":
            self.label = at, text.strip()[2:].strip(" '\t")
        elif code == "G1":
            is_on = self.is_on and text == line
            is_fitted = f"{MARK} fitted" in text
            vector = _Vector(
                {code: at},
                {code: words[1:]},
                self.has_correlations,
                self.factors,
                self.separator,
                is_on,
                is_fitted,
            )
            if self.label:
                vector.lines["G0"], vector.label = self.label
            self.vectors.append(vector)
            self.label = None
        elif code in ("G2", "G3"):
            if not self.vectors or code in self.vectors[-1].lines:
                raise BadRecord(f"this {code} record has no G1 before it. Add it or remove this.")
            self.vectors[-1].lines[code], self.vectors[-1].words[code] = at, words[1:]
        elif code:
            kind = next(
                (k for k, codes in _KINDS.items() if code in codes.split()), "other records"
            )
            self.builder.skipped[kind] += 1
            place = [value for value in map(plain_number, words[2:5]) if value is not None]
            if kind == "coordinates" and words[1:]:
                self.names.add(words[1])
                if code == "C" and len(place) == 3 and abs(place[2]) > 10_000:  # not an elevation
                    self.builder.locate(words[1], place)

    def _option(self, name: str, words: list[str], text: str) -> None:
        def abbreviates(word: str, whole: str, least: int = 1) -> bool:
            return len(word) >= least and whole.startswith(word)

        first, rest = "".join(words[:1]), words[1:]
        if abbreviates(name, "GPS", 2) and abbreviates(first, "WEIGHT"):
            self.has_correlations = "".join(rest).startswith("S")
        elif abbreviates(name, "GPS", 2) and abbreviates(first, "FACTOR"):
            given = [word for word in rest if not abbreviates(word, "VERTICAL") and word != "OFF"]
            values = [number(word, "a factor") for word in given] or [1.0]
            across = 1.0 if rest and abbreviates(rest[0], "VERTICAL") else values[0]
            self.factors = (
                across * abs(across),
                across * abs(across),
                values[-1] * abs(values[-1]),
            )
        elif abbreviates(name, "DATA", 2):
            self.is_on = {"ON": True, "OFF": False}.get(first, not self.is_on)
        elif abbreviates(name, "SEPARATOR", 3):
            self.separator = "".join(text.split()[1:2])[:1] or "-"
        elif abbreviates(name, "GPS", 2):
            self.builder.note(f"the option .GPS {first} was not applied.")
        elif abbreviates(name, "INCLUDE", 2) or abbreviates(name, "ALIAS", 3):
            self.builder.note(f"the option .{name} was not applied; name other files beside it.")

    def splits(self, vector: _Vector) -> list[tuple[str, str]]:
        pair = "".join(vector.words["G1"][:1])[:200]
        cuts = [at for at, letter in enumerate(pair) if letter == vector.separator]
        return [(pair[:at], pair[at + 1 :]) for at in cuts if 0 < at < len(pair) - 1]

    def ends(self, vector: _Vector) -> tuple[str, str]:
        """Where names hold the separator too, the split is the one that gives known names."""
        splits = self.splits(vector)
        known = [sum(name in self.names for name in split) for split in splits]
        if not splits or known.count(max(known)) > 1:
            raise BadRecord(
                f"cannot tell the two stations. Write FROM{vector.separator}TO; if names hold "
                "that sign, choose another with .SEPARATOR."
            )
        return splits[known.index(max(known))]


def _scan(source: Source) -> _Reader:
    reader = _Reader(Builder(source))
    for at, line in enumerate(source.lines(), 1):
        with reader.builder.record(at):
            reader.take(at, line)
    for vector in reader.vectors:
        if len(splits := reader.splits(vector)) == 1:
            reader.names.update(splits[0])
    return reader


def read(source: Source) -> Network:
    reader = _scan(source)
    for vector in reader.vectors:
        with reader.builder.record(vector.lines["G1"]):
            reader.builder.add(
                vector.lines["G1"],
                *reader.ends(vector),
                numbers(vector.words["G1"][1:], "dX dY dZ"),
                _covariance(vector),
                enabled=vector.enabled,
                fitted=vector.fitted,
                factors=vector.factors,
                label=vector.label,
                start_time=_start_time(vector.label),
            )
    return reader.builder.network()


def _covariance(vector: _Vector) -> list[float]:
    if len(vector.words) == 1:
        return [math.nan] * 6
    own = numbers(vector.words.get("G2", []), "G2:X G2:Y G2:Z")
    between = numbers(vector.words.get("G3", []), "G3:XY G3:XZ G3:YZ")
    if vector.has_correlations:
        return from_correlations(own, between)
    return [own[0], between[0], between[1], own[1], between[2], own[2]]


def _start_time(label: str) -> str:
    if not (found := _START_TIME.search(label)):
        return ""
    day, month, year, *clock = found.groups()
    return timestamp(year, _MONTHS.find(month.upper()) // 4 + 1, day, *clock)


def rewrite(source: Source, network: SourcedNetwork) -> str:
    vectors, editor = _scan(source).vectors, LineEditor(source.text)
    for edit in network.edits:
        vector = vectors[edit.index]
        if not edit.new.enabled:
            for at in vector.lines.values():
                editor[at] = REMOVED + editor[at]
            continue
        line = editor[vector.lines["G1"]]
        pair, *values = list(_WORD.finditer(re.split("[#']", line, maxsplit=1)[0]))[1:5]
        changes = [(pair, vector.separator.join([edit.new.start, edit.new.end]))]
        for word, old, new in zip(values, edit.old.vector, edit.new.vector, strict=True):
            changes.append((word, word[0] if new == old else number_like(new, word[0])))
        for word, text in reversed(changes):
            line = line[: word.start()] + text + line[word.end() :]
        editor[vector.lines["G1"]] = f"{line} # {mark(edit)}"
    return str(editor)
