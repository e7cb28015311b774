"""When a test value is too large, given that the noise itself is only estimated."""

from __future__ import annotations

import numpy as np
from scipy.special import betaincinv, chdtri, chndtrinc

from gpsloop.adjustment.observations import Observations
from gpsloop.model.arrays import Floats

PRIOR_DOF = 10  # the weight of "GNSS is usually this good" beside the network's own evidence
POWER = 0.8


class Threshold:
    """The critical value of one among `tests` tests, with `alpha` shared between them all."""

    def __init__(self, observations: Observations, tests: int) -> None:
        self.observations = observations
        self.width = observations.width
        self.chance = observations.settings.alpha / max(tests, 1)
        self.chi_square = float(chdtri(self.width, self.chance))

    def noise(self, scale: float, sum_of_squares: Floats | float, dof: int) -> Floats:
        """What to divide a test value by, before it is compared with `chi_square`.

        With a fixed scale it is 1. Otherwise the comparison amounts to an F test against the
        variance that `sum_of_squares` and `dof` give, which must leave out the tested arc.
        """
        observations = self.observations
        if observations.settings.scale is not None:
            return np.ones_like(sum_of_squares, float)
        unit = observations.typical_variance(scale)
        usual = observations.typical_variance(observations.usual_scale) / unit
        dof = max(dof, 0)
        variance = (sum_of_squares + PRIOR_DOF * usual) / (dof + PRIOR_DOF)
        if dof:
            variance = np.maximum(variance, sum_of_squares / dof)
        known = dof + PRIOR_DOF
        critical = known * (1 / betaincinv(known / 2, self.width / 2, self.chance) - 1)
        least = observations.typical_variance(1.0) / unit
        return np.asarray(np.maximum(variance * critical / self.chi_square, least))

    def price(self, offsets: Floats) -> Floats:
        """What it costs, as -2 log probability, to call each of these offsets a blunder.

        Every order of magnitude is taken as equally likely, and the constant makes a blunder
        just worth its price at the critical value.
        """
        squares = np.maximum((offsets**2).sum(axis=1), 1e-30)
        prices: Floats = self.chi_square + self.width * np.log(squares / self.chi_square)
        return prices

    def noncentrality(self) -> float:
        """The squared size, in sigmas, of a blunder that is found four times in five."""
        return float(chndtrinc(self.chi_square, self.width, 1 - POWER))
