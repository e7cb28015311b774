"""The figures of `adjust`, and the list of points for a data collector."""

from __future__ import annotations

import numpy as np

from gpsloop.api.adjust import AdjustResult
from gpsloop.formats.export import Rows
from gpsloop.reports.data.shared import (
    SCHEMA,
    Columns,
    Document,
    adjustment_entry,
    arc_names,
    finding_entry,
    flattened,
    network_entry,
)
from gpsloop.wording import adjustment as wording


def station_columns(result: AdjustResult) -> Columns:
    stations = result.stations
    status = np.where(stations.is_sure, "adjusted", "suspect").astype(object)
    status[np.isnan(stations.position[:, 0])] = "cut off"
    status[
        [result.network.station_numbers[name] for name in result.held or [result.reference] if name]
    ] = "held"
    columns = {
        key: getattr(stations, key)
        for key in ("position", "sigma", "lat", "lon", "height", "easting", "northing")
    }
    at_95 = stations.at_95
    return {
        "name": stations.names,
        **columns,
        "horizontal_95": at_95.horizontal,
        "vertical_95": at_95.vertical,
        "minor_95": at_95.minor,
        "azimuth": at_95.azimuth,
        "status": status,
    }


def arc_columns(result: AdjustResult) -> Columns:
    arcs = result.arcs
    return arc_names(result.network, np.arange(len(result.network))) | {
        "horizontal_95": arcs.at_95.horizontal,
        "vertical_95": arcs.at_95.vertical,
        "length": arcs.length,
        "horizontal_limit": arcs.horizontal_limit,
        "vertical_limit": arcs.vertical_limit,
        "passed": np.where(np.isnan(arcs.usage), None, arcs.usage <= 1),  # type: ignore[call-overload]
        "status": result.check.arcs.status,
    }


def adjust_document(result: AdjustResult) -> Document:
    return {
        "schema": SCHEMA,
        "verdict": result.verdict,
        "summary": result.summary,
        "network": network_entry(result.repaired),
        "adjustment": adjustment_entry(result.check),
        "datum": {
            "reference": result.reference,
            "held": result.held,
            "crs": result.grid and result.grid.code,
            "grid_unit": result.grid and result.grid.unit,
            "is_ellipsoidal": result.is_on_earth,
            "strain": result.strain,
        },
        "rule": wording.rule(result),
        "findings": map(finding_entry, result.check.findings),
        "left_out": tuple(result.left_out.tolist()),
        "notes": [*result.network.notes, *result.notes],
        "stations": Rows(station_columns(result)),
        "arcs": Rows(arc_columns(result)),
    }


def adjust_columns(result: AdjustResult) -> Columns:
    return flattened(station_columns(result), result.network.axes, ["position", "sigma"])


def point_list(result: AdjustResult) -> Columns:
    """Name, easting, northing and height come first, as data collectors expect, in one unit."""
    stations, columns = result.stations, station_columns(result)
    unit, metres = (result.grid.unit, result.grid.metres) if result.grid else ("m", 1.0)
    height = "Ellipsoidal height" if result.is_on_earth else "Height"
    figures = {
        f"Easting ({unit})": (stations.easting / metres, 4),
        f"Northing ({unit})": (stations.northing / metres, 4),
        "Latitude": (stations.lat, 9),
        "Longitude": (stations.lon, 9),
        f"{height} ({unit})": (stations.height / metres, 4),
    }
    if np.isfinite(stations.easting).any():  # the height then goes before the angles
        figures |= {name: figures.pop(name) for name in ("Latitude", "Longitude")}
    is_plain = (
        not result.is_on_earth and not np.isfinite(np.c_[stations.height, stations.easting]).any()
    )
    if is_plain or (result.is_on_earth and not result.lacks_heights):
        lead = "d" * bool(result.reference)
        figures |= {
            f"{lead}{axis.upper()} (m)": (stations.position[:, k], 4)
            for k, axis in enumerate(result.network.axes)
        }
    figures[f"Horizontal 95% ({unit})"] = stations.at_95.horizontal / metres, 4
    figures[f"Vertical 95% ({unit})"] = stations.at_95.vertical / metres, 4
    cells = {
        heading: [
            f"{value:.{decimals}f}" if value == value else ""
            for value in (values.round(decimals) + 0.0).tolist()
        ]
        for heading, (values, decimals) in figures.items()
        if np.isfinite(values).any()
    }
    return {"Name": stations.names, **cells, "Status": columns["status"].tolist()}
