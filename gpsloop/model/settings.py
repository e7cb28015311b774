"""The options that weigh and test a network, validated once."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gpsloop.model.arrays import Floats
from gpsloop.model.errors import InputError, as_number
from gpsloop.model.geodesy import Origin, origin_position
from gpsloop.model.units import Allowance

DEFAULT_SIGMA = Allowance(0.010, 1.0)  # what makers of receivers promise for RTK
DEFAULT_FLOOR = 0.003  # centring and height measurement on a tripod, which processors leave out


@dataclass(frozen=True, eq=False)
class Settings:
    """None stands for the default, which depends on the network."""

    sigma: Allowance | None = None
    scale: float | None = None
    floor: float | None = None
    alpha: float = 0.01
    origin: Floats | None = None
    group: str | None = None

    @classmethod
    def parse(
        cls,
        *,
        sigma: str | float | None = None,
        scale: str | float = "auto",
        floor: str | float | None = None,
        alpha: float = 0.01,
        origin: Origin | None = None,
        group: str | None = None,
    ) -> Settings:
        model = None if sigma is None else Allowance.parse(sigma, "--sigma", roots=("km",))
        if model is not None and not model:
            raise InputError("--sigma must be above zero, like 5mm+1ppm.")
        least = None if floor is None else Allowance.parse(floor, "--floor")
        if least and least.ppm:
            raise InputError("--floor takes a length without ppm, like 3mm.")
        alpha = as_number(alpha, "--alpha", "0.01")
        if not 1e-30 <= alpha <= 0.5:
            raise InputError(f"--alpha is a chance from 1e-30 to 0.5, like 0.01, not {alpha}.")
        return cls(
            model,
            _scale(scale),
            None if least is None else least.metres,
            alpha,
            None if origin is None else origin_position(origin),
            group,
        )


def _scale(scale: str | float) -> float | None:
    if str(scale).lower() == "auto":
        return None
    try:
        number = float(scale)
    except (TypeError, ValueError):
        number = math.nan
    if not 1e-6 <= number <= 1e9:
        raise InputError(f"--scale takes 'auto' or a number from 1e-6 to 1e9, not {scale!r}.")
    return number
