"""The paper's three objectives, as functions of offsets added to a few named arcs."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from gpsloop.model.arrays import Floats, Ints, Numbers
from gpsloop.model.errors import InputError
from gpsloop.polynomial.error_function import ErrorFunction
from gpsloop.polynomial.matrix import PolynomialMatrix, misfits, parse_z, require_length
from gpsloop.polynomial.spectrum import spectral_distance, spectrum

MOST_ARCS = 20
MOST_NEARBY_STATIONS = 2000
MOST_SPECTRUM_STATIONS = 200  # its eigenvalues are found hundreds of times
LONGEST_DEFAULT = 12


@dataclass(frozen=True, eq=False)
class Minimum:
    """One entry an axis."""

    z: complex
    r: int
    offsets: Floats  # (arcs, axes)
    before: list[float | None]  # None where the uncorrected value overflows
    after: list[float]


class Objectives:
    """Offsets are carried as `start + step`, where `start` is the least-squares solution.

    That keeps the exponents small whatever the size of the blunders.
    """

    def __init__(
        self, size: int, ends: Ints, vectors: Floats, arcs: Ints, start: Floats, z: str | complex
    ) -> None:
        if len(arcs) > MOST_ARCS:
            raise InputError(
                f"The paper's objectives are limited to {MOST_ARCS} arcs, not {len(arcs):,}. "
                "Name fewer with --arcs, or use --method least-squares."
            )
        self.arcs, self.start = arcs, start
        self.whole = PolynomialMatrix(size, ends, parse_z(z))
        corrected = vectors.copy()
        corrected[arcs] += start
        self.values = misfits(size, ends, corrected)

    def length(self, asked: int | None) -> int:
        """The first r at which closed walks determine every offset and the loop law fails."""
        if asked is not None:
            require_length(asked, "-r")
            if not self._determines(asked):
                raise InputError(
                    f"Closed walks of {asked} legs do not determine the offsets of these arcs. "
                    "Leave out -r to take the first length that does."
                )
            return asked
        usable = (r for r in range(2, LONGEST_DEFAULT + 1) if self._determines(r))
        if (first := next(usable, None)) is None:
            raise InputError(
                f"No loops of up to {LONGEST_DEFAULT} legs determine the offsets of these arcs. "
                "Use --method least-squares, or give a longer -r."
            )
        # A blunder that walks of this length can see also breaks the law at this length.
        return first

    def _nearby(self, r: int) -> tuple[Ints, Ints, PolynomialMatrix]:
        """The stations and arcs that a closed walk through a named arc can reach."""
        ends = self.whole.ends
        reached = np.zeros(self.whole.size, bool)
        reached[ends[self.arcs]] = True
        for _ in range((r - 1) // 2):
            reached[ends[reached[ends].any(axis=1)]] = True
        if reached.sum() > MOST_NEARBY_STATIONS:
            raise InputError(
                f"Walks of {r} legs from these arcs reach over {MOST_NEARBY_STATIONS:,} stations, "
                "the limit for the paper's objectives. Use --method least-squares."
            )
        inside = np.flatnonzero(reached[ends].all(axis=1))
        local = (np.cumsum(reached) - 1)[ends[inside]]
        return np.flatnonzero(reached), inside, PolynomialMatrix(reached.sum(), local, self.whole.z)

    def _determines(self, r: int) -> bool:
        """Whether the trace curves upward in every direction, on a network without errors."""
        _, inside, matrix = self._nearby(r)
        named = (inside == self.arcs[:, None]) * 1e-4

        def trace(exponents: Floats) -> float:
            return float(matrix.counter.shares(exponents, [r])[0].sum()) / 1e-8

        own = np.array([trace(step) for step in named])
        curvature = np.diag(2 * own)
        for i, j in itertools.combinations(range(len(named)), 2):
            curvature[i, j] = curvature[j, i] = trace(named[i] + named[j]) - own[i] - own[j]
        return bool(np.linalg.eigvalsh(curvature)[0] > 0.01)

    def _diagonal(self, axis: int, r: int) -> Callable[[Numbers], Numbers]:
        """diag T(r) as a function of the steps. Only the part nearby is counted again."""
        stations, inside, matrix = self._nearby(r)
        values, named = self.values[inside, axis], inside == self.arcs[:, None]
        rest = self.whole.diagonal(self.values[:, axis], r)
        rest[stations] -= matrix.diagonal(values, r)

        def diagonal(steps: Numbers) -> Numbers:
            near = matrix.diagonal(values + steps @ named, r)
            total = rest.astype(near.dtype)
            total[stations] += near
            return total

        return diagonal

    def _objective(self, method: str, axis: int, r: int) -> Callable[[Floats], float]:
        if method != "spectrum":
            diagonal = self._diagonal(axis, r)
            if method == "trace":
                return lambda steps: float(abs(diagonal(steps).sum()))
            return lambda steps: float(np.linalg.norm(diagonal(steps)))
        if self.whole.size > MOST_SPECTRUM_STATIONS:
            raise InputError(
                f"--method spectrum is limited to {MOST_SPECTRUM_STATIONS} stations; this network "
                f"has {self.whole.size:,}. Use --method trace."
            )
        values, named = self.values[:, axis], np.arange(len(self.values)) == self.arcs[:, None]
        wanted = spectrum(self.whole, 0 * values) ** r

        def distance(steps: Floats) -> float:
            with np.errstate(over="ignore", invalid="ignore"):
                powers = spectrum(self.whole, values + steps @ named) ** r
            return spectral_distance(powers, wanted) if (abs(powers) < 1e150).all() else np.inf

        return distance

    def minimum(self, method: str, r: int) -> Minimum:
        offsets, before, after = self.start.copy(), [], []
        for axis in range(offsets.shape[1]):
            objective = self._objective(method, axis, r)
            before.append(_unless_overflow(objective, -self.start[:, axis]))
            unit = 0.01 / abs(self.whole.log_z)
            steps = _descend(objective, len(self.arcs), unit, is_smooth=method != "spectrum")
            offsets[:, axis] += steps
            after.append(objective(steps))
        return Minimum(self.whole.z, r, offsets, before, after)

    def error_function(self, axis: int, r: int) -> ErrorFunction:
        """The trace objective of one or two arcs, whose terms a Fourier transform separates."""
        diagonal, count = self._diagonal(axis, r), len(self.arcs)
        size = 2 * (r // 2) + 1  # a closed walk passes along an arc at most r/2 times
        turns = 2j * np.pi * np.arange(size) / size / self.whole.log_z
        samples = [diagonal(np.array(at)).sum() for at in itertools.product(turns, repeat=count)]
        table = np.fft.fftn(np.reshape(samples, (size,) * count)).real / len(samples)
        found = np.argwhere(np.abs(table) > 1e-10 * np.abs(table).max())
        powers = np.where(found > r // 2, found - size, found)
        return ErrorFunction(self.whole.z.real, r, self.start[:, axis], powers, table[*found.T])


def _unless_overflow(objective: Callable[[Floats], float], steps: Floats) -> float | None:
    try:
        value = objective(steps)
    except InputError:
        return None
    return value if np.isfinite(value) else None


def _descend(
    objective: Callable[[Floats], float], count: int, unit: float, *, is_smooth: bool
) -> Floats:
    best = np.zeros(count)
    level = objective(best)
    if not 1e-12 < level < np.inf:
        return best

    def scaled(point: Floats) -> float:
        value = _unless_overflow(objective, point * unit)
        return 1e100 if value is None else min(value / level, 1e100)

    if is_smooth:
        found = minimize(scaled, best, method="BFGS", jac="3-point", options={"gtol": 1e-9})
    else:
        options = {"initial_simplex": np.vstack([best, np.eye(count)]), "xatol": 1e-5}
        found = minimize(scaled, best, method="Nelder-Mead", options=options)
    return found.x * unit if found.fun < 1 else best
