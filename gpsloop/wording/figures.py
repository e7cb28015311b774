"""Numbers and routes as reports show them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gpsloop.detection.facts import Vector
from gpsloop.model.text import distance


def metres(value: float, *, sign: bool = False) -> str:
    return f"{round(value, 4) + 0.0:{'+' if sign else ''}.4f}" if math.isfinite(value) else ""


def millimetres(value: float) -> str:
    """For a column in millimetres. From ten metres up, the cell has its own unit."""
    if 10 <= abs(value) < math.inf:
        return f"{value:.2f} m"
    return f"{round(value * 1000, 1) + 0.0:.1f}" if math.isfinite(value) else ""


def figure(value: complex, digits: int = 4) -> str:
    if isinstance(value, complex) and abs(value.imag) > 1e-9 * abs(value):
        return f"{value:.{digits}g}"
    return f"{value.real + 0.0:.{digits}g}" if math.isfinite(value.real) else ""


def size(vector: Vector) -> str:
    return distance(math.hypot(*vector))


def route(stations: Sequence[str], most: int = 8) -> str:
    if len(stations) > most:
        return f"{route([*stations[:3], '...', stations[-1]])} ({len(stations):,} legs)"
    return (" > " if any("-" in name for name in stations) else "-").join(stations)


def ppm(value: float) -> str:
    return f"{value:.{int(value < 1000)}f}" if value == value else ""
