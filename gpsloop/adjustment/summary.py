"""The noise model in the figures that a surveyor would copy into their own adjustment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints

# A part is learnt if the loops have at least halved the uncertainty of its logarithm.
LEARNT = 0.5
VAGUE = 1.45  # and its sigma is known within this factor, which takes about three loops
UNUSUAL = 4  # times the sigma of ordinary work; poor heights and long lines stay below it


@dataclass(frozen=True)
class PartFigures:
    kind: str
    direction: str
    group: str | None
    sigma: float  # a factor for a scale, ppm for a length, and else metres
    uncertainty: float  # a factor either way, at one standard deviation
    is_learnt: bool  # else it is mostly the prior, or too small to show
    share: float  # of the variance of a typical arc that has it


UNUSUAL = 4  # times the sigma of ordinary work; poor heights and long lines stay below it


@dataclass(frozen=True)
class GroupFigures:
    """Of the group's median arc, without the noise that it shares with others."""

    name: str | None
    arcs: int
    length: float
    sigma: float  # of one component
    horizontal: float | None
    vertical: float | None
    scale: float | None  # that sigma over the stated one
    uncertainty: float  # of that sigma, as a factor either way
    is_learnt: bool
    is_unusual: bool  # far noisier than ordinary work, or than --sigma says


UNUSUAL = 4  # times the sigma of ordinary work; poor heights and long lines stay below it


@dataclass(frozen=True)
class NoiseFigures:
    parts: tuple[PartFigures, ...]
    groups: tuple[GroupFigures, ...]
    up_from: str | None
    correlated_arcs: int
    ignored_clusters: int


UNUSUAL = 4  # times the sigma of ordinary work; poor heights and long lines stay below it


@dataclass(frozen=True)
class Weights:
    sigma: str  # "file", or the model
    scale: float  # with the floor, it gives the typical arc its whole noise
    is_scale_fitted: bool
    floor: float
    alpha: float
    typical_sigma: float  # of one component of the median arc
    noise: NoiseFigures


def summarise(observations: Observations, variances: Floats, covariance: Floats) -> Weights:
    """`covariance` is that of the logarithms of the variances."""
    weighting, settings = observations.weighting, observations.settings
    noise, count = weighting.noise, len(weighting.groups)
    some = np.arange(0, count, 1 + count // 20_000)
    is_setup = np.array([part.kind == "setup" for part in noise.parts], bool)
    own = noise.take(some)
    own.coefficients[:, is_setup] = 2
    typical = _median(blocks.mean_variance(own.covariances(variances)[: len(some)]))
    parts = own.contributions(variances, np.arange(len(some)))
    floor = weighting.floor
    if floor is None:
        constants = [part.kind in ("constant", "setup") for part in noise.parts]
        constant = _median(_per_axis(parts[:, :, constants].sum(axis=2)))
        floor = float(f"{min(constant, typical) ** 0.5:.2g}") if weighting.is_stated.all() else 0.0
    stated = _median(blocks.mean_variance(own.stated))
    scale = settings.scale or float(
        f"{(max(typical - floor**2, typical / 100) / stated) ** 0.5:.3g}"
    )
    shares = (
        parts / np.maximum(own.directional(variances, np.arange(len(some))), 1e-300)[:, :, None]
    )
    figures = NoiseFigures(
        parts=tuple(
            PartFigures(
                part.kind,
                part.direction,
                part.group,
                float(variances[k] ** 0.5 * (1e6 if part.kind == "length" else 1)),
                float(np.exp(covariance[k, k] ** 0.5 / 2)),
                _is_learnt(covariance[k, k], 1 / noise.prior_weights[k]),
                _median(shares[own.coefficients[:, k] > 0, :, k].max(axis=1), empty=0.0),
            )
            for k, part in enumerate(noise.parts)
        ),
        groups=tuple(
            _group(
                observations,
                variances * ~is_setup,
                covariance,
                name,
                np.flatnonzero(weighting.groups == k),
            )
            for k, name in enumerate(weighting.group_names)
        ),
        up_from=weighting.up_source,
        correlated_arcs=len(np.unique(observations.whole.noise.clusters.links)),
        ignored_clusters=observations.whole.noise.clusters.ignored,
    )
    return Weights(
        weighting.source,
        scale,
        settings.scale is None,
        floor,
        settings.alpha,
        typical**0.5,
        figures,
    )


def _group(
    observations: Observations, variances: Floats, covariance: Floats, name: str, rows: Ints
) -> GroupFigures:
    weighting = observations.weighting
    noise, some = weighting.noise, rows[:: 1 + len(rows) // 20_000]
    whole = noise.directional(variances, some)
    stated = noise.stated_by_direction[some]
    across, along = (None, None) if noise.up is None else np.sqrt(np.median(whole, axis=0)).tolist()
    shares = (noise.contributions(variances, some) / whole[:, :, None]).mean(axis=(0, 1))
    uncertainty = float(shares @ covariance @ shares)
    by_prior = float(shares**2 @ (1 / noise.prior_weights))
    ratio = _median(_per_axis(whole) / _per_axis(stated)) ** 0.5
    expected = stated if observations.settings.sigma else noise.tolerable(some, 1, 1)
    return GroupFigures(
        name or None,
        len(rows),
        _median(weighting.spans[some]),
        _median(_per_axis(whole)) ** 0.5,
        across,
        along,
        ratio if weighting.is_stated[rows].all() else None,
        float(np.exp(uncertainty**0.5 / 2)),
        _is_learnt(uncertainty, by_prior),
        bool((np.median(whole / expected, axis=0) > UNUSUAL**2).any()),
    )


def _is_learnt(uncertainty: float, by_prior: float) -> bool:
    """Both are variances of the logarithm of a variance."""
    return bool(uncertainty < min(LEARNT**2 * by_prior, (2 * np.log(VAGUE)) ** 2))


def _per_axis(variances: Floats) -> Floats:
    """The geometric mean over three axes, from the variances across and along the vertical."""
    mean: Floats = np.cbrt(variances[:, 0] ** 2 * variances[:, -1])
    return mean


def _median(values: Floats, empty: float = 1.0) -> float:
    return float(np.median(values)) if len(values) else empty
