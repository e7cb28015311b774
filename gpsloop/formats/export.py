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
from gpsloop.formats.tables.json_network import CROSS_KEY, SCHEMA
from gpsloop.formats.tables.table import MARKS, OTHER_MARK_HEADING
from gpsloop.formats.text.cells import protect
from gpsloop.model.network import ENU

Columns = Mapping[str, Any]  # each a list or an array
_BATCH = 5000
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^#|^//')


def csv_lines(columns: Columns) -> Iterator[str]:
    """Text is kept from being run as a formula; None and NaN are empty cells."""
    yield ",".join(map(_csv_cell, columns)) + "\n"
    cells = [map(_csv_cell, column) for column in columns.values()]
    yield from (",".join(row) + "\n" for row in zip(*cells, strict=True))


def _csv_cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) if math.isfinite(value) else ""
    if isinstance(value, str):
        text = protect(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    return "" if value is None else str(value).lower()


@dataclass(frozen=True)
class Rows:
    """A JSON list of objects, held by column so that arrays are serialised in bulk."""

    columns: Columns


def json_lines(document: Mapping[str, Any]) -> Iterator[str]:
    """Strict JSON, with each item of a top-level list on a line of its own."""
    for at, (key, value) in enumerate(document.items()):
        yield f'{"," if at else "{"}\n  "{key}": '
        if isinstance(value, Rows | list | Iterator):
            items = _objects(value.columns) if isinstance(value, Rows) else map(orjson.dumps, value)
            lead = "["
            while batch := list(itertools.islice(items, _BATCH)):
                yield lead + "\n    " + b",\n    ".join(batch).decode()
                lead = ","
            yield "[]" if lead == "[" else "\n  ]"
        else:
            yield orjson.dumps(value).decode()
    yield "\n}\n"


def _objects(columns: Columns) -> Iterator[bytes]:
    def texts(values: Any) -> Iterable[bytes]:
        if not isinstance(values, np.ndarray) or values.dtype == object:
            return map(orjson.dumps, values)
        whole = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        return whole[1:-1].replace(b"],", b"]\n").split(b"," if values.ndim == 1 else b"\n")

    template = b"{%b}" % b",".join(orjson.dumps(key) + b":%b" for key in columns)
    for start in range(0, max(map(len, columns.values())), _BATCH):
        batch = (texts(values[start : start + _BATCH]) for values in columns.values())
        yield from map(template.__mod__, zip(*batch, strict=True))


def network_lines(network: SourcedNetwork, output_format: str) -> Iterable[str]:
    columns = _network_columns(network)
    if output_format == "csv":
        return csv_lines(columns)
    rows = (zip(columns, row, strict=True) for row in zip(*columns.values(), strict=True))
    arcs = ({key: value for key, value in row if value == value and value != ""} for row in rows)
    document = {"schema": SCHEMA, "arcs": arcs}
    if len(cross := network.cross):
        pairs = zip((cross.pairs + 1).tolist(), cross.blocks.tolist(), strict=True)
        document[CROSS_KEY] = [{"arcs": pair, "covariance": block} for pair, block in pairs]
    return json_lines(document)


def _network_columns(network: SourcedNetwork) -> dict[str, list[Any]]:
    # A lone y or z would read back as a missing column.
    axes = network.axes if network.axes in (ENU, ENU[:2]) else "xyz"[: len(network.axes)]
    names = np.array(network.stations, object)[network.ends]
    columns: dict[str, list[Any]] = {"from": names[:, 0].tolist(), "to": names[:, 1].tolist()}
    columns |= {f"d{axis}": network.vectors[:, at].tolist() for at, axis in enumerate(axes)}
    if not np.isnan(network.covariances).all():
        for i, j in itertools.combinations_with_replacement(range(len(axes)), 2):
            columns[f"c{axes[i]}{axes[j]}"] = network.covariances[:, i, j].tolist()
    if (network.local_factors != 1).any():
        columns |= {f"factor_{a}": network.local_factors[:, k].tolist() for k, a in enumerate(ENU)}
    if any(network.sessions):
        columns["session"] = network.sessions.tolist()
    if not network.enabled.all():
        columns["enabled"] = network.enabled.tolist()
    if np.isfinite(network.sections).any():
        columns["length (m)"] = network.sections.tolist()
    for kind, labels in (("receiver", network.receivers), ("setup", network.setups)):
        if any(labels.ravel()):
            columns |= {f"from_{kind}": labels[:, 0].tolist(), f"to_{kind}": labels[:, 1].tolist()}
    holders = [
        name
        for name, texts in network.columns.items()
        if network_role(name) == "method" and (texts == network.methods).all()
    ]
    if any(network.methods) and not holders:
        columns["method"] = network.methods.tolist()
    elif not any(network.methods) and len(set(files := network.files.tolist())) > 1:
        columns["method"] = files  # each file had a scale of its own, and keeps it
    mark = "correction"
    for name, texts in network.columns.items():
        # A column that lost its role to another must not win it when this file is read.
        role = network_role(name)
        is_free = role in (None, "station", "pair", "status", "correction") or name in holders[:1]
        is_free = (is_free or (role == "length" and len(axes) > 1)) and name not in columns
        columns[name if is_free else f"input {name}"] = texts.tolist()
        if role == "correction":
            mark = name if set(texts) <= MARKS else OTHER_MARK_HEADING

    def put(name: str, index: int, value: Any) -> None:
        column = columns.get(name) or columns.setdefault(name, [""] * len(network))
        column[index] = value if name == mark or column[index] == "" else column[index]

    for index in np.flatnonzero(network.fitted).tolist():
        put(mark, index, "fitted")
    for edit in network.edits:
        put(mark, edit.index, edit.kind)
        if (edit.old.start, edit.old.end) != (edit.new.start, edit.new.end):
            put("observed_from", edit.index, edit.old.start)
            put("observed_to", edit.index, edit.old.end)
        if edit.old.vector != edit.new.vector:
            for axis, value in zip(axes, edit.old.vector, strict=True):
                put(f"observed_d{axis}", edit.index, value)
    return columns
