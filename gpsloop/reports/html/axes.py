"""The frame of a plot: where figures go on the page, and round values along its edges."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Floats

_CORNER, _SIZE = np.array([70.0, 290.0]), np.array([390.0, -270.0])  # of the plotting area


class Axes:
    """Wide enough for these points, with a margin."""

    def __init__(self, points: Floats) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self.low, self.span = low - 0.06 * (high - low), 1.12 * (high - low) + 1e-15

    def placed(self, points: Floats) -> Floats:
        on_page: Floats = np.round(_CORNER + (points - self.low) / self.span * _SIZE, 1)
        return on_page

    def polyline(self, points: Floats) -> str:
        return " ".join(f"{x},{y}" for x, y in self.placed(points).tolist())

    def ticks(self) -> tuple[list[tuple[float, str]], ...]:
        """For each axis, the place and the text."""
        return tuple(
            [
                (float(self.placed(np.full(2, v))[k]), f"{v + 0.0:.10g}")
                for v in _round_values(self.low[k], self.span[k])
            ]
            for k in (0, 1)
        )


def _round_values(low: float, span: float) -> list[float]:
    decade = 10 ** np.floor(np.log10(span / 6))
    step = next(decade * m for m in (1, 2, 5, 10) if span / (decade * m) <= 6)
    return [
        k * step for k in range(int(np.ceil(low / step)), int(np.floor((low + span) / step)) + 1)
    ]
