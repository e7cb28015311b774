"""STAR*NET data files: vectors (G0 to G3), levelling (L), and their options."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.cells import number_like, plain_number
from gpsloop.formats.text.correction_notes import (
    FITTED,
    REMOVED,
    correction_note,
    observed_columns,
)
from gpsloop.formats.text.source import LineEditor, Source
from gpsloop.formats.vendors.builder import UNSTATED, from_correlations, numbers, timestamp
from gpsloop.formats.vendors.starnet_scan import COMMENT_START, WORD, Measurement, Scanner, scan
from gpsloop.model.edits import Edit
from gpsloop.model.network import XYZ, Network
from gpsloop.model.spelling import option

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_START_TIME = re.compile(r"(\d\d?)-([A-Z]{3})-(\d{4}) +(\d\d?):(\d\d):(\d\d)", re.IGNORECASE)
_METHOD = re.compile(r"\b(?:PostProcessed|RTK)\b")


def read(source: Source) -> Network:
    """The vectors and the levelling of a data file and of those that it includes."""
    scanner = scan(source)
    builder = scanner.builder
    for measurement in scanner.measurements:
        builder.file = measurement.file
        with builder.record(measurement.line):
            if measurement.code == "G1":
                _add_vector(scanner, measurement)
            else:
                _add_levelling(scanner, measurement)
    network = SourcedNetwork.of(builder.network())
    return replace(network, sources=tuple(scanner.included))


def _add_vector(scanner: Scanner, measurement: Measurement) -> None:
    start, end = scanner.ends(measurement)
    method = _METHOD.search(measurement.label)
    scanner.builder.add(
        measurement.line,
        start=start,
        end=end,
        vector=numbers(measurement.words["G1"][1:], "dX dY dZ"),
        covariance=_covariance(measurement),
        enabled=measurement.enabled,
        fitted=FITTED in measurement.text,
        factors=measurement.options.factors,
        method=method[0] if method else "",
        label=measurement.label,
        start_time=_start_time(measurement.label),
        observed=_correction(measurement, XYZ),
    )


def _add_levelling(scanner: Scanner, measurement: Measurement) -> None:
    builder = scanner.builder
    if measurement.options.unit is None:
        if builder.source.options.units:
            builder.source.applied.add("units")
        else:
            builder.note(
                f"levelling before any .UNITS was read as metres; {option('units')} overrides."
            )
    unit = scanner.unit(measurement.options)
    words = measurement.words["L"][1:]
    rise, length = numbers(words, "dh length")
    stated_sigma = plain_number(words[2]) if len(words) > 2 else None
    sigma = unit * (stated_sigma or math.nan)
    is_free = words[2:3] == ["*"]
    if is_free:
        builder.skip(measurement.line, "free sections, which have no weight and are disabled")
    scale = unit * measurement.options.multiplier
    start, end = scanner.ends(measurement)
    builder.add_section(
        measurement.line,
        start=start,
        end=end,
        rise=scale * rise,
        variance=sigma * abs(sigma),
        enabled=measurement.enabled and not is_free,
        fitted=FITTED in measurement.text,
        section=scale * length,
        observed=_correction(measurement, XYZ[:1]),
    )


def _correction(measurement: Measurement, axes: tuple[str, ...]) -> dict[str, str]:
    """The columns that tell what a correction did to a measurement, if one did."""
    columns = observed_columns(measurement.text, axes)
    if measurement.is_removed:
        columns["correction"] = "removed"
    return columns


def _covariance(measurement: Measurement) -> Sequence[float]:
    """XX XY XZ YY YZ ZZ, from a vector's G2 and G3 records."""
    if "G2" not in measurement.words and "G3" not in measurement.words:
        return UNSTATED
    diagonal = numbers(measurement.words.get("G2", []), "G2:X G2:Y G2:Z")
    off_diagonal = numbers(measurement.words.get("G3", []), "G3:XY G3:XZ G3:YZ")
    if measurement.options.has_correlations:
        return from_correlations(diagonal, off_diagonal)
    xx, yy, zz = diagonal
    xy, xz, yz = off_diagonal
    return [xx, xy, xz, yy, yz, zz]


def _start_time(label: str) -> str:
    """The time in a G0 record, such as 01-FEB-2024 08:00:00; empty if it has none."""
    found = _START_TIME.search(label)
    if not found:
        return ""
    day, month, year, *clock = found.groups()
    if month.upper() not in _MONTHS:
        return ""
    return timestamp(year, _MONTHS.index(month.upper()) + 1, day, *clock)


def rewrite(source: Source, network: SourcedNetwork) -> str:
    """The file's text with the network's edits made. Removed records become comments."""
    scanner = scan(source)
    arcs = scanner.arcs()
    editor = LineEditor(source.text)
    for edit in network.edits:
        measurement = arcs[edit.index]
        if not edit.new.enabled:
            for at in measurement.lines.values():
                editor[at] = REMOVED + editor[at]
            continue
        options = measurement.options
        unit = scanner.unit(options) * options.multiplier if measurement.code == "L" else 1.0
        line = _corrected(editor[measurement.line], edit, options.separator, unit)
        editor[measurement.line] = f"{line} # {correction_note(edit, line)}"
    return str(editor)


def _corrected(line: str, edit: Edit, separator: str, unit: float) -> str:
    """A G1 or L record with the edit's names and values, and everything else as it was."""
    record = COMMENT_START.split(line, maxsplit=1)[0]
    _, pair, *values = WORD.finditer(record)
    changes = [(pair, f"{edit.new.start}{separator}{edit.new.end}")]
    for word, old, new in zip(values, edit.old.vector, edit.new.vector, strict=False):
        if new != old:
            changes.append((word, number_like(new / unit, word[0])))
    for word, text in reversed(changes):  # from the right, so that the others keep their places
        line = line[: word.start()] + text + line[word.end() :]
    return line
