"""Finds the measurements in a STAR*NET data file and those it includes, with their options."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.correction_notes import REMOVED
from gpsloop.formats.text.source import Source, load
from gpsloop.formats.vendors.builder import BadRecord, Builder, number
from gpsloop.formats.vendors.grid_points import GridPoint
from gpsloop.model.geodesy import HIGHEST_GROUND, HIGHEST_IN_FEET, is_on_earth
from gpsloop.model.text import quoted
from gpsloop.model.units import FOOT, metres_in

MOST_INCLUDED = 500  # files; more can only be a few that include each other over and over
DEEPEST = 20  # of files within files
LONGEST_PAIR = 200  # characters of FROM-TO; bounds the ways to split a line of separators
WORD = re.compile(r"[^\s,]+")
COMMENT_START = re.compile("[#']")  # of a comment or a description
_COMMENTED_OUT = re.compile(r"\s*#\s*(?:G1|L)\s+\S+\s+[-+.\d]", re.IGNORECASE)
_FIELD = re.compile(r"[!*&]|[^\s!*&]+")  # signs of fixity need no blanks between them
_ANGLE = re.compile(r"([-+]?)(\d{1,3})-([0-5]?\d)-([0-5]?\d(?:\.\d*)?)")
_ANGLE_UNITS = ("D", "G")  # how DMS and GONS begin
_KINDS = {
    **dict.fromkeys(["C", "CH", "P", "PH", "E", "EH"], "coordinates"),
    **dict.fromkeys(["A", "B", "V", "DB", "DN", "DM", "DE"], "angles"),
    **dict.fromkeys(["D", "DV"], "distances"),
}
_MEASUREMENTS = {
    **dict.fromkeys(["A", "B", "V", "DN"], "angle"),
    **dict.fromkeys(["D", "DV"], "distance"),
    **dict.fromkeys(["M", "BM", "DM", "SS", "T"], "total-station shot"),
}


@dataclass(frozen=True)
class Options:
    """The inline options in force."""

    has_correlations: bool = False  # G2 and G3 are sigmas and correlations, and not covariances
    factors: tuple[float, float, float] = (1.0, 1.0, 1.0)  # on east, north and up variances
    separator: str = "-"
    is_on: bool = True
    is_east_first: bool = False
    unit: float | None = None  # None until .UNITS says
    multiplier: float = 1.0  # on the rises and lengths of levelling


@dataclass
class Measurement:
    """A vector with its G0 to G4 records, or a line of levelling."""

    code: str  # G1 or L
    file: str
    text: str  # of the record with that code
    lines: dict[str, int]  # of its records, by their codes
    words: dict[str, list[str]]  # of its records after their codes, by their codes
    options: Options
    enabled: bool
    is_removed: bool  # by a correction
    label: str = ""  # from its G0 record

    @property
    def line(self) -> int:
        """The line of its G1 or L record."""
        return self.lines[self.code]

    def splits(self) -> list[tuple[str, str]]:
        """Every way to split its FROM-TO into two names at a separator."""
        words = self.words[self.code]
        pair = words[0][:LONGEST_PAIR] if words else ""
        start, _, end = pair.partition(self.options.separator)
        if self.options.separator not in end:
            return [(start, end)] if start and end else []
        cuts = [at for at, letter in enumerate(pair) if letter == self.options.separator]
        return [(pair[:at], pair[at + 1 :]) for at in cuts if 0 < at < len(pair) - 1]


def scan(source: Source) -> Scanner:
    """A scanner that has been through this file and all that it includes."""
    scanner = Scanner(Builder(source))
    scanner.take_file(source)
    scanner.builder.fixed.update(scanner.fixed)
    for measurement in scanner.measurements:
        splits = measurement.splits()
        if len(splits) == 1:
            scanner.names.update(splits[0])
    return scanner


@dataclass
class Scanner:
    """The measurements found so far. Positions, notes and faults go straight to the builder."""

    builder: Builder
    options: Options = field(default_factory=Options)
    measurements: list[Measurement] = field(default_factory=list)
    names: set[str] = field(default_factory=set)  # of the stations that are not in doubt
    included: list[Source] = field(default_factory=list)
    open_files: list[Source] = field(default_factory=list)  # each included by the one before
    fixed: dict[str, GridPoint] = field(default_factory=dict)
    label: tuple[int, str] | None = None  # the line and text of a G0 that awaits its vector

    def arcs(self) -> list[Measurement]:
        """The measurements in the order of their numbers: the vectors, and then the levelling."""
        return sorted(self.measurements, key=lambda measurement: measurement.code == "L")

    def unit(self, options: Options) -> float:
        """The metres in the unit of length under these options.

        Before .UNITS it is the project's, which the data file does not state.
        """
        if options.unit:
            return options.unit
        asked = self.builder.source.options.units
        if asked:
            return metres_in(asked) or 1.0
        return 1.0

    def ends(self, measurement: Measurement) -> tuple[str, str]:
        """The names of a measurement's two stations.

        Where names contain the separator too, the split is the one that gives known names.
        """
        splits = measurement.splits()
        if len(splits) == 1:
            return splits[0]
        known = [sum(name in self.names for name in split) for split in splits]
        if not splits or known.count(max(known)) > 1:
            raise BadRecord(
                f"cannot tell the two stations. Write FROM{measurement.options.separator}TO; "
                "if names hold that sign, choose another with .SEPARATOR."
            )
        return splits[known.index(max(known))]

    def take_file(self, source: Source) -> None:
        """Take every line of a file, and of those that it includes."""
        self.open_files.append(source)
        for at, line in enumerate(source.lines(), 1):
            self.builder.file = source.name  # the line before may have included another
            with self.builder.record(at):
                self._take_line(at, line)
        self.open_files.pop()
        self.builder.file = source.name

    def _take_line(self, at: int, line: str) -> None:
        text = line.removeprefix(REMOVED)
        words = WORD.findall(COMMENT_START.split(text, maxsplit=1)[0])
        if not words:
            if _COMMENTED_OUT.match(text):
                self.builder.skip(at, "measurements commented out")
            return
        code = words[0].upper()
        if code.startswith("."):
            self._take_option(at, code[1:], [word.upper() for word in words[1:]], text)
        elif code == "G0":
            self.label = (at, text.strip()[2:].strip(" '\t"))
        elif code in ("G1", "L"):
            self._start_measurement(at, code, words[1:], text, is_removed=text != line)
        elif code in ("G2", "G3", "G4"):
            self._continue_vector(at, code, words[1:])
        else:
            kind = _KINDS.get(code, "other records")
            self.builder.skip(at, kind, _MEASUREMENTS.get(code))
            if kind == "coordinates" and len(words) > 1:
                self._take_coordinates(at, code, words[1:])

    def _start_measurement(
        self, at: int, code: str, words: list[str], text: str, *, is_removed: bool
    ) -> None:
        measurement = Measurement(
            code=code,
            file=self.builder.file,
            text=text,
            lines={code: at},
            words={code: words},
            options=self.options,
            enabled=self.options.is_on and not is_removed,
            is_removed=is_removed,
        )
        self.measurements.append(measurement)
        if self.label and code == "G1":
            measurement.lines["G0"], measurement.label = self.label
            self.label = None

    def _continue_vector(self, at: int, code: str, words: list[str]) -> None:
        vector = self.measurements[-1] if self.measurements else None
        if not vector or vector.code != "G1" or code in vector.lines:
            raise BadRecord(f"this {code} record has no G1 before it. Add it or remove this.")
        vector.lines[code] = at
        vector.words[code] = words
        if code == "G4":
            vector.enabled = False
            self.builder.skip(
                at, "G4 offsets, so that their vectors end off the mark and are disabled"
            )

    def _take_coordinates(self, at: int, code: str, words: list[str]) -> None:
        """Take a station's name, its position if Earth-centred, and whatever is held by a "!"."""
        name = words[0]
        self.names.add(name)
        fields = _FIELD.findall(" ".join(words[1:]))
        values = _coordinates(code, fields)
        is_held = [text == "!" for text in fields[len(values) :]]
        is_triple = code == "C" and len(values) == 3
        is_earth_centred = is_triple and _is_earth_centred(values, self.unit(self.options))
        if is_earth_centred:
            self.builder.locate(name, values)
        if not any(is_held) or not self.options.is_on:
            return
        # One record may hold a station's position, and another its elevation.
        point = self.fixed.get(name, GridPoint(at))
        point = replace(point, line=at, file=self.builder.file)
        if not is_earth_centred:
            point = self._held(point, code, values, is_held)
        elif is_held == [True] * 3:
            point = replace(point, position=np.array(values))
        self.fixed[name] = point

    def _held(
        self, point: GridPoint, code: str, values: list[float], is_held: list[bool]
    ) -> GridPoint:
        """The point, with the place and the height that a record holds."""
        unit = self.unit(self.options)
        if self.options.unit or self.builder.source.options.units:
            point = replace(point, unit=unit)
        if len(values) > 1 and is_held[:2] == [True, True]:
            first, second = values[:2]
            if len(values) == 3:
                point = replace(point, rough_height=values[2])
            if code.startswith("P"):
                point = replace(point, angles=(first, second))
            elif self.options.is_east_first:
                point = replace(point, plane=(first, second))
            else:
                point = replace(point, plane=(second, first))
        # Two signs are those of north and east.
        if len(values) not in (1, 3) or len(is_held) == 2 or not is_held[-1]:
            return point
        if code.endswith("H"):
            return replace(point, ellipsoidal_height=values[-1])
        return replace(point, height=values[-1] * unit)

    def _take_option(self, at: int, name: str, words: list[str], text: str) -> None:
        """Take an inline option. `name` and `words` are in capitals, and `text` is as written."""
        first = words[0] if words else ""
        is_gps = _abbreviates(name, "GPS", least=2)
        if is_gps and _abbreviates(first, "WEIGHT"):
            has_correlations = "".join(words[1:]).startswith("S")  # STDERRCORR, or COVARIANCE
            self.options = replace(self.options, has_correlations=has_correlations)
        elif is_gps and _abbreviates(first, "FACTOR"):
            self.options = replace(self.options, factors=_variance_factors(words[1:]))
        elif _abbreviates(name, "DATA", least=2):
            toggled = not self.options.is_on
            is_on = {"ON": True, "OFF": False}.get(first, toggled)
            self.options = replace(self.options, is_on=is_on)
        elif _abbreviates(name, "SEPARATOR", least=3):
            self.options = replace(self.options, separator=_separator(text))
        elif _abbreviates(name, "ORDER", least=2):
            if {"NE", "EN", "XY", "YX"}.intersection(
                words
            ):  # it may only order an angle's stations
                self.options = replace(self.options, is_east_first="EN" in words or "XY" in words)
        elif _abbreviates(name, "UNITS"):
            self.options = replace(self.options, unit=_unit_after(words, self.options.unit))
        elif _abbreviates(name, "MULTIPLIER", least=2):
            self._take_multiplier(at, first)
        elif _abbreviates(name, "INCLUDE", least=2):
            if self.options.is_on:
                self._include(at, _included_name(text))
        elif is_gps or _abbreviates(name, "ALIAS", least=3):
            self.builder.note(f"the option .{name} {first} was not applied (line {at}).")

    def _take_multiplier(self, at: int, word: str) -> None:
        multiplier = number(word, "the multiplier") if word else 1.0
        if multiplier <= 0:
            raise BadRecord("the multiplier is not above zero. Correct it.")
        self.options = replace(self.options, multiplier=multiplier)
        if multiplier != 1:
            self.builder.note(
                f"line {at}: .MULTIPLIER {word} was applied to the rises and lengths of "
                "levelling, and not to standard errors, coordinates or vectors."
            )

    def _include(self, at: int, name: str) -> None:
        parent = self.open_files[-1]
        path = _find_file(_folder(parent), name)
        if path is None:
            self.builder.note(
                f"line {at}: {name!r} was not found, so NOTHING in it was checked. "
                "Put it beside this file."
            )
            return
        if self._is_open(path):
            raise BadRecord(f"{name} includes itself, by way of this line. Remove one .INCLUDE.")
        if len(self.included) >= MOST_INCLUDED or len(self.open_files) > DEEPEST:
            raise BadRecord(
                f"over {MOST_INCLUDED} files are included, or over {DEEPEST} deep. Join some."
            )
        source = load(path, replace(parent.options, input_format="starnet"))
        self.included.append(source)
        self.take_file(source)

    def _is_open(self, path: Path) -> bool:
        open_paths = (source.path for source in self.open_files if source.path)
        return any(other.is_file() and path.samefile(other) for other in open_paths)


