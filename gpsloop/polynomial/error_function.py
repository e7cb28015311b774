"""The trace objective of one or two arcs in closed form, as the paper prints and plots it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpsloop.model.arrays import Floats, Ints

VARIABLES = "xy"


@dataclass(frozen=True, eq=False)
class ErrorFunction:
    """e(x) = sum of coefficient * z^(powers . (x - centre)), for the offsets x."""

    z: float
    r: int
    centre: Floats
    powers: Ints  # (terms, arcs)
    coefficients: Floats

    def __call__(self, offsets: Floats) -> Floats:
        exponents = (offsets - self.centre) @ self.powers.T * np.log(self.z)
        values: Floats = np.exp(np.minimum(exponents, 300)) @ self.coefficients
        return values

    def __str__(self) -> str:
        """Like 24*2^x + 6*2^-x - 24. Large offsets stay in the exponents, not to overflow."""
        names = list(VARIABLES[: len(self.centre)])
        heading, shifts = f"e({', '.join(names)}) =", self.powers @ self.centre * np.log(self.z)
        coefficients = self.coefficients
        if np.abs(shifts).max() < 10:
            coefficients = coefficients * np.exp(-shifts)
        else:
            names = [f"({name}{-at:+.4f})" for name, at in zip(names, self.centre, strict=True)]
        terms = sorted(
            zip(self.powers.tolist(), coefficients.tolist(), strict=True),
            key=lambda term: (np.abs(term[0]).sum(), np.abs(term[0]).tolist(), term[0]),
            reverse=True,
        )
        text = " ".join(self._term(powers, coefficient, names) for powers, coefficient in terms)
        return f"{heading} {text.removeprefix('+ ')}"

    def _term(self, powers: list[int], coefficient: float, names: list[str]) -> str:
        parts = sorted(zip(powers, names, strict=True), key=lambda part: part[0] < 0)
        exponent = "".join(
            f"{'+' if p > 0 else '-'}{abs(p) if abs(p) > 1 else ''}{name}" for p, name in parts if p
        ).removeprefix("+")
        exponent = f"({exponent})" if len(exponent.removeprefix("-")) > 1 else exponent
        factor = f"*{self.z:.12g}^{exponent}" if exponent else ""
        return f"{'-' if coefficient < 0 else '+'} {abs(coefficient):.5g}{factor}"

    def least(self) -> Floats:
        """Where the function is least, by Newton's method; it is convex."""
        point, slopes = self.centre.copy(), self.powers * np.log(self.z)
        for _ in range(100):
            terms = self.coefficients * np.exp(slopes @ (point - self.centre))
            point -= np.linalg.lstsq((slopes.T * terms) @ slopes, terms @ slopes, rcond=None)[0]
        return point

    def contour(self, level: float) -> Floats:
        """Points round the minimum at which a function of two offsets equals `level`."""
        angles = np.linspace(0, 2 * np.pi, 97)
        rays, centre = np.c_[np.cos(angles), np.sin(angles)], self.least()
        near, far = np.zeros((len(rays), 1)), np.full((len(rays), 1), 400 / abs(np.log(self.z)))
        for _ in range(50):
            middle = (near + far) / 2
            is_inside = self(centre + middle * rays)[:, None] < level
            near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
        points: Floats = centre + near * rays
        return points
