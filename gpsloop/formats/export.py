"""Any network as gpsloop's own CSV or JSON, with every digit."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gpsloop.formats.cells import protect
from gpsloop.formats.columns import network_role
from gpsloop.formats.json_network import SCHEMA
from gpsloop.network import ENU, Network

Columns = Mapping[str, Sequence[Any]]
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
        value = protect(value)
        return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value
    return "" if value is None else str(value).lower()


def json_lines(document: Mapping[str, Any]) -> Iterator[str]:
    """Strict JSON, with each item of a top-level list or iterator on a line of its own."""
    import orjson

    def dump(value: Any) -> str:
        return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    for at, (key, value) in enumerate(document.items()):
        yield f'{"," if at else "{"}\n  "{key}": '
        if isinstance(value, list | Iterator):
            items, lead = iter(value), "["
            while batch := list(itertools.islice(items, 5000)):
                yield lead + "\n    " + b",\n    ".join(map(orjson.dumps, batch)).decode()
                lead = ","
            yield "[]" if lead == "[" else "\n  ]"
        else:
            yield dump(value)
    yield "\n}\n"


def rows_of(columns: Columns) -> Iterator[dict[str, Any]]:
    keys = list(columns)
    return (dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True))


def network_lines(network: Network, output_format: str) -> Iterable[str]:
    columns = _network_columns(network)
    if output_format == "csv":
        return csv_lines(columns)
    arcs = ({k: v for k, v in row.items() if v == v and v != ""} for row in rows_of(columns))
    return json_lines({"schema": SCHEMA, "arcs": arcs})


def _network_columns(network: Network) -> dict[str, list[Any]]:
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
    for name, texts in network.columns.items():
        # A column that lost its role to another must not win it when this file is read.
        role = network_role(name)
        is_free = role in (None, "pair", "correction") and name not in columns
        columns["correction" if role == "correction" else name if is_free else f"input {name}"] = (
            texts.tolist()
        )

    def put(name: str, index: int, value: Any) -> None:
        column = columns.get(name) or columns.setdefault(name, [""] * len(network))
        column[index] = value if name == "correction" or column[index] == "" else column[index]

    for index in np.flatnonzero(network.fitted).tolist():
        put("correction", index, "fitted")
    for edit in network.edits:
        put("correction", edit.index, edit.kind)
        if (edit.old.start, edit.old.end) != (edit.new.start, edit.new.end):
            put("observed_from", edit.index, edit.old.start)
            put("observed_to", edit.index, edit.old.end)
        if edit.old.vector != edit.new.vector:
            for axis, value in zip(axes, edit.old.vector, strict=True):
                put(f"observed_d{axis}", edit.index, value)
    return columns
