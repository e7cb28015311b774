"""The error function's curve, or its contours, scaled for an SVG."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpsloop.polynomial.error_function import ErrorFunction
from gpsloop.reports.html.axes import Axes


@dataclass(frozen=True)
class Plot:
    formula: str
    labels: tuple[str, str]
    curves: list[str]  # SVG points
    ticks: tuple[list[tuple[float, str]], ...]  # for each axis, the place and the text
    marks: list[tuple[float, float, str]]
    levels: list[str]


def plot(function: ErrorFunction, arcs: list[str], axis: str) -> Plot:
    """Wide enough to show the observed value, unless that is too far off to draw."""
    least = function.least()
    unit = 1 / abs(np.log(function.z))
    reach = float(np.clip(np.linalg.norm(least), 0.01 * unit, 2 * unit))
    names = [f"{v}: offset to d{axis} of {arc} (m)" for v, arc in zip("xy", arcs, strict=False)]
    levels: list[float] = []
    if len(least) == 1:
        offsets = least + np.linspace(-1.5, 1.5, 121)[:, None] * reach
        curves = [np.c_[offsets, function(offsets)]]
        marked = np.array([least, 0 * least])
        marked, labels = np.c_[marked, function(marked)], (names[0], "e(x)")
    else:
        away = -least / np.linalg.norm(least) if least.any() else np.array([1.0, 0.0])
        levels = function(least + np.linspace(0.25, 1.25, 5)[:, None] * reach * away).tolist()
        curves = [function.contour(level) for level in levels]
        marked, labels = np.array([least, 0 * least]), (names[0], names[1])
    axes = Axes(np.concatenate(curves))
    inside = ((marked >= axes.low) & (marked <= axes.low + axes.span)).all(axis=1)
    marks = zip(axes.placed(marked).tolist(), ("least", "observed"), inside, strict=True)
    return Plot(
        formula=str(function),
        labels=labels,
        curves=list(map(axes.polyline, curves)),
        ticks=axes.ticks(),
        marks=[(x, y, name) for (x, y), name, is_inside in marks if is_inside],
        levels=[f"{level:.3g}" for level in levels],
    )
