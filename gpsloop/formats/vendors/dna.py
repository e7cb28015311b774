"""DynAdjust DNA: measurement files (G, X and L records) and station files, in fixed columns."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork, parts_of
from gpsloop.formats.text.cells import number_like, plain_number
from gpsloop.formats.text.correction_notes import (
    FITTED,
    NOTE_PREFIX,
    correction_note,
    observed_columns,
)
from gpsloop.formats.text.source import LineEditor, Source
from gpsloop.formats.vendors import dynadjust
from gpsloop.formats.vendors.builder import BadRecord, Builder, number, numbers
from gpsloop.model.arrays import Floats
from gpsloop.model.edits import Edit
from gpsloop.model.errors import InputError
from gpsloop.model.network import XYZ, Network

cautions = dynadjust.cautions

_HEADER = "!#=DNA"
_COMMENTED_OUT = re.compile(r"\*\s?[GX][ *]\S")
_IGNORE_FLAG = slice(1, 2)
_RISE_WIDTH = 14  # columns, of a section's height difference
_SECTION_WIDTH = 37  # columns, from the start of that field to the end of its sigma's
_LINES_SAMPLED = 200  # to tell the version of a file that has no header
# The row, the field and the name of each term. The file has the lower triangle.
_TERMS = [(j, 1 + i, f"covariance {'XYZ'[i]}{'XYZ'[j]}") for i in range(3) for j in range(i, 3)]


def _fields(*edges: int) -> list[slice]:
    """Fields from the first column of each, counted from 1, and the column after the last."""
    return [slice(start - 1, stop - 1) for start, stop in pairwise(edges)]


@dataclass(frozen=True)
class _Columns:
    """Where one version has the fields of a measurement."""

    ends: list[slice]  # from, to
    cluster_size: slice
    scales: list[slice]
    labels: list[slice]  # frame, epoch
    values: list[slice]  # component, then up to three covariance terms


_VERSIONS = {
    "3.01": _Columns(
        ends=_fields(3, 23, 43),
        cluster_size=_fields(43, 63)[0],
        scales=_fields(63, 73, 83, 93, 103),
        labels=_fields(103, 123, 143),
        values=_fields(63, 83, 103, 123, 143),
    ),
    "3.00": _Columns(
        ends=_fields(3, 23, 43),
        cluster_size=_fields(43, 63)[0],
        scales=_fields(63, 70, 77, 84, 91),
        labels=_fields(91, 105, 119),
        values=_fields(63, 77, 91, 105, 119),
    ),
    "1.00": _Columns(
        ends=_fields(3, 13, 23),
        cluster_size=_fields(23, 33)[0],
        scales=_fields(33, 47, 58, 69, 80),
        labels=_fields(80, 90, 100),
        values=_fields(33, 47, 58, 69, 80),
    ),
}

# Name, constraints, type, three coordinates and zone.
_STATION_VERSIONS = {
    "3.01": _fields(1, 21, 25, 28, 48, 68, 88, 91),
    "3.00": _fields(1, 21, 25, 28, 42, 56, 70, 73),
    "1.00": _fields(1, 11, 15, 18, 32, 46, 60, 63),
}


@dataclass
class _Record:
    """A measurement: the line that names it, and the indented lines of values below."""

    line: int
    head: str
    is_clustered: bool  # an X record
    body: list[tuple[int, str]] = field(default_factory=list)  # each line's number and text
    lead: _Record | None = None  # the first record of its cluster, if that is another


@dataclass(frozen=True)
class _File:
    """What is needed, besides its own record, to read a vector."""

    name: str  # without its folder
    columns: _Columns
    comments: dict[str, str]  # see `_correction_comments`
    frame: str  # of the records that state none
    epoch: str


def read(source: Source) -> Network:
    """The vectors and levelling of a measurement file, or the positions of a station file."""
    lines = source.lines()
    builder = Builder(source)
    header = lines[0] if lines[0].startswith(_HEADER) else ""
    is_station_file = "STN" in header[6:20] if header else source.name.lower().endswith(".stn")
    if is_station_file:
        _read_stations(builder, lines, version=header[6:12].strip() or "1.00")
    else:
        _read_measurements(builder, lines, header)
    return builder.network()


def _read_stations(builder: Builder, lines: list[str], version: str) -> None:
    fields = _STATION_VERSIONS.get(version, _STATION_VERSIONS["3.01"])
    name, constraints, kind, first, second, third, zone = fields
    for at, line in enumerate(lines, 1):
        if not line.strip() or line[0] in "*!":
            continue
        coordinates = [line[first], line[second], line[third]]
        if None in map(plain_number, coordinates):  # not in columns, as some programs write them
            coordinates = line[first.start : third.stop].replace("-", " -").split()[:3]
        dynadjust.locate(
            builder,
            at,
            name=line[name],
            constraints=line[constraints].strip(),
            kind=line[kind].strip(),
            coordinates=coordinates,
            zone=line[zone],
        )


def _read_measurements(builder: Builder, lines: list[str], header: str) -> None:
    file = _File(
        name=Path(builder.source.name).name,
        columns=_columns(builder.source, lines),
        comments=_correction_comments(lines),
        frame=header[29:43].strip(),
        epoch=header[43:57].strip(),
    )
    for at, line in enumerate(lines, 1):
        if _COMMENTED_OUT.match(line):
            builder.skip(at, "vectors commented out")

    clusters: dict[int, list[_Record]] = {}  # by their first line; a G record is a cluster of one
    for record in _records(lines, file.columns):
        if record.head[0] in "GXgx":
            lead = record.lead or record
            clusters.setdefault(lead.line, []).append(record)
        elif record.head[0] in "Ll":
            with builder.record(record.line):
                _add_section(builder, record, file.columns, lines)
        else:
            dynadjust.skip(builder, record.line, record.head[0].upper())
    for cluster in clusters.values():
        _add_cluster(builder, cluster, file)


def _columns(source: Source, lines: list[str]) -> _Columns:
    """The columns of the version that the header states, or else that the lines suggest."""
    first = next(line for line in lines if line.strip()).lstrip()
    if not first.startswith(_HEADER):
        is_wide = any(map(_has_wide_values, lines[:_LINES_SAMPLED]))
        return _VERSIONS["3.01" if is_wide else "1.00"]
    words = first.removeprefix(_HEADER).split()
    version = words[0] if words else ""
    if version not in _VERSIONS:
        raise InputError.at(
            source.name, 1, f"DNA version {version!r} is not known. Export 3.01, or DynaML."
        )
    return _VERSIONS[version]


def _has_wide_values(line: str) -> bool:
    """Whether this is a line of values that begin and end further right than version 1 has them."""
    if line[:1] in ("L", "l"):
        return not line[42:62].strip() and len(line.rstrip()) > 69
    return len(line) > 80 and not line[:62].strip(" *") and bool(line[62:].strip())


def _records(lines: list[str], columns: _Columns) -> list[_Record]:
    """The measurements of every type, each linked to the lead of its cluster."""
    records: list[_Record] = []
    lead = None
    awaited = 0  # the records that the lead's cluster still lacks
    for at, line in enumerate(lines, 1):
        if not line.strip() or line[0] in "*!":
            continue
        if line[0] == " " and records:
            records[-1].body.append((at, line))
            continue
        record = _Record(at, line, is_clustered=line[0] in "Xx")
        records.append(record)
        # The first line of a cluster gives its size. Later ones may repeat it, to no effect.
        size = line[columns.cluster_size].strip()
        if record.is_clustered and lead and (awaited > 0 or not size):
            record.lead = lead
            awaited -= 1
        else:
            lead = record if record.is_clustered else None
            awaited = int(size) - 1 if size.isdecimal() else 0
    return records


def _correction_comments(lines: list[str]) -> dict[str, str]:
    """Each correction's comment, by the values that its vector now has."""
    return {
        line.partition("; now ")[2]: line for line in lines if line.startswith(f"* {NOTE_PREFIX}")
    }


