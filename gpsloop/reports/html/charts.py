"""Pictures of the residuals, scaled for an SVG."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri, ndtr

from gpsloop.api.check import CheckResult
from gpsloop.model.arrays import Floats
from gpsloop.model.units import METRES
from gpsloop.reports.html.axes import Axes
from gpsloop.wording.figures import long_unit, small_unit

MOST_DOTS = 4000  # of a chart; more only blacken it
BINS = 8  # of lengths, along which the expected size is drawn
REACH = 5.0  # of the histogram, in sigmas


@dataclass(frozen=True)
class Chart:
    caption: str
    labels: tuple[str, str]
    ticks: tuple[list[tuple[float, str]], ...]
    curves: list[str]
    dots: str = ""  # SVG paths
    bars: str = ""
    watched: list[tuple[float, float, int]] = field(default_factory=list)  # with the arc's number


def charts(result: CheckResult) -> list[Chart]:
    """Of the arcs that passed. A finding's residual would dwarf them all."""
    figures, width = result.arcs, len(result.network.axes)
    arcs = np.flatnonzero((figures.status == "ok") & np.isfinite(figures.residual_sizes[:, 0]))
    if len(arcs) < 3:
        return []
    ways = [("Horizontal residual", 2), ("Vertical residual", 1)]
    if figures.residual_sizes.shape[1] == 1:
        ways = [("Residual", width)]
    if width == 1 and not np.isfinite(result.network.sections).any():
        ways = []
    return [
        *(_against_length(result, arcs, k, *way) for k, way in enumerate(ways)),
        _histogram(figures.normalized[arcs].ravel()),
    ]


def _against_length(
    result: CheckResult, arcs: np.ndarray, column: int, name: str, dimensions: int
) -> Chart:
    figures, units = result.arcs, np.array([METRES[long_unit()], METRES[small_unit()]])
    points = np.c_[figures.length, figures.residual_sizes[:, column]] / units
    limits = figures.residual_sigmas[:, column] * np.sqrt(chdtri(dimensions, 0.05)) / units[1]
    curves = []
    for group in np.unique(figures.group[arcs]):
        mine = arcs[figures.group[arcs] == group]
        mine = mine[np.argsort(points[mine, 0])]
        edges = np.linspace(
            points[mine[0], 0], points[mine[-1], 0], min(BINS, 1 + len(mine) // 10) + 1
        )
        bins = [
            some
            for some in np.split(mine, np.searchsorted(points[mine, 0], edges[1:-1]))
            if len(some)
        ]
        middles = [[np.median(points[some, 0]), np.median(limits[some])] for some in bins]
        curve = np.array([[edges[0], middles[0][1]], *middles, [edges[-1], middles[-1][1]]])
        curves += [curve * [1, sign] for sign in (1, -1)[: 1 + (dimensions == 1)]]
    axes = Axes(np.concatenate([points[arcs], *curves, np.zeros((1, 2))]))
    drawn = set(arcs.tolist())
    watched = [
        item.arcs[0] for item in result.watch if len(item.arcs) == 1 and item.arcs[0] - 1 in drawn
    ]
    shown = arcs[:: 1 + len(arcs) // MOST_DOTS]
    some = f" One arc in {1 + len(arcs) // MOST_DOTS} is drawn." * (len(arcs) >= MOST_DOTS)
    return Chart(
        f"{name}s of the arcs that passed. By the noise model, "
        f"95% should lie within the line{'s' * (len(curves) > 1)}.{some}",
        (f"Length ({long_unit()})", f"{name} ({small_unit()})"),
        axes.ticks(),
        list(map(axes.polyline, curves)),
        dots="".join(f"M{x} {y}h0" for x, y in axes.placed(points[shown]).tolist()),
        watched=[(x, y, arc) for arc in watched for x, y in axes.placed(points[[arc - 1]])],
    )


def _histogram(values: Floats) -> Chart:
    step = 0.5 if len(values) < 1000 else 0.25
    edges = np.arange(-REACH, REACH + step / 2, step)
    counts = np.histogram(np.clip(values, -REACH, REACH), edges)[0]
    fine = np.linspace(-REACH, REACH, 81)
    bell = np.c_[fine, len(values) * (ndtr(fine + step / 2) - ndtr(fine - step / 2))]
    axes = Axes(np.concatenate([bell, np.c_[edges[1:], counts]]))
    corners = zip(
        axes.placed(np.c_[edges[:-1], 0 * counts]).tolist(),
        axes.placed(np.c_[edges[1:], counts]).tolist(),
        strict=True,
    )
    return Chart(
        "Each component's residual over its own sigma. If the noise model is right, "
        "they follow the curve.",
        ("Normalized residual", "Components"),
        axes.ticks(),
        [axes.polyline(bell)],
        bars="".join(
            f"M{left} {base}V{top}H{right}V{base}" for (left, base), (right, top) in corners
        ),
    )
