"""Any network as gpsloop's own CSV or JSON, with every digit."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.tables.columns import network_role
from gpsloop.formats.tables.json_network import CROSS_KEY, SCHEMA, SECTIONS_CROSS_KEY, SECTIONS_KEY
from gpsloop.formats.tables.reader import CORRECTION_KINDS, OTHER_CORRECTION_HEADING
from gpsloop.formats.text.cells import protect
from gpsloop.model.network import ENU, XYZ

Columns = Mapping[str, Any]  # each a list or an array
_BATCH = 500  # rows that are serialised at a time, so that they stay in the processor's cache
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^#|^//')


def csv_lines(columns: Columns) -> Iterator[bytes]:
    """The lines of a CSV file with these columns, in UTF-8.

    Text is kept from being run as a formula; None and NaN are empty cells.
    """
    cells = [map(_csv_cell, column) for column in columns.values()]
    for row in itertools.chain([map(_csv_cell, columns)], zip(*cells, strict=True)):
        yield (",".join(row) + "\n").encode()


def _csv_cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) if math.isfinite(value) else ""
    if isinstance(value, str):
        text = protect(value)
        if _NEEDS_QUOTES.search(text):
            return '"' + text.replace('"', '""') + '"'
        return text
    return "" if value is None else str(value).lower()


@dataclass(frozen=True)
class Rows:
    """A JSON list of objects, stored by column so that arrays are serialised in bulk."""

    columns: Columns


def json_lines(document: Mapping[str, Any]) -> Iterator[bytes]:
    """Strict JSON in UTF-8, with each item of a top-level list on a line of its own."""
    opening = b"{"
    for key, value in document.items():
        yield b"%b\n  %b: " % (opening, orjson.dumps(key))
        opening = b","
        if isinstance(value, Rows):
            yield from _json_list(_objects(value.columns))
        elif isinstance(value, list | Iterator):
            yield from _json_list(map(orjson.dumps, value))
        else:
            yield orjson.dumps(value)
    yield b"\n}\n"


def _json_list(items: Iterator[bytes]) -> Iterator[bytes]:
    """A list of items that are JSON already, one to a line."""
    is_empty = True
    while batch := list(itertools.islice(items, _BATCH)):
        yield b"[\n    " if is_empty else b",\n    "
        yield b",\n    ".join(batch)
        is_empty = False
    yield b"[]" if is_empty else b"\n  ]"


def _objects(columns: Columns) -> Iterator[bytes]:
    """Each row as a JSON object."""
    template = b"{%b}" % b",".join(orjson.dumps(key) + b":%b" for key in columns)
    row_count = max(map(len, columns.values()))
    for start in range(0, row_count, _BATCH):
        batch = (_json_values(values[start : start + _BATCH]) for values in columns.values())
        yield from map(template.__mod__, zip(*batch, strict=True))


def _json_values(values: Any) -> Iterable[bytes]:
    """Each value of a column as JSON. The column is serialised whole, and then cut up."""
    if not isinstance(values, np.ndarray):
        return _json_items(list(values))
    if values.dtype == object:
        return _json_items(values.tolist())
    whole = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    inside = whole[1:-1]
    if values.ndim == 1:
        return inside.split(b",")
    return inside.replace(b"],", b"]\n").split(b"\n")


def _json_items(values: list[Any]) -> Iterable[bytes]:
    """Each item as JSON. Indenting puts each on a line, since no text has a bare line break."""
    whole = orjson.dumps(values, option=orjson.OPT_INDENT_2)
    is_flat = whole.count(b"\n") == len(values) + 1
    if not is_flat:
        return map(orjson.dumps, values)
    return whole.removeprefix(b"[\n  ").removesuffix(b"\n]").split(b",\n  ")


def network_lines(network: SourcedNetwork, output_format: str) -> Iterable[bytes]:
    """A network as "csv" or "json" in UTF-8, in pieces. Only JSON has room for levelling too."""
    if output_format == "csv":
        return csv_lines(_network_columns(network))
    document: dict[str, Any] = {"schema": SCHEMA}
    keys = [("arcs", CROSS_KEY), (SECTIONS_KEY, SECTIONS_CROSS_KEY)]
    for part, (key, cross_key) in zip(network.parts(), keys, strict=False):
        document[key] = _arc_objects(_network_columns(part))
        cross = part.cross
        if len(cross):
            pairs = zip((cross.pairs + 1).tolist(), cross.blocks.tolist(), strict=True)
            document[cross_key] = [{"arcs": pair, "covariance": block} for pair, block in pairs]
    return json_lines(document)


def _network_columns(network: SourcedNetwork) -> Columns:
    columns = _vector_columns(network) | _fieldwork_columns(network)
    correction_heading = _add_carried_columns(columns, network)
    _add_corrections(columns, network, correction_heading)
    return columns


def _arc_objects(columns: Columns) -> Iterator[dict[str, Any]]:
    """Each row without its empty cells and its NaNs, which alone differ from themselves."""
    for row in zip(*columns.values(), strict=True):
        cells = zip(columns, row, strict=True)
        yield {key: value for key, value in cells if value == value and value != ""}


def _written_axes(network: SourcedNetwork) -> tuple[str, ...]:
    """The axes as headings name them. A lone y or z would read back as a missing column."""
    if network.axes in (ENU, ENU[:2]):
        return network.axes
    return XYZ[: len(network.axes)]


def _vector_columns(network: SourcedNetwork) -> dict[str, list[Any]]:
    """The stations, the components and their weights."""
    axes = _written_axes(network)
    names = np.array(network.stations, object)[network.ends]
    columns = {"from": names[:, 0].tolist(), "to": names[:, 1].tolist()}
    for at, axis in enumerate(axes):
        columns[f"d{axis}"] = network.vectors[:, at].tolist()
    if not np.isnan(network.covariances).all():
        for i, j in itertools.combinations_with_replacement(range(len(axes)), 2):
            columns[f"c{axes[i]}{axes[j]}"] = network.covariances[:, i, j].tolist()
    if (network.local_factors != 1).any():
        for at, axis in enumerate(ENU):
            columns[f"factor_{axis}"] = network.local_factors[:, at].tolist()
    return columns


def _fieldwork_columns(network: SourcedNetwork) -> dict[str, list[Any]]:
    """How each arc was measured and whether it counts, so far as the network says."""
    columns = {}
    if any(network.sessions):
        columns["session"] = network.sessions.tolist()
    if not network.enabled.all():
        columns["enabled"] = network.enabled.tolist()
    if np.isfinite(network.sections).any():
        columns["length (m)"] = network.sections.tolist()
    for kind, labels in (("receiver", network.receivers), ("setup", network.setups)):
        if any(labels.ravel()):
            columns[f"from_{kind}"] = labels[:, 0].tolist()
            columns[f"to_{kind}"] = labels[:, 1].tolist()
    if not any(network.methods):
        files = network.files.tolist()
        if len(set(files)) > 1:
            columns["method"] = files  # each file had a scale of its own, and keeps it
    elif _method_heading(network) is None:
        columns["method"] = network.methods.tolist()
    return columns


def _method_heading(network: SourcedNetwork) -> str | None:
    """The input's column that gives every arc's method, if there is one."""
    for name, texts in network.columns.items():
        if network_role(name) == "method" and (texts == network.methods).all():
            return name
    return None


def _add_carried_columns(columns: dict[str, list[Any]], network: SourcedNetwork) -> str:
    """Add the input's other columns, and return the heading under which corrections go."""
    # A column that lost its role to another must not win it when this file is read.
    harmless_roles = {None, "station", "pair", "status", "correction"}
    if len(network.axes) > 1:
        harmless_roles.add("length")
    method_heading = _method_heading(network)
    correction_heading = "correction"
    for name, texts in network.columns.items():
        role = network_role(name)
        keeps_name = (role in harmless_roles or name == method_heading) and name not in columns
        columns[name if keeps_name else f"input {name}"] = texts.tolist()
        if role == "correction":
            is_ours = set(texts) <= CORRECTION_KINDS
            correction_heading = name if is_ours else OTHER_CORRECTION_HEADING
    return correction_heading


def _add_corrections(columns: dict[str, list[Any]], network: SourcedNetwork, heading: str) -> None:
    """Add each correction's kind under `heading`, and what was observed before it."""

    def column(name: str) -> list[Any]:
        if name not in columns:
            columns[name] = [""] * len(network)
        return columns[name]

    def keep_observed(name: str, index: int, value: Any) -> None:
        observed = column(f"observed_{name}")
        if observed[index] == "":  # else an earlier correction has the original
            observed[index] = value

    for index in np.flatnonzero(network.fitted).tolist():
        column(heading)[index] = "fitted"
    axes = _written_axes(network)
    for edit in network.edits:
        column(heading)[edit.index] = edit.kind
        if (edit.old.start, edit.old.end) != (edit.new.start, edit.new.end):
            keep_observed("from", edit.index, edit.old.start)
            keep_observed("to", edit.index, edit.old.end)
        if edit.old.vector != edit.new.vector:
            for axis, value in zip(axes, edit.old.vector, strict=True):
                keep_observed(f"d{axis}", edit.index, value)