def _written_vector(record: _Record, columns: _Columns) -> str:
    """The components as the file has them, by which a correction's comment is found."""
    return " ".join(text[columns.values[0]].strip() for _, text in record.body[:3])


def _section_words(record: _Record, columns: _Columns) -> list[re.Match[str]]:
    """The height difference and the sigma of an L record, so far as it has them."""
    start = columns.values[0].start
    words = re.compile(r"\S+").finditer(record.head, start)
    return [word for word in words if word.start() < start + _SECTION_WIDTH]


def _comment_above(lines: list[str], record: _Record) -> str:
    """The comment of an earlier correction to a section; empty if there is none."""
    above = lines[record.line - 2] if record.line > 1 else ""
    return above if above.startswith(f"* {NOTE_PREFIX}") else ""


def _add_section(builder: Builder, record: _Record, columns: _Columns, lines: list[str]) -> None:
    start = columns.values[0].start
    words = _section_words(record, columns)
    is_aligned = bool(words) and words[0].start() < start + _RISE_WIDTH
    if not is_aligned or len(words) > 2 or record.head[columns.cluster_size].strip():
        raise BadRecord(
            f"the height difference belongs in columns {start + 1} to {start + _RISE_WIDTH}, "
            "with only its standard deviation after it. Realign the line."
        )
    comment = _comment_above(lines, record)
    builder.add_section(
        record.line,
        start=record.head[columns.ends[0]],
        end=record.head[columns.ends[1]],
        rise=number(words[0][0], "the height difference"),
        variance=dynadjust.variance(words[1][0] if len(words) > 1 else ""),
        enabled=record.head[_IGNORE_FLAG] != "*",
        fitted=comment.startswith(f"* {FITTED}"),
        observed=observed_columns(comment, XYZ[:1]),
    )