def _coordinates(code: str, fields: list[str]) -> list[float]:
    """The coordinates with which a record's fields begin; none if too few can be read."""
    is_height = code.startswith("E")
    values = []
    for at, text in enumerate(fields[: 1 if is_height else 3]):
        value = _degrees(text) if code.startswith("P") and at < 2 else plain_number(text)
        if value is None:
            break
        values.append(value)
    return values if is_height or len(values) > 1 else []


def _degrees(text: str) -> float | None:
    """The degrees in an angle like 46-30-00.0. A plain number may be packed, and gives None."""
    match = _ANGLE.fullmatch(text)
    if not match:
        return None
    sign, degrees, minutes, seconds = match.groups()
    size = int(degrees) + int(minutes) / 60 + float(seconds) / 3600
    return -size if sign == "-" else size


def _is_earth_centred(values: list[float], unit: float) -> bool:
    """Whether a C record holds X, Y and Z, and not north, east and elevation."""
    third = abs(values[2])
    if third > HIGHEST_IN_FEET:
        return True
    return third * unit > HIGHEST_GROUND and bool(is_on_earth(np.array(values)))


def _abbreviates(word: str, whole: str, least: int = 1) -> bool:
    """Whether a word is the start of `whole`, and has at least `least` letters."""
    return len(word) >= least and whole.startswith(word)


