"""The noise that suits an explanation's kept rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.hypotheses import NoisyPart
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints

# The variance factors that a noisy part may have: from twice the sigma, which is hardly worth
# saying, to six times, beyond which its arcs are simply wrong.
NOISY_FACTORS = (4.0, 9.0, 16.0, 25.0, 36.0)
MOST_STEPS = 15  # five are usual
SETTLED = 0.1  # a gain in the score; the noise is then within a third of its own uncertainty
SETTLED_PER_DOF = 0.002  # or within 3% in sigma, which spares a large network some factors
NEAR_ENOUGH = (0.4, 1.35)  # times any one row's variance; too small a one raises false findings
LEAST_CHECKED = 0.05  # a redundancy; with less, a row's test hardly depends on its own variance


def refitted(state: Explanation, per_dof: float = SETTLED_PER_DOF) -> Explanation:
    """The explanation with its variances and factors fitted. A step that overshoots is halved."""
    for _ in range(MOST_STEPS):
        factors, gain = _factor_step(state)
        if gain < SETTLED and _is_settled(state, per_dof):
            break
        misfit = state.misfit
        step = state.estimate.variances / state.variances
        state.forget()  # one factor at a time, since it is most of the memory
        for share in (1, 0.5, 0.25):
            variances = state.variances * step**share
            noisy = [_towards(*pair, share) for pair in zip(state.noisy, factors, strict=True)]
            trial = state.with_noise(variances, tuple(noisy))
            if trial.misfit < misfit:
                break
        else:
            break
        state = trial
    return state


def finer_if_decisive(state: Explanation) -> Explanation:
    """With the step that `refitted` left untaken, if a kept row would then fail; else itself."""
    problem = state.problem
    step = state.estimate
    if step.gain < problem.least_gain or state.is_overwhelmed:
        return state
    rows, ratios = _growth(state)
    gains = problem.prices.gains(state.fit.tests[rows] / ratios.max(axis=1))
    if not (gains[state.kept[rows]] > problem.least_gain).any():
        return state
    score = state.score
    state.forget()  # one factor at a time, since it is most of the memory
    finer = refitted(state.with_noise(step.variances, state.noisy))
    return finer if finer.score < score - problem.least_gain else state


def _growth(state: Explanation) -> tuple[Ints, Floats]:
    """The checked rows, and what the next step would multiply their variances by, by direction."""
    noise = state.problem.noise
    rows = np.flatnonzero(state.fit.redundancy[: state.problem.rows] > LEAST_CHECKED)
    stepped = noise.directional(state.estimate.variances, rows)
    return rows, stepped / noise.directional(state.variances, rows)


def _towards(part: NoisyPart, factor: float, share: float) -> NoisyPart:
    return replace(part, factor=part.factor * (factor / part.factor) ** share)


def _factor_step(state: Explanation) -> tuple[list[float], float]:
    """The factors at which the noisy parts' squares are as expected, and what those would gain."""
    fit = state.fit
    factors = []
    gain = 0.0
    for part in state.noisy:
        observed = blocks.dot(fit.residuals[part.rows], fit.weighted_residuals[part.rows]).sum()
        expected = max(fit.design.width * fit.redundancy[part.rows].sum(), 1e-9)
        factor = np.clip(part.factor * observed / expected, NOISY_FACTORS[0], NOISY_FACTORS[-1])
        factors.append(float(factor))
        gain = max(gain, expected * np.log(factor / part.factor) ** 2 / 2)
    return factors, gain


def _is_settled(state: Explanation, per_dof: float) -> bool:
    """Whether another step would change the variances too little to matter.

    In a large network the gain would not show one small group that is still far out, so each row
    is asked.
    """
    step = state.estimate
    if step.gain < SETTLED:
        return True
    if step.gain > SETTLED + per_dof * state.fit.dof:
        return False
    _, ratios = _growth(state)
    least, most = NEAR_ENOUGH
    return bool(((ratios > least) & (ratios < most)).all())