def _add_cluster(builder: Builder, cluster: list[_Record], file: _File) -> None:
    lead = cluster[0]
    stated = lead.head[file.columns.cluster_size].strip()
    if lead.is_clustered and stated != str(len(cluster)):
        message = f"the cluster should have {stated or '?'} vectors, and has {len(cluster)}."
        builder.problems.add(lead.line, f"{message} Is the file cut short?")
        return
    for order, record in enumerate(cluster, 1):
        with builder.record(record.line):
            _add_vector(builder, record, file, later_vectors=len(cluster) - order)


def _add_vector(builder: Builder, record: _Record, file: _File, later_vectors: int) -> None:
    columns = file.columns
    lead = record.lead or record
    rows = _value_rows(record, columns)
    places = columns.values
    vector = numbers([row[places[0]] for row in rows], "dX dY dZ")
    scale, factors = dynadjust.scales(*[lead.head[place] for place in columns.scales])
    covariance = [scale * number(rows[row][places[at]], what) for row, at, what in _TERMS]
    is_enabled = lead.head[_IGNORE_FLAG] != "*"
    if is_enabled and record.head[_IGNORE_FLAG] == "*":
        builder.note(
            f"the * on line {record.line} has no effect: "
            "only a cluster's first line can disable it."
        )
    comment = file.comments.get(_written_vector(record, columns), "") if file.comments else ""
    index = builder.add(
        record.line,
        start=record.head[columns.ends[0]],
        end=record.head[columns.ends[1]],
        vector=vector,
        covariance=covariance,
        session=f"{file.name}:{lead.line}" if record.is_clustered else "",
        enabled=is_enabled,
        fitted=comment.startswith(f"* {FITTED}"),
        factors=factors,
        frame=lead.head[columns.labels[0]].strip() or file.frame,
        epoch=lead.head[columns.labels[1]].strip() or file.epoch,
        observed=observed_columns(comment, XYZ),
    )
    if len(record.body) > 3:
        for step, block in enumerate(_cross_blocks(record, columns, scale, later_vectors), 1):
            builder.correlate(index, index + step, block)


def _value_rows(record: _Record, columns: _Columns) -> list[str]:
    """The three lines with a vector's components and its own covariance."""
    count = len(record.body)
    if count < 3 or (count > 3 and not record.is_clustered):
        raise BadRecord(f"the vector has {count} lines of values. Give it three.")
    rows = []
    for axis, (at, row) in enumerate(record.body[:3]):
        # Fields touch, so a line shifted by one blank would still read, with a cut exponent.
        last = columns.values[1 + axis]
        runs_over = row[last.stop : last.stop + 1].strip()
        if runs_over and (axis < 2 or re.search(r"[eE][+-]?\d?$", row[last])):
            raise BadRecord(f"line {at} runs past column {last.stop}. Realign it.")
        rows.append(row)
    return rows


