"""The tables of `adjust`, as cells of text, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from gpsloop.api.adjust import AdjustResult
from gpsloop.model.arrays import Floats, ranked
from gpsloop.model.text import report_unit
from gpsloop.model.units import METRES
from gpsloop.wording.figures import exact, long, long_unit, small, small_unit

Column = tuple[Floats, Callable[[float], str]]


def _cells(columns: dict[str, Column], rows: Iterable[int]) -> tuple[list[str], list[list[str]]]:
    shown = {name: column for name, column in columns.items() if np.isfinite(column[0]).any()}
    return list(shown), [[show(values[row]) for values, show in shown.values()] for row in rows]


def station_cells(result: AdjustResult, rows: Iterable[int]) -> tuple[list[str], list[list[str]]]:
    """The headings, and the figures of some stations: on the grid if there is one."""
    stations, unit = result.stations, report_unit()
    columns: dict[str, Column]
    if np.isfinite(stations.easting).any():
        own, metres = unit, METRES[unit]
        if result.grid and result.grid.metres != 1:  # in the other foot, it would be metres out
            own, metres = result.grid.unit, result.grid.metres
        columns = {
            f"Easting {own}": (stations.easting / metres, _coordinate),
            f"Northing {own}": (stations.northing / metres, _coordinate),
        }
    elif result.is_on_earth:
        columns = {"Latitude": (stations.lat, _degrees), "Longitude": (stations.lon, _degrees)}
    elif np.isfinite(stations.height).any():
        columns = {}
    else:
        lead = "d" * bool(result.reference)
        columns = {
            f"{lead}{axis} {unit}": (stations.position[:, k], exact)
            for k, axis in enumerate(result.network.axes)
        }
    columns[f"{'Ell. height' if result.is_on_earth else 'Height'} {unit}"] = stations.height, exact
    at_95 = {"Hor.": stations.at_95.horizontal, "Vert.": stations.at_95.vertical}
    if not np.isfinite(list(at_95.values())).any():
        at_95 = {f"s{axis}": stations.sigma[:, k] for k, axis in enumerate(result.network.axes)}
    return _cells(
        columns | {f"{name} {small_unit()}": (values, small) for name, values in at_95.items()},
        rows,
    )


def worst_arcs(result: AdjustResult) -> list[int]:
    """Against the accuracy asked for, or else by their uncertainty."""
    arcs = result.arcs
    size = arcs.usage if result.accuracy else np.fmax(arcs.at_95.horizontal, arcs.at_95.vertical)
    order: list[int] = ranked(np.minimum(size, 1e30))[: int((~np.isnan(size)).sum())].tolist()
    return order


def arc_cells(result: AdjustResult, rows: Iterable[int]) -> tuple[list[str], list[list[str]]]:
    arcs = result.arcs
    has_lengths = len(result.network.axes) > 1 or np.isfinite(result.network.sections).any()
    columns: dict[str, Column] = {
        long_unit(): (arcs.length * (1 if has_lengths else np.nan), long),
        f"Hor. {small_unit()}": (arcs.at_95.horizontal, small),
        "Max hor.": (arcs.horizontal_limit, small),
        f"Vert. {small_unit()}": (arcs.at_95.vertical, small),
        "Max vert.": (arcs.vertical_limit, small),
    }
    return _cells(columns, rows)


def arc_result(result: AdjustResult, index: int) -> str:
    usage = result.arcs.usage[index]
    return "" if np.isnan(usage) else "pass" if usage <= 1 else "FAIL"


def station_remark(result: AdjustResult, station: int) -> str:
    name = result.stations.names[station]
    if name in result.held or name == result.reference:
        return "held"
    return "" if result.stations.is_sure[station] else "suspect"


def _coordinate(value: float) -> str:
    return f"{value:.4f}" if value == value else ""


def _degrees(value: float) -> str:
    return f"{value:.9f}" if value == value else ""
