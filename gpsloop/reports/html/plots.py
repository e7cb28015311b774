"""The error function's curve, or its contours, scaled for an SVG."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpsloop.model.arrays import Floats
from gpsloop.polynomial.error_function import ErrorFunction

_CORNER, _SIZE = np.array([70.0, 290.0]), np.array([390.0, -270.0])  # of the plotting area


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
    low, high = np.concatenate(curves).min(axis=0), np.concatenate(curves).max(axis=0)
    low, span = low - 0.06 * (high - low), 1.12 * (high - low) + 1e-15

    def placed(points: Floats) -> Floats:
        on_page: Floats = np.round(_CORNER + (points - low) / span * _SIZE, 1)
        return on_page

    inside = ((marked >= low) & (marked <= low + span)).all(axis=1)
    marks = zip(placed(marked).tolist(), ("least", "observed"), inside, strict=True)
    return Plot(
        formula=str(function),
        labels=labels,
        curves=[" ".join(f"{x},{y}" for x, y in placed(curve).tolist()) for curve in curves],
        ticks=tuple(
            [
                (float(placed(np.full(2, v))[k]), f"{v + 0.0:.10g}")
                for v in _round_values(low[k], span[k])
            ]
            for k in (0, 1)
        ),
        marks=[(x, y, name) for (x, y), name, is_inside in marks if is_inside],
        levels=[f"{level:.3g}" for level in levels],
    )


def _round_values(low: float, span: float) -> list[float]:
    decade = 10 ** np.floor(np.log10(span / 6))
    step = next(decade * m for m in (1, 2, 5, 10) if span / (decade * m) <= 6)
    return [
        k * step for k in range(int(np.ceil(low / step)), int(np.floor((low + span) / step)) + 1)
    ]