def _cross_blocks(record: _Record, columns: _Columns, scale: float, later_vectors: int) -> Floats:
    """A vector's covariance with each later vector of its cluster."""
    terms = [
        scale * number(row[place], "a covariance between vectors")
        for _, row in record.body[3:]
        for place in columns.values[1:]
    ]
    if len(terms) != 9 * later_vectors:
        raise BadRecord(
            f"the vector has {len(record.body)} lines, "
            f"and its place in the cluster needs {3 + 3 * later_vectors}."
        )
    return np.reshape(terms, (-1, 3, 3))


def rewrite(source: Source, network: SourcedNetwork) -> str:
    """The file's text with the network's edits made, and a comment above each."""
    lines = source.lines()
    columns = _columns(source, lines)
    editor = LineEditor(source.text)
    records = {record.line: record for record in _records(lines, columns)}
    earlier_comments = _correction_comments(lines)
    new_comments: dict[int, list[str]] = {}  # by the line that they will stand above
    arc_lines = np.concatenate([part.lines for part in parts_of(network)])
    for edit in network.edits:
        record = records[arc_lines[edit.index]]
        lead = record.lead or record
        if not edit.new.enabled:
            if lead.is_clustered and lead.head[columns.cluster_size].strip() != "1":
                raise dynadjust.cannot_remove(source, record.line)
            editor.put(record.line, _IGNORE_FLAG, "*")
        _put_names(source, editor, record, columns, edit)
        if record.head[0] in "Ll":
            written = _put_rise(source, editor, record, columns, edit)
            earlier = _comment_above(lines, record)
        else:
            written = _put_vector(source, editor, record, columns, edit)
            # A comment may not stand inside a cluster, so it says which vector it is about.
            earlier = earlier_comments.get(_written_vector(record, columns), "")
        new_comments.setdefault(lead.line, []).append(
            f"* {correction_note(edit, earlier)}; now {written}"
        )
    for line, comments in new_comments.items():
        editor[line] = editor.newline.join([*comments, editor[line]])
    return str(editor)


def _put_names(
    source: Source, editor: LineEditor, record: _Record, columns: _Columns, edit: Edit
) -> None:
    for place, name in zip(columns.ends, (edit.new.start, edit.new.end), strict=True):
        if name != record.head[place].strip():
            width = place.stop - place.start
            _require_fit(source, record, name, width)
            editor.put(record.line, place, name.ljust(width))


def _put_vector(
    source: Source, editor: LineEditor, record: _Record, columns: _Columns, edit: Edit
) -> str:
    """Write the components that changed, and return all three as they now stand."""
    place = columns.values[0]
    width = place.stop - place.start
    decimals = 5 if width > 14 else 4  # the older versions have narrower fields
    written = []
    for (line, text), old, new in zip(record.body, edit.old.vector, edit.new.vector, strict=False):
        if new != old:
            value = number_like(round(new, decimals), text[place])
            _require_fit(source, record, value, width)
            editor.put(line, place, value.rjust(width))
        written.append(editor[line][place].strip())
    return " ".join(written)


def _put_rise(
    source: Source, editor: LineEditor, record: _Record, columns: _Columns, edit: Edit
) -> str:
    """Write a section's height difference if it changed, and return it as it now stands."""
    word = _section_words(record, columns)[0]
    if edit.new.vector == edit.old.vector:
        return word[0]
    value = number_like(round(edit.new.vector[0], 5), word[0])
    start = columns.values[0].start
    width = max(_RISE_WIDTH, word.end() - start)
    _require_fit(source, record, value, width)
    editor.put(record.line, slice(start, start + width), value.rjust(width))
    return value


def _require_fit(source: Source, record: _Record, text: str, width: int) -> None:
    if len(text) > width:
        raise InputError.at(
            source.name, record.line, f"{text} does not fit in {width} columns. Write CSV instead."
        )
