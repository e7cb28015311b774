"""Numbers and routes as reports show them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gpsloop.detection.facts import Vector
from gpsloop.model.text import distance, report_unit
from gpsloop.model.units import METRES


def exact(value: float, *, sign: bool = False) -> str:
    """Metres in the report's unit, to a tenth of a millimetre or a thousandth of a foot."""
    decimals = 4 if report_unit() == "m" else 3
    value = round(value / METRES[report_unit()], decimals) + 0.0
    return f"{value:{'+' if sign else ''}.{decimals}f}" if math.isfinite(value) else ""


def small_unit() -> str:
    return "mm" if report_unit() == "m" else report_unit()


def small(value: float) -> str:
    """For a column in `small_unit`. From ten metres up, a metric cell has its own unit."""
    if report_unit() != "m":
        return exact(value)
    if 10 <= abs(value) < math.inf:
        return f"{value:.2f} m"
    return f"{round(value * 1000, 1) + 0.0:.1f}" if math.isfinite(value) else ""


def long_unit() -> str:
    return "km" if report_unit() == "m" else report_unit()


def long(value: float) -> str:
    """For a column in `long_unit`."""
    decimals = 2 if report_unit() == "m" else 0
    return f"{value / METRES[long_unit()]:.{decimals}f}" if math.isfinite(value) else ""


def span(metres: float) -> str:
    """The length of a baseline, as roughly as one plans it.

    >>> span(83.2), span(1683.288)
    ('83 m', '1.68 km')
    """
    if report_unit() == "m" and metres < 1000:
        return f"{metres:.0f} m"
    return f"{long(metres)} {long_unit()}"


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
