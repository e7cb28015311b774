"""When a test value is too large, given that the noise itself is only estimated."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, chdtri, chndtrinc

from gpsloop.model.arrays import Floats

POWER = 0.8  # Baarda's convention for a detectable error
RIVAL_MARGIN = 2 * math.log(100)  # an explanation within odds of 100 to 1 is an alternative
FEWEST_DOF = 2  # the prior alone is worth about this much
# However few the loops, the noise is not suspected of being worse than both of these.
WORST_OVER_FITTED = 4.0  # times the fitted variance
WORST_OVER_USUAL = 1.6  # times the usual one: the mean over three axes, if heights are twice as bad


class Threshold:
    """The critical value of one among `tests` tests, with `alpha` shared by all (Bonferroni)."""

    def __init__(self, alpha: float, tests: int, width: int) -> None:
        self.width, self.chance = width, alpha / max(tests, 1)
        self.chi_square = float(chdtri(width, self.chance))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        dof = 1 / np.linspace(1e-6, FEWEST_DOF**-0.5, 40) ** 2
        critical = dof * (1 / betaincinv(dof / 2, self.width / 2, self.chance) - 1)
        critical[0] = self.chi_square
        return 1 / dof, np.log(critical / self.chi_square)

    def inflation(self, dof: Floats, usual_over_fitted: Floats) -> Floats:
        """The F test's critical value over `chi_square`, for variances with so many dof."""
        most = np.maximum(WORST_OVER_FITTED, WORST_OVER_USUAL * usual_over_fitted)
        factors: Floats = np.minimum(np.exp(np.interp(1 / dof, *self._table)), most)
        return factors

    def price(self, offsets: Floats) -> Floats:
        """What it costs, as -2 log probability, to call each of these offsets a blunder.

        Every order of magnitude is taken as equally likely, and the constant makes a blunder
        just worth its price at the critical value.
        """
        squares = np.maximum((offsets**2).sum(axis=1), 1e-30)
        prices: Floats = self.chi_square + self.width * np.log(squares / self.chi_square)
        return prices

    def capped(self, tests: Floats) -> Floats:
        """What test values cost, if each that fails is paid for as a blunder instead."""
        excess = np.log(np.maximum(tests, self.chi_square) / self.chi_square)
        costs: Floats = np.minimum(tests, self.chi_square + self.width * excess)
        return costs

    def noncentrality(self) -> float:
        """The squared size, in sigmas, of a blunder that is found four times in five."""
        return float(chndtrinc(self.chi_square, self.width, 1 - POWER))
