"""Office mistakes that turn one vector into another by a simple rule."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from gpsloop.detection.facts import Slip
from gpsloop.detection.search.agreement import chance_of_fit
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats
from gpsloop.model.text import digits
from gpsloop.model.units import FOOT, US_FOOT

_MISSED = 1e-4  # the chance that the true cause fails to fit
_RULES = [  # cause, what repairs the vector, how many rules of its kind there are, and the rule
    ("reversed", -1.0, 1, Slip("reversed")),
    ("units", FOOT, 2, Slip("feet")),
    ("units", US_FOOT, 4, Slip("US feet")),
    ("units", 1 / FOOT, 2, Slip("feet twice")),
    ("units", 1 / US_FOOT, 4, Slip("US feet twice")),
    ("units", 0.001, 4, Slip("millimetres")),
    ("units", 1000.0, 4, Slip("kilometres")),
]


@dataclass(frozen=True, eq=False)
class Repair:
    """A cause that fits, and the record as it should have been."""

    cause: str
    slip: Slip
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
    slip: Slip
    rules: float  # how many such slips give an error of about this size
    is_round: bool


def acceptable(width: int) -> float:
    return float(chdtri(width, _MISSED))


def find_slips(
    vectors: Floats, offsets: Floats, covariances: Floats, inflations: Floats, axes: tuple[str, ...]
) -> list[list[Repair]]:
    """For each vector, every rule whose repair agrees with `vector + offset`.

    Where the noise is uncertain, `inflations` widen the covariances. A round amount is near any
    error, so it must fit the noise as it is.
    """
    width, limit = len(axes), acceptable(len(axes))
    covariances = covariances * inflations[:, None, None]
    weights = blocks.inverse(covariances)
    found: list[list[Repair]] = [[] for _ in vectors]

    def consider(
        k: int, cause: str, slip: Slip, repaired: Floats, candidates: float, is_round: bool = False
    ) -> None:
        gap = vectors[k] + offsets[k] - repaired
        if (test := float(gap @ weights[k] @ gap)) * (inflations[k] if is_round else 1) < limit:
            chance = chance_of_fit(offsets[k], covariances[k], test, candidates)
            found[k].append(Repair(cause, slip, repaired, gap, test, chance, is_round=is_round))

    wholes = [(cause, slip, vectors * factor, rules) for cause, factor, rules, slip in _RULES]
    for a, b in itertools.combinations(range(width), 2):
        order = [{a: b, b: a}.get(axis, axis) for axis in range(width)]
        wholes.append(("typo", Slip("axes swapped", (axes[a], axes[b])), vectors[:, order], 6))
    for cause, slip, repaired, rules in wholes:
        gaps = vectors + offsets - repaired
        for k in np.flatnonzero(blocks.dot(gaps, blocks.times(weights, gaps)) < limit).tolist():
            consider(k, cause, slip, repaired[k], rules)

    pulls = blocks.times(weights, offsets)
    along = pulls / blocks.diagonal(weights)  # the best offset on each axis alone
    for axis, name in enumerate(axes):
        rest = offsets - along[:, axis, None] * np.eye(width)[axis]
        for k in np.flatnonzero(blocks.dot(rest, blocks.times(weights, rest)) < limit).tolist():
            for value, slip, kinds, is_round in _typos(
                float(vectors[k, axis]), float(along[k, axis]), name
            ):
                repaired = np.where(np.arange(width) == axis, value, vectors[k])
                consider(k, "typo", slip, repaired, width * kinds, is_round)
    return found


def _typos(value: float, offset: float, axis: str) -> Iterator[_Typo]:
    """Values that `value` may be a slip for."""
    text = digits(value)

    def slip(repaired: float, what: str, rules: float, is_round: bool = False) -> _Typo:
        return _Typo(repaired, Slip(what, (axis,), value, repaired), rules, is_round)

    yield slip(-value, "sign", 2)
    for power in (-3, -2, -1, 1, 2, 3):
        yield slip(float(f"{value:.12f}e{power}"), "decimal point", 4)
    places = [at for at, letter in enumerate(text) if letter.isdigit()]
    for a, b in itertools.pairwise(places):
        swapped = text[:a] + text[b] + text[a + 1 : b] + text[a] + text[b + 1 :]
        yield slip(float(swapped), "digits swapped", 2)
    if offset:
        step = 10.0 ** math.floor(math.log10(abs(offset)))
        amount = round(offset / step) * step
        repaired = round(value + amount, 9)
        old, new = (f"{number:+030.9f}" for number in (value, repaired))
        one_digit = sum(a != b for a, b in zip(old, new, strict=False)) == 1
        what = "digit" if one_digit else "round amount"
        yield slip(repaired, what, 2 + 2 * abs(amount) / step, is_round=True)
