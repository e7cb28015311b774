"""The NGS Bluebook G-file, in fixed columns, and station positions from its B-file."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.source import LineEditor, Source
from gpsloop.formats.vendors.builder import (
    BadRecord,
    Builder,
    from_correlations,
    number,
    timestamp,
)
from gpsloop.model.errors import InputError
from gpsloop.model.geodesy import earth_centred
from gpsloop.model.network import Network
from gpsloop.model.text import listing

_COMPONENT_WIDTH = {"C": 11, "F": 13}
_TERM_LAYOUT = {"D": (9, 7), "E": (12, 8)}  # width and implied decimals
_ENDS = (slice(1, 5), slice(5, 9))
_MARK_STARTS = (64, 74)  # of the four-character ids in a C record
_POSITION = re.compile(r".{6}\*80\*(.{4}).{30}(\d\d)(\d\d)(\d{7})([NS])(\d{3})(\d\d)(\d{7})([EW])")


@dataclass
class _Session:
    line: int = 0
    head: str = ""
    vectors: list[tuple[int, str]] = field(default_factory=list)
    terms: dict[tuple[int, int], float] = field(default_factory=dict)
    kinds: set[str] = field(default_factory=set)


def _serial(text: str) -> str:
    return text.strip() and text.strip().zfill(4)


def _implied(text: str, decimals: int, what: str) -> float:
    """A written decimal point overrides the implied one, as in Fortran."""
    value = number(text, what)
    return value if "." in text else value / 10**decimals


def _component(line: str, axis: int) -> slice:
    """Its sigma has the five columns that follow."""
    width = _COMPONENT_WIDTH[line[0]]
    start = 9 + axis * (width + 5)
    return slice(start, start + width)


def _reject_flag(line: str) -> slice:
    at = _component(line, 2).stop + 5
    return slice(at, at + 1)


def read(source: Source) -> Network:
    builder, sessions = Builder(source), [_Session()]
    for at, line in enumerate(source.lines(), 1):
        kind = line[:1]
        if position := _POSITION.match(line):
            _locate(builder, position)
            builder.aliases[line[14:44].strip()] = _serial(position[1])
        elif kind == "B":
            sessions.append(_Session(at, line))
        elif kind in _COMPONENT_WIDTH:
            sessions[-1].vectors.append((at, line))
        elif kind in _TERM_LAYOUT:
            with builder.record(at):
                _read_terms(sessions[-1], line)
        elif re.match(r"[ a-z]?[CFcf]?[ \d]{8}[ \d.+-]{47}", line):
            builder.skip(at, "lines like vectors, without a C or an F in the first column")
    for session in sessions:
        stated = session.head[25:27].strip()
        if stated.isdecimal() and int(stated) != len(session.vectors) % 100:
            message = f"the session should have {stated} vectors, and has {len(session.vectors)}."
            builder.problems.add(session.line, f"{message} Is the file cut short?")
        first, sigmas = len(builder), []
        for order, (at, line) in enumerate(session.vectors):
            with builder.record(at):
                sigmas += _add_vector(builder, session, order, at, line)
        if len(sigmas) == 3 * len(session.vectors):
            with builder.record(session.line):
                _correlate(builder, session, first, sigmas)
    return builder.network()


def _locate(builder: Builder, match: re.Match[str]) -> None:
    def angle(degrees: str, minutes: str, seconds: str, side: str) -> float:
        size = int(degrees) + int(minutes) / 60 + int(seconds) / 3.6e8
        return -size if side in "SW" else size

    fields = match.groups()
    builder.locate(_serial(fields[0]), earth_centred(angle(*fields[1:5]), angle(*fields[5:])))


def _read_terms(session: _Session, line: str) -> None:
    width, decimals = _TERM_LAYOUT[line[0]]
    session.kinds.add(line[0])
    if len(session.kinds) > 1:
        raise BadRecord("a session has both D and E records. Give one kind.")
    for start in range(1, 80 - 5 - width, 6 + width):
        if (group := line[start : start + 6 + width]).strip():
            i, j = sorted(
                int(number(text, "a matrix index")) - 1 for text in (group[:3], group[3:6])
            )
            session.terms[i, j] = _implied(group[6:], decimals, "a matrix term")


def _add_vector(builder: Builder, session: _Session, order: int, at: int, line: str) -> list[float]:
    """Returns its sigmas."""
    fields, flag = [_component(line, axis) for axis in range(3)], _reject_flag(line)
    if len(line) < flag.start:
        raise BadRecord(f"the record has {len(line)} of {flag.start} columns. Is it cut short?")
    vector = [_implied(line[f], 4, f"d{axis}") for f, axis in zip(fields, "XYZ", strict=True)]
    sigmas = [_implied(line[f.stop : f.stop + 5], 4, "a sigma") for f in fields]
    own = itertools.combinations(range(3 * order, 3 * order + 3), 2)
    xy, xz, yz = (session.terms.get(pair, 0.0) for pair in own)
    covariance = from_correlations(sigmas, (xy, xz, yz))
    if "E" in session.kinds:
        covariance[1], covariance[2], covariance[4] = xy, xz, yz
    head, rest = session.head, line[flag.stop :]
    times = [
        timestamp(head[k : k + 4], *(head[k + n : k + n + 2] for n in (4, 6, 8, 10)))
        for k in (1, 13)
    ]
    builder.add(
        at,
        _serial(line[_ENDS[0]]),
        _serial(line[_ENDS[1]]),
        vector,
        covariance,
        session=rest[1:6].strip(),
        enabled=line[flag] not in ("R", "O", "F"),
        start_time=times[0],
        end_time=times[1],
        frame=head[51:53].strip(),
        from_mark=rest[6:10].strip() if line[0] == "C" else "",
        to_mark=rest[16:20].strip() if line[0] == "C" else "",
    )
    return sigmas


def _correlate(builder: Builder, session: _Session, first: int, sigmas: list[float]) -> None:
    blocks: dict[tuple[int, int], np.ndarray] = {}
    for (i, j), term in session.terms.items():
        if i < 0 or j >= len(sigmas):
            raise BadRecord(f"the session has a matrix index beyond its {len(sigmas)} components.")
        if i // 3 != j // 3:
            block = blocks.setdefault((i // 3, j // 3), np.zeros((3, 3)))
            block[i % 3, j % 3] = term if "E" in session.kinds else term * sigmas[i] * sigmas[j]
    for (one, other), block in blocks.items():
        builder.correlate(first + one, first + other, block)


def rewrite(source: Source, network: SourcedNetwork) -> str:
    """The format has no comments, so corrected records carry no mark."""
    editor = LineEditor(source.text)
    marks = {
        _serial(line[end]): line[at : at + 4]
        for line in source.lines()
        if line[:1] == "C" and len(line) >= 78
        for end, at in zip(_ENDS, _MARK_STARTS, strict=True)
    }
    for edit in network.edits:
        at = int(network.lines[edit.index])
        line = editor[at]
        if not edit.new.enabled:
            editor.put(at, _reject_flag(line), "R")
        for end, name, mark_at in zip(
            _ENDS, (edit.new.start, edit.new.end), _MARK_STARTS, strict=True
        ):
            old_name = _serial(line[end])
            if len(name) != 4:
                raise InputError.at(
                    source.name,
                    at,
                    f"{old_name} is two marks, and the second needs a serial number and a B-file "
                    "record of its own. Give it those, or write CSV.",
                )
            if name != old_name:
                editor.put(at, end, name)
                if line[0] == "C" and len(line) >= 78 and name in marks:
                    editor.put(at, slice(mark_at, mark_at + 4), marks[name])
        for axis, (old, new) in enumerate(zip(edit.old.vector, edit.new.vector, strict=True)):
            place = _component(line, axis)
            text = str(round(new * 10_000)).rjust(place.stop - place.start)
            if len(text) > place.stop - place.start:
                raise InputError.at(source.name, at, f"{new} does not fit a C record. Write CSV.")
            if new != old:
                editor.put(at, place, text)
    return str(editor)


def cautions(network: SourcedNetwork) -> list[str]:
    """What would trouble ADJUST, or the next check, in a corrected file."""
    notes = []
    if removed := [edit.index + 1 for edit in network.edits if not edit.new.enabled]:
        notes.append(
            f"NGS ADJUST keeps a rejected vector (arc {listing(removed)}) with sigmas of 100 m, "
            "so a "
            "blunder of kilometres still pulls on those correlated with it. Correct it, "
            "or have it reprocessed."
        )
    if any(edit.kind == "fitted" for edit in network.edits):
        notes.append(
            "A G-file has no comments, so a later check will take the fitted vectors as measured."
        )
    return notes