def _unit_after(words: list[str], unit: float | None) -> float | None:
    """The unit of length after a .UNITS line. Alone, that goes back to the project's: None."""
    if not words:
        return None
    for word in words:
        if word.startswith(_ANGLE_UNITS):
            continue
        unit = FOOT if word.startswith("FEETI") else metres_in(word)
        if unit is None:
            raise BadRecord(
                f"the unit {quoted(word)} is not known. Give Meters, FeetUS or FeetInt."
            )
    return unit


def _variance_factors(words: list[str]) -> tuple[float, float, float]:
    """The factors on east, north and up variances, from those on sigmas after .GPS FACTOR."""
    given = [word for word in words if not _abbreviates(word, "VERTICAL") and word != "OFF"]
    values = [number(word, "a factor") for word in given] or [1.0]
    is_vertical_only = bool(words) and _abbreviates(words[0], "VERTICAL")
    horizontal = 1.0 if is_vertical_only else values[0]
    vertical = values[-1]
    across = horizontal * abs(horizontal)
    return across, across, vertical * abs(vertical)


def _separator(text: str) -> str:
    """The sign that a .SEPARATOR line chooses, which may be one that begins a comment."""
    words = text.split()
    return words[1][0] if len(words) > 1 else "-"


def _included_name(text: str) -> str:
    """The name of the file on an .INCLUDE line, without its quotes. It may contain blanks."""
    words = text.partition("#")[0].split(maxsplit=1)
    return words[1].strip().strip("\"'") if len(words) > 1 else ""


def _folder(source: Source) -> Path:
    """The folder of a file, as the user named it if possible, since messages will show it."""
    if source.path == Path(source.name).absolute():
        return Path(source.name).parent
    return source.path.parent if source.path else Path.cwd()


def _find_file(folder: Path, name: str) -> Path | None:
    """The file of this name, where the name says or else in the folder itself; or None.

    The name was written on Windows, so its separators and its case may not be this system's.
    """
    path = folder / name.replace("\\", "/")
    try:
        for wanted in (path, folder / path.name):
            neighbours = wanted.parent.iterdir() if wanted.parent.is_dir() else ()
            alike = [other for other in neighbours if other.name.lower() == wanted.name.lower()]
            for candidate in (wanted, *alike):
                if candidate.is_file():
                    return candidate
    except (OSError, ValueError):
        pass
    return None
