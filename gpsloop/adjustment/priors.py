"""Which parts a survey's noise has, and what is believed of them before the loops are seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpsloop.adjustment.groups import SMALLEST_GROUP, noise_groups
from gpsloop.adjustment.noise import Kind, NoiseDirection, NoiseModel, Part, noise_directions
from gpsloop.adjustment.vertical import UpSource, verticals
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask, lengths
from gpsloop.model.errors import InputError
from gpsloop.model.network import CrossCovariances, Network
from gpsloop.model.orientation import Orientation, stated_covariances, stated_cross_covariances
from gpsloop.model.settings import DEFAULT_FLOOR, DEFAULT_SIGMA, Settings
from gpsloop.model.spelling import option
from gpsloop.model.units import FOOT, US_FOOT, Allowance

# Horizontal sigmas of ordinary static work, in metres. Each is uncertain by its factor either way.
CONSTANT_BESIDE_STATED = 0.001
CONSTANT_ALONE = 0.003
BY_LENGTH = 0.2e-6
SETUP = 0.002
LEVELLING_ROOT_KM = 0.002
LEVELLING_CONSTANT = 0.0001
ROOT_KM_BESIDE_STATED = LEVELLING_ROOT_KM / 4  # stated sigmas already have most of it
WIDE = 4.5  # the factor of a constant, and of a part that grows with length
NARROW = 3.3  # the factor of a scale, and of a set-up
HELD_FACTOR = 1.3  # of a scale that is taken as it is
VISIT_FACTOR = 1.8  # a receiver's own estimate for a shot is seldom further out
# GNSS heights are about twice as bad as positions; with no direction, this is the mean of both.
TIMES_HORIZONTAL = {
    NoiseDirection.HORIZONTAL: 1.0,
    NoiseDirection.VERTICAL: 2.0,
    NoiseDirection.ALL: 2**0.5,
}
# Beyond these, a horizontal sigma would hide mistakes: no tripod is centred worse, and no
# processor drifts more.
WORST_SETUP = 0.015
WORST_BY_LENGTH = 5e-6
# Among few set-ups a wrong one looks like the noise of all. So the limit starts at ordinary work,
# with a pole and a bipod, and reaches the worst only where so many set-ups check each other.
ORDINARY_SETUP = 0.005
FEW_SETUPS = 2
MANY_SETUPS = 20
# Baseline processors understate their sigmas about twice. A stated sigma as large as the believable
# one is taken as it is, and one below the least is taken to be at least that.
UNDERSTATEMENT = 2
BELIEVABLE_SIGMA = 0.006
LEAST_REAL_SIGMA = 0.001
USUAL_LEVELLING = Allowance(0.001, root_km=0.006)  # third order closes to twice this
SMALLEST_SIGMA = 1e-6  # metres; a model of ppm alone gives a zero vector none
HANDMADE_STEP = 0.001  # metres; values without hundredths were made up, not rounded
ROUNDED_UNITS = (1.0, FOOT, US_FOOT)  # in which a file may have been written
MOST_DECIMALS = 6  # finer rounding is below `SMALLEST_SIGMA`
DIGIT_SAMPLE = 2000  # vectors; enough to see how a file rounds
WHOLE_STEP = 1e-3  # of the last digit; a smaller remainder comes from binary fractions


@dataclass(frozen=True, eq=False)
class Weighting:
    """The noise model of some arcs, and what went into it."""

    noise: NoiseModel
    source: str  # "file", or the model that stands in for it
    floor: float | None  # if it is not fitted
    group_names: list[str]
    groups: Ints
    is_stated: Mask  # the arc has a covariance from the file or from the `sigma` setting
    is_shot: Mask  # its group has visits, so it has their noise: with other shots, or alone
    spans: Floats  # the length of each baseline or section
    up_source: UpSource | None

    def with_shared_noise(self, arcs: Ints) -> NoiseModel:
        """The model of some arcs from mark to mark: each with both its set-ups, and its visit."""
        noise = self.noise.take(arcs)
        noise.coefficients[:, noise.is_setup_part] = 2
        noise.coefficients[:, noise.is_visit_part] = self.is_shot[arcs, None]
        return noise


def weigh(
    network: Network,
    orientation: Orientation,
    settings: Settings,
    arcs: Ints,
    setups: Floats | None,
    repeated_setups: int,
    is_in_visit: Mask,
) -> Weighting:
    """The noise model of these arcs, with the parts that the survey and the settings call for.

    `setups` counts those whose noise each arc carries alone, and is None if none is shared.
    `repeated_setups` counts the shared ones that another set-up of the same mark checks.
    """
    width = len(network.axes)
    spans = spans_of(network, arcs)
    is_levelled = width == 1 and bool(np.isfinite(network.sections[arcs]).any())
    if settings.sigma and settings.sigma.root_km and width == 1 and not is_levelled:
        raise InputError(
            f"{option('sigma')} with sqrt(km) needs the sections' lengths. Add a length column."
        )
    stated = _stated(network, orientation, settings, arcs, spans)
    names, groups = noise_groups(network, settings.group, arcs, stated.is_given, stated.cross)
    up, up_source = verticals(network, orientation, arcs) or (None, None)

    usual = variances_by(USUAL_LEVELLING if is_levelled else DEFAULT_SIGMA, spans)
    parts = _Parts(settings, stated, usual, has_up=up is not None, is_levelled=is_levelled)
    is_shot = np.isin(groups, groups[is_in_visit])
    rounding = 0.0
    if settings.scale is None:
        parts.add_own(names, groups)
        parts.add_by_length(spans)
        if width > 1 and setups is not None:
            parts.add_setups(setups, repeated_setups)
        if is_in_visit.any():
            parts.add_visits(is_shot, is_in_visit)
        rounding = _last_digit(network.vectors[arcs]) ** 2 / 12  # of a uniform error
    floors = _floors(settings, stated.from_file, width)
    noise = NoiseModel(
        parts=tuple(parts.found),
        coefficients=np.array(parts.coefficients, float).reshape(len(parts.found), len(arcs)).T,
        stated=stated.covariances,
        cross=stated.cross,
        held_scales=np.full(len(arcs), (settings.scale or 0.0) ** 2),
        fixed=_on_diagonals(floors**2 + rounding, width),
        up=up,
        is_tie=np.zeros(len(arcs), bool),
        usual=usual,
    )
    is_floor_held = settings.scale is not None or settings.floor is not None
    return Weighting(
        noise=noise,
        source=stated.source,
        floor=float(floors.max(initial=0)) if is_floor_held else None,
        group_names=names,
        groups=groups,
        is_stated=stated.is_given,
        is_shot=is_shot,
        spans=spans,
        up_source=up_source,
    )


def spans_of(network: Network, arcs: Ints) -> Floats:
    """The length of each baseline, or of each levelled section; the median where one lacks it."""
    sections = network.sections[arcs]
    if len(network.axes) > 1 or not np.isfinite(sections).any():
        return lengths(network.vectors[arcs])
    return np.where(np.isfinite(sections), sections, np.nanmedian(sections))


def variances_by(model: Allowance, spans: Floats) -> Floats:
    """The variance that a model of sigmas gives to arcs of these lengths."""
    variances: Floats = np.maximum(sum(term**2 for term in model.terms(spans)), SMALLEST_SIGMA**2)
    return variances


@dataclass(frozen=True, eq=False)
class _Stated:
    """The covariances of some arcs before any fitting: the file's, or else a model's."""

    covariances: Floats
    cross: CrossCovariances
    from_file: Mask
    is_given: Mask  # by the file or by the `sigma` setting, and not just the default
    source: str


def _stated(
    network: Network, orientation: Orientation, settings: Settings, arcs: Ints, spans: Floats
) -> _Stated:
    covariances = stated_covariances(network, orientation)[arcs]
    if settings.sigma is None:
        from_file = ~np.isnan(covariances[:, 0, 0])
        is_given = from_file
    else:
        from_file = np.zeros(len(arcs), bool)
        is_given = np.ones(len(arcs), bool)
    model = settings.sigma or DEFAULT_SIGMA
    modelled = variances_by(model, spans[~from_file])
    covariances[~from_file] = modelled[:, None, None] * np.eye(len(network.axes))

    cross = stated_cross_covariances(network, orientation).among(arcs, len(network))
    is_usable = from_file[cross.pairs].all(axis=1)
    cross = CrossCovariances(cross.pairs[is_usable], cross.blocks[is_usable])

    if not from_file.any():
        source = str(model)
    elif from_file.all():
        source = "file"
    else:
        source = f"file, else {model}"
    return _Stated(covariances, cross, from_file=from_file, is_given=is_given, source=source)


def _floors(settings: Settings, from_file: Mask, width: int) -> Floats:
    """The sigma that is added to each arc and not fitted.

    With a held scale no constant is fitted, so a GNSS file's covariances get the default floor.
    """
    floors = np.full(len(from_file), settings.floor or 0.0)
    if settings.scale is not None and settings.floor is None and width == 3:
        floors[from_file] = DEFAULT_FLOOR
    return floors


def _on_diagonals(variances: Floats, width: int) -> Floats:
    """A diagonal block for each variance. If all are alike, they share one block's memory."""
    is_uniform = (variances == variances[:1]).all()
    distinct = variances[:1] if is_uniform else variances
    diagonals = distinct[:, None, None] * np.eye(width)
    return np.broadcast_to(diagonals, (len(variances), width, width))


