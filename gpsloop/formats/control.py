"""Control marks for a network: from a table, or the points that a vendor's file holds fixed."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.tables.control import MARKS, REMEDY, ControlTable
from gpsloop.formats.tables.delimited import TextTable
from gpsloop.formats.tables.workbook import sheet_table
from gpsloop.formats.text.source import ReadOptions, Source, load
from gpsloop.graph.forest import Forest
from gpsloop.model.arrays import lengths
from gpsloop.model.control import DEFAULT_CONTROL_SIGMA, Control, in_plan_only
from gpsloop.model.errors import InputError, Problems
from gpsloop.model.grid import Grid
from gpsloop.model.network import Network
from gpsloop.model.text import distance, listing, plain_name
from gpsloop.model.units import metres_in


def read_control(
    path: str | os.PathLike[str], network: Network, grid: Grid | None = None
) -> Control:
    """The --encoding and --units with which the network was read hold here too."""
    sources = SourcedNetwork.of(network).sources
    options = sources[0].options if sources else ReadOptions()
    source = load(path, replace(options, input_format=None, columns=None))
    if source.format.name in ("csv", "xlsx"):
        control = _from_table(source, network, grid)
    else:
        control = _from_fixed_points(source, network)
    notes = [*source.notes, *control.notes]
    if control.plan_only:
        loose = np.isin(control.names, list(control.plan_only))
        control.covariances[loose] = in_plan_only(
            control.coordinates[loose], control.covariances[loose]
        )
        notes.append(
            f"{control.file}: heights above sea level are not ellipsoidal heights, so "
            f"{listing(sorted(control.plan_only), most=4)} "
            f"serve{'s' * (len(control.plan_only) == 1)} in plan only."
        )
    names = _as_in_network(control.names, network)
    plan_only = frozenset(
        new for old, new in zip(control.names, names, strict=True) if old in control.plan_only
    )
    return replace(control, names=names, notes=tuple(notes), plan_only=plan_only)


def _as_in_network(names: tuple[str, ...], network: Network) -> tuple[str, ...]:
    """A mark may go by its B-file name, or have become 5.0 in a spreadsheet."""

    def known(name: str) -> str:
        forms = name, network.aliases.get(name), name.removesuffix(".0"), f"{name}.0"
        return (
            next(
                (
                    f
                    for f in forms
                    if f in network.station_numbers and (f == name or f not in names)
                ),
                None,
            )
            or name
        )

    return tuple(known(plain_name(name)) for name in names)


def _from_table(source: Source, network: Network, grid: Grid | None) -> Control:
    if source.format.name == "xlsx":
        table = sheet_table(source, problems := Problems(source.name), MARKS)
    else:
        text = TextTable(source, MARKS)
        table, problems = text.table, text.problems
    asked = metres_in(source.options.units) if source.options.units else None
    likely = [grid.metres if grid else None, asked, 1.0]
    readings = {
        unit: ControlTable(source.name, table, problems, unit).control(network.axes, grid)
        for unit in dict.fromkeys(filter(None, likely))
    }
    if len(readings) == 1 or not np.ptp([c.coordinates for c in readings.values()], axis=0).any():
        return next(iter(readings.values()))
    # Vectors in feet often come with control in metres. The spacing of the marks tells.
    misfits = {unit: _misfit(control, network) for unit, control in readings.items()}
    is_told = min(misfits.values()) < max(misfits.values())
    unit = 1.0 if len(network.axes) == 3 and not grid else next(iter(misfits))
    if is_told:
        unit = min(misfits, key=misfits.__getitem__)
    name = {asked: source.options.units, 1.0: "metres"}.get(unit, "the unit of the grid")
    note = (
        f"{source.name}: values without a unit were read in {name}"
        f"{', which fits the spacing of the marks' if is_told else ''}. "
        "A unit in the heading overrides that."
    )
    return replace(readings[unit], notes=(*readings[unit].notes, note))


def _misfit(control: Control, network: Network) -> float:
    """How far the marks typically are from where the vectors put them, less a common shift."""
    names, numbers = _as_in_network(control.names, network), network.station_numbers
    rows = [row for row, name in enumerate(names) if name in numbers]
    stations = [numbers[names[row]] for row in rows]
    forest = Forest(len(numbers), network.ends[network.enabled])
    shifts = (
        control.coordinates[rows] - forest.coordinates(network.vectors[network.enabled])[stations]
    )
    one, other = np.triu_indices(min(len(rows), 200), 1)
    joined = forest.part[stations][one] == forest.part[stations][other]
    return float(np.median(lengths(shifts[one] - shifts[other])[joined])) if joined.any() else 0.0


def _from_fixed_points(source: Source, network: Network) -> Control:
    found = (
        source.format.module.read(source) if source.format.name not in ("json", "rtklib") else None
    )
    is_levelling = len(network.axes) == 1
    points = {
        name: (point, [point.height] if is_levelling else point.position)
        for name, point in (found.fixed.items() if found else ())
        if (point.height if is_levelling else point.position) is not None and len(network.axes) != 2
    }
    if not points:
        raise InputError(
            f"{source.name}: this {source.format.title} file holds no point fixed in "
            f"{'height' if is_levelling else 'three dimensions'}. Give the control as a table. "
            f"{REMEDY}"
        )
    coordinates = np.array([values for _, values in points.values()], float)
    covariances = np.tile(DEFAULT_CONTROL_SIGMA**2 * np.eye(len(network.axes)), (len(points), 1, 1))
    note = (
        f"{source.name}: its fixed points ({listing(list(points), most=4)}) are the control, "
        f"each good to {distance(DEFAULT_CONTROL_SIGMA)}."
    )
    lines = tuple(point.line for point, _ in points.values())
    plan_only = frozenset(
        n for n, (point, _) in points.items() if point.is_plan_only and not is_levelling
    )
    return Control(source.name, tuple(points), lines, coordinates, covariances, (note,), plan_only)
