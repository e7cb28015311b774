"""Office mistakes that turn one vector into another by a simple rule."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from gpsloop.adjustment import blocks
from gpsloop.arrays import Floats
from gpsloop.units import FOOT, US_FOOT
from gpsloop.wording import distance

RARELY = 0.002  # a cause is named only if chance would fit as well less often than this
_MISSED = 1e-4  # the chance that the true cause fails to fit
_RULES = [  # cause, what repairs the vector, rules of its kind, and the surveyor's words
    ("reversed", -1.0, 1, "Its ends are swapped: the vector runs the other way"),
    ("units", FOOT, 2, "It is in feet, not metres"),
    ("units", US_FOOT, 4, "It is in US survey feet, not metres"),
    ("units", 1 / FOOT, 2, "It was converted from feet once too often"),
    ("units", 1 / US_FOOT, 4, "It was converted from US survey feet once too often"),
    ("units", 0.001, 4, "It is in millimetres, not metres"),
    ("units", 1000.0, 4, "It is in kilometres, not metres"),
]


@dataclass(frozen=True, eq=False)
class Slip:
    """A cause that fits, and the record as it should have been."""

    cause: str
    story: str
    vector: Floats  # between the arc's ends, in its direction
    gap: Floats  # from there to what the other arcs say
    test: float
    chance: float
    ends: tuple[int, int] | None = None  # the stations that it should join, if others
    is_round: bool = False  # it rests on the offset alone, not on this vector's own digits

    @property
    def improbability(self) -> float:
        return self.test + 2 * math.log(max(self.chance, 1e-300))


class _Typo(NamedTuple):
    value: float
    story: str
    rules: float  # how many such slips give an error of about this size
    is_round: bool


def acceptable(width: int) -> float:
    return float(chdtri(width, _MISSED))


def chance_of_fit(offset: Floats, covariance: Floats, test: float, candidates: float) -> float:
    """How often an error of this size, in any direction, comes as near to one of the candidates.

    It is the volume of the error ellipsoid at the fit achieved, over that of a shell as thick as
    the error is long. A lucky exact fit counts as no better than an ordinary one.
    """
    width = len(offset)
    ellipsoid = math.sqrt(abs(np.linalg.det(covariance)) * max(test, 2 * width) ** width)
    shell = width * math.pow(max(float(offset @ offset), 1e-60), width / 2)
    return candidates * ellipsoid / shell


def find_slips(
    vectors: Floats, offsets: Floats, covariances: Floats, axes: tuple[str, ...]
) -> list[list[Slip]]:
    """For each vector, every rule whose repair agrees with `vector + offset`."""
    width, limit = len(axes), acceptable(len(axes))
    weights = blocks.inverse(covariances)
    found: list[list[Slip]] = [[] for _ in vectors]

    def consider(
        k: int, cause: str, story: str, repaired: Floats, candidates: float, is_round: bool = False
    ) -> None:
        gap = vectors[k] + offsets[k] - repaired
        if (test := float(gap @ weights[k] @ gap)) < limit:
            chance = chance_of_fit(offsets[k], covariances[k], test, candidates)
            found[k].append(Slip(cause, story, repaired, gap, test, chance, is_round=is_round))

    wholes = [(cause, story, vectors * factor, rules) for cause, factor, rules, story in _RULES]
    for a, b in itertools.combinations(range(width), 2):
        order = [{a: b, b: a}.get(axis, axis) for axis in range(width)]
        wholes.append(("typo", f"d{axes[a]} and d{axes[b]} are swapped", vectors[:, order], 6))
    for cause, story, repaired, rules in wholes:
        gaps = vectors + offsets - repaired
        for k in np.flatnonzero(blocks.dot(gaps, blocks.times(weights, gaps)) < limit).tolist():
            consider(k, cause, story, repaired[k], rules)

    pulls = blocks.times(weights, offsets)
    along = pulls / blocks.diagonal(weights)  # the best offset on each axis alone
    for axis, name in enumerate(axes):
        rest = offsets - along[:, axis, None] * np.eye(width)[axis]
        for k in np.flatnonzero(blocks.dot(rest, blocks.times(weights, rest)) < limit).tolist():
            for value, story, kinds, is_round in _typos(
                float(vectors[k, axis]), float(along[k, axis])
            ):
                repaired = np.where(np.arange(width) == axis, value, vectors[k])
                consider(k, "typo", f"d{name} {story}", repaired, width * kinds, is_round)
    return found


def _typos(value: float, offset: float) -> Iterator[_Typo]:
    """Values that `value` may be a slip for."""
    text = _digits(value)

    def slip(repaired: float, what: str, rules: float, is_round: bool = False) -> _Typo:
        return _Typo(repaired, f"{what}: {text} should be {_digits(repaired)}", rules, is_round)

    yield slip(-value, "has the wrong sign", 2)
    for power in (-3, -2, -1, 1, 2, 3):
        yield slip(float(f"{value:.12f}e{power}"), "has its decimal point misplaced", 4)
    places = [at for at, letter in enumerate(text) if letter.isdigit()]
    for a, b in itertools.pairwise(places):
        swapped = text[:a] + text[b] + text[a + 1 : b] + text[a] + text[b + 1 :]
        yield slip(float(swapped), "has two digits swapped", 2)
    if offset:
        step = 10.0 ** math.floor(math.log10(abs(offset)))
        amount = round(offset / step) * step
        repaired = round(value + amount, 9)
        old, new = (f"{number:+030.9f}" for number in (value, repaired))
        one_digit = sum(a != b for a, b in zip(old, new, strict=False)) == 1
        what = "has a wrong digit" if one_digit else f"is out by exactly {distance(abs(amount))}"
        yield slip(repaired, what, 2 + 2 * abs(amount) / step, is_round=True)


def _digits(value: float) -> str:
    return np.format_float_positional(value, precision=9, trim="-")