class _Parts:
    """Collects the parts of a noise model, each with its coefficient for every arc."""

    def __init__(
        self, settings: Settings, stated: _Stated, usual: Floats, *, has_up: bool, is_levelled: bool
    ) -> None:
        self.settings = settings
        self.stated = stated
        self.usual = usual  # each arc's variance in ordinary work
        self.width = stated.covariances.shape[1]
        self.directions = noise_directions(has_up=has_up)
        self.is_levelled = is_levelled
        self.found: list[Part] = []
        self.coefficients: list[Floats | Mask] = []

    def add_own(self, names: list[str], groups: Ints) -> None:
        """Add a scale for each group with sigmas, and a constant for each without.

        The arcs with sigmas share one more constant. A held floor replaces all constants. Where
        just a few arcs have sigmas, or just a few lack them, their own noise is not fitted.
        """
        is_given = self.stated.is_given
        is_few = np.bincount(groups)[groups] < SMALLEST_GROUP
        if is_few.all():
            is_few[:] = groups != np.bincount(groups, minlength=1).argmax()
        fits_constants = self.settings.floor is None
        usual = (USUAL_LEVELLING if self.is_levelled else DEFAULT_SIGMA).metres
        for number, name in enumerate(names):
            in_group = groups == number
            label = name or None
            if is_few[in_group].all():
                self._add_scale(in_group, label, is_held=True)
            elif fits_constants and not is_given[in_group].all():
                median = LEVELLING_CONSTANT if self.is_levelled else CONSTANT_ALONE
                having = in_group | (is_few & is_given)
                self._add(Kind.CONSTANT, having, median, WIDE, group=label, usual=usual)
            else:
                self._add_scale(in_group, label)
        if fits_constants and (is_given & ~is_few).any():
            median = LEVELLING_CONSTANT if self.width == 1 else CONSTANT_BESIDE_STATED
            self._add(Kind.CONSTANT, is_given, median, WIDE, usual=usual)

    def add_by_length(self, spans: Floats) -> None:
        """Add the noise that grows with the length of a section or a baseline."""
        if self.is_levelled:
            median = ROOT_KM_BESIDE_STATED if self.stated.from_file.all() else LEVELLING_ROOT_KM
            self._add(Kind.ROOT_KM, spans / 1000, median, WIDE, usual=USUAL_LEVELLING.root_km)
        elif self.width > 1:
            usual = DEFAULT_SIGMA.ppm * 1e-6
            self._add(Kind.LENGTH, spans**2, BY_LENGTH, WIDE, most=WORST_BY_LENGTH, usual=usual)

    def add_visits(self, is_shot: Mask, is_in_visit: Mask) -> None:
        """Add the noise that a visit's shots share, which a single shot carries alone."""
        part = replace(self._scale(is_shot, None), kind=Kind.VISIT, factor=VISIT_FACTOR, least=0.0)
        # A shot's sigma covers both parts, so what is its own may be much less.
        self.found = [replace(other, finest=0.0) for other in self.found]
        self.found.append(replace(part, finest=0.0))
        self.coefficients.append(is_shot & ~is_in_visit)

    def add_setups(self, unshared: Floats, repeated: int) -> None:
        """Add the noise of set-ups, with a limit that rises as more of them check each other."""
        most = np.interp(repeated, [FEW_SETUPS, MANY_SETUPS], [ORDINARY_SETUP, WORST_SETUP])
        self._add(Kind.SETUP, unshared, SETUP, NARROW, most=float(most))

    def _add_scale(self, in_group: Mask, group: str | None, *, is_held: bool = False) -> None:
        part = self._scale(in_group, group)
        if is_held:
            part = replace(part, factor=HELD_FACTOR, least=part.median, most=part.median)
        self.found.append(part)
        self.coefficients.append(in_group)

    def _scale(self, in_group: Mask, group: str | None) -> Part:
        """A scale on the stated covariances of some arcs."""
        part = Part(Kind.SCALE, NoiseDirection.ALL, group, 1.0, NARROW, usual=UNDERSTATEMENT)
        if self.settings.sigma is not None:
            return replace(part, least=1.0)  # the user's sigma is never reduced
        stated = self.stated.covariances[in_group]
        to_usual = np.median(self.usual[in_group] / blocks.mean_variance(stated)) ** 0.5
        if self.width == 3:
            to_usual *= TIMES_HORIZONTAL[NoiseDirection.ALL]
            part = replace(part, median=_expected_scale(stated), finest=1.0)
        return replace(part, usual=max(float(to_usual), UNDERSTATEMENT))

    def _add(
        self,
        kind: Kind,
        coefficients: Floats | Mask,
        median: float,
        factor: float,
        group: str | None = None,
        most: float = np.inf,
        usual: float = np.inf,
    ) -> None:
        """Add one part for each direction, from horizontal sizes."""
        for direction in self.directions:
            times = TIMES_HORIZONTAL[direction] if self.width > 1 else 1.0
            self.found.append(
                Part(
                    kind,
                    direction,
                    group,
                    median=median * times,
                    factor=factor,
                    most=most * times,
                    usual=usual * times,
                )
            )
            self.coefficients.append(coefficients)


def _expected_scale(covariances: Floats) -> float:
    """By how much a baseline processor has probably understated these sigmas."""
    typical = np.sqrt(np.median(blocks.mean_variance(covariances)))
    usual = np.clip(BELIEVABLE_SIGMA / typical, 1, UNDERSTATEMENT)
    least = LEAST_REAL_SIGMA / typical
    return max(float(usual), float(least))


def _last_digit(vectors: Floats) -> float:
    """The step to which nine in ten of the vectors are written, in metres or in feet."""
    sample = vectors[:: 1 + len(vectors) // DIGIT_SAMPLE]
    steps = [
        (unit / 10**decimals, decimals)
        for unit in ROUNDED_UNITS
        for decimals in range(1, MOST_DECIMALS + 1)
    ]
    for step, decimals in sorted(steps, reverse=True):
        is_whole = (np.abs(sample / step - (sample / step).round()) < WHOLE_STEP).all(axis=1)
        if 10 * is_whole.sum() >= 9 * len(sample):
            return step if decimals > 1 else HANDMADE_STEP
    return SMALLEST_SIGMA
