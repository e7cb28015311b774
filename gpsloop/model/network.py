"""Stations and arcs as arrays."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gpsloop.model.arrays import Floats, Ints, Mask, Texts
from gpsloop.model.errors import InputError, Problems, place
from gpsloop.model.text import plain_name

XYZ = ("x", "y", "z")
ENU = ("e", "n", "u")
LARGEST_COMPONENT = 1e10  # metres; far beyond any slip, and safe to square and weight
VARIANCE_RANGE = (1e-20, 1e12)  # square metres
_FACTOR_RANGE = (1e-12, 1e12)  # of a variance's scale factor
_LEAST_DETERMINANT = 1e-10  # of correlations; below it the inverse is mostly rounding
_MOST_ASYMMETRY = 1e-6  # of correlations; more than the rounding of a file's digits


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A point that a vendor's file holds fixed."""

    line: int
    position: Floats | None = None  # on the vectors' axes
    height: float | None = None  # for levelling
    is_plan_only: bool = False  # its position rests on a height above sea level


@dataclass(frozen=True, eq=False)
class CrossCovariances:
    """Covariances between arcs. A block's rows belong to the first arc of its pair."""

    pairs: Ints = field(default_factory=lambda: np.empty((0, 2), np.intp))
    blocks: Floats = field(default_factory=lambda: np.empty((0, 1, 1)))

    def __len__(self) -> int:
        return len(self.pairs)

    def among(self, arcs: Ints, total: int) -> CrossCovariances:
        """The covariances between these arcs alone, which are numbered anew in this order."""
        new_index = np.full(total, -1)
        new_index[arcs] = np.arange(len(arcs))
        inside = (new_index[self.pairs] >= 0).all(axis=1)
        return CrossCovariances(new_index[self.pairs[inside]], self.blocks[inside])


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Measured vectors between named stations. Every array has one row an arc, in input order.

    Build one with `gpsloop.read` or `Network.from_arrays`.
    """

    stations: tuple[str, ...]
    ends: Ints  # (arcs, 2): from and to, as positions in `stations`
    vectors: Floats  # (arcs, axes): to minus from, in metres
    covariances: Floats  # (arcs, axes, axes); NaN where the input states none
    axes: tuple[str, ...]
    enabled: Mask
    sessions: Texts  # "" where unknown
    files: Texts
    lines: Ints
    fitted: Mask  # an earlier correction made the arc agree, so it checks nothing
    local_factors: Floats  # (arcs, 3): multiply the east, north and up variances
    methods: Texts  # static, RTK, or the like; "" where unknown
    setups: Texts  # (arcs, 2): names the set-up at each end, where that is not just the session
    receivers: Texts  # (arcs, 2)
    sections: Floats  # the length of a levelled section in metres; NaN where unknown
    cross: CrossCovariances = field(default_factory=CrossCovariances)
    columns: Mapping[str, Texts] = field(default_factory=dict)  # carried along, not used
    positions: Mapping[str, Floats] = field(default_factory=dict)  # rough and Earth-centred
    fixed: Mapping[str, FixedPoint] = field(default_factory=dict)  # control, if asked to be
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names, and whose they are
    notes: tuple[str, ...] = ()
    levelling: Network | None = None  # sections beside vectors; they are numbered after the last
    untested: tuple[str, ...] = ()  # other measurements in the files, like "8 angles"

    def __post_init__(self) -> None:
        self._freeze_arrays()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle or a deep copy writeable.
        vars(self).update(state)
        self._freeze_arrays()

    def _freeze_arrays(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @classmethod
    def from_arrays(
        cls,
        starts: Iterable[object],
        ends: Iterable[object],
        vectors: ArrayLike,
        *,
        sigmas: ArrayLike | None = None,
        covariances: ArrayLike | None = None,
        sessions: Iterable[object] | None = None,
        enabled: ArrayLike | None = None,
    ) -> Network:
        """A network from station names and vectors in metres, one row an arc.

        Args:
            starts, ends: The names of each arc's from and to stations.
            vectors: To minus from: one to three numbers an arc.
            sigmas: One for all, one an axis, one an arc, or one for each number.
            covariances: Instead of `sigmas`: one matrix for all, or one an arc.
            sessions: Each arc's observing session.
            enabled: False for an arc that is to be left out.

        >>> Network.from_arrays("ABC", "BCA", [1.0, 2.0, -3.0], sigmas=0.002)
        <Network: 3 stations, 3 arcs, axes x>
        """
        notes: tuple[str, ...] = ()
        try:
            start_names = [str(name) for name in starts]
            end_names = [str(name) for name in ends]
            labels = None if sessions is None else [str(session) for session in sessions]
            values = _as_rows(vectors)
            size, width = values.shape
            counts = {len(start_names), len(end_names), len(labels or start_names)}
            if size == 0 or counts != {size} or not 1 <= width <= 3:
                raise ValueError("the lengths differ")
            if sigmas is not None:
                if covariances is not None:
                    raise ValueError("both sigmas and covariances are given")
                covariances, notes = _from_sigmas(sigmas, size, width)
            blocks = None
            if covariances is not None:
                blocks = np.broadcast_to(np.array(covariances, float), (size, width, width)).copy()
            flags = None if enabled is None else np.array(enabled, bool).reshape(size)
        except (ValueError, TypeError) as problem:
            raise InputError(
                f"Give one from name, to name and vector of 1 to 3 numbers an arc ({problem})."
            ) from None
        return assemble(
            Problems("arrays"),
            start_names,
            end_names,
            values,
            covariances=blocks,
            sessions=labels,
            enabled=flags,
            notes=notes,
        )

    def __len__(self) -> int:
        return len(self.ends)

    def __repr__(self) -> str:
        axes = " ".join(self.axes)
        return f"<Network: {len(self.stations)} stations, {len(self)} arcs, axes {axes}>"

    @cached_property
    def station_numbers(self) -> dict[str, int]:
        """Each station's position in `stations`, by its name."""
        return {name: number for number, name in enumerate(self.stations)}

    def row(self, index: int) -> tuple[Network, int]:
        """The network that holds an arc, and its index there. Past the last vector are sections."""
        if self.levelling and index >= len(self):
            return self.levelling, index - len(self)
        return self, index

    def names(self, index: int) -> tuple[str, str]:
        """The from and to stations of the arc at `index` (from 0)."""
        network, row = self.row(index)
        start, end = network.ends[row].tolist()
        return network.stations[start], network.stations[end]

    def label(self, index: int) -> str:
        """An arc's two stations, like `A-B`."""
        return "-".join(self.names(index))

    def describe(self, index: int) -> str:
        """An arc's number and stations, like `arc 3 (A-B)`."""
        return f"arc {index + 1} ({self.label(index)})"

    def place(self, index: int) -> str:
        """The file and the line that an arc was read from."""
        network, row = self.row(index)
        return place(network.files[row], network.lines[row])

    def without(self, indices: Sequence[int]) -> Self:
        """The same network with some arcs disabled. Indices past the last vector are sections."""
        enabled = self.enabled.copy()
        enabled[[index for index in indices if index < len(self)]] = False
        sections = [index - len(self) for index in indices if index >= len(self)]
        levelling = self.levelling.without(sections) if self.levelling else None
        return replace(self, enabled=enabled, levelling=levelling)


def _as_rows(vectors: ArrayLike) -> Floats:
    """One row an arc, even where each arc has a single number."""
    values = np.array(vectors, float)
    return values[:, None] if values.ndim == 1 else values


def _from_sigmas(sigmas: ArrayLike, size: int, width: int) -> tuple[Floats, tuple[str, ...]]:
    """Diagonal covariances, and a note if the sigmas could be read in two ways."""
    spread = np.array(sigmas, float)
    notes: tuple[str, ...] = ()
    if spread.shape == (size,):
        if size == width and np.ptp(spread):
            notes = (
                f"The {size} sigmas were taken as one an arc. For one an axis, "
                "give them as one row: [[...]].",
            )
        spread = spread[:, None]
    spread = np.broadcast_to(spread, (size, width))
    variances = spread * np.abs(spread)  # a negative sigma stays negative, and is refused later
    return variances[:, :, None] * np.eye(width), notes


def number_stations(names: list[str]) -> tuple[tuple[str, ...], Ints]:
    """Stations in order of appearance, and the arcs' ends, from names listed from, to, from, to."""
    number: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    ends = np.fromiter(map(number.__getitem__, names), np.intp, len(names))
    stations = tuple(number)
    if not "".join(stations).isascii():
        # Names that look the same are one station.
        plain: dict[str, int] = {}
        joined = [plain.setdefault(plain_name(name), len(plain)) for name in stations]
        ends = np.array(joined, np.intp)[ends]
        stations = tuple(plain)
    return stations, ends.reshape(-1, 2)


def assemble(
    problems: Problems,
    starts: Sequence[str],
    ends: Sequence[str],
    vectors: Floats,
    *,
    covariances: Floats | None = None,
    axes: tuple[str, ...] | None = None,
    enabled: Mask | None = None,
    sessions: Sequence[str] | None = None,
    lines: Sequence[int] | None = None,
    fitted: Mask | None = None,
    local_factors: Floats | None = None,
    **others: Any,
) -> Network:
    """A validated network from what a reader found. `others` are further fields of `Network`.

    Its problems are reported together with the reader's own.
    """
    size, width = vectors.shape
    names = [""] * (2 * size)
    names[0::2] = starts
    names[1::2] = ends
    stations, numbers = number_stations(names)
    defaults: dict[str, Any] = {
        "files": np.array([problems.file], object).repeat(size),
        "methods": np.full(size, "", object),
        "setups": np.full((size, 2), "", object),
        "receivers": np.full((size, 2), "", object),
        "sections": np.full(size, np.nan),
    }
    network = Network(
        stations=stations,
        ends=numbers,
        vectors=vectors,
        covariances=np.full((size, width, width), np.nan) if covariances is None else covariances,
        axes=axes or XYZ[:width],
        enabled=np.ones(size, bool) if enabled is None else enabled,
        sessions=np.full(size, "", object) if sessions is None else np.array(sessions, object),
        lines=np.arange(1, size + 1) if lines is None else np.array(lines, np.intp),
        fitted=np.zeros(size, bool) if fitted is None else fitted,
        local_factors=np.ones((size, 3)) if local_factors is None else local_factors,
        **(defaults | others),
    )
    for bad, message in [*_arc_faults(network), *_covariance_faults(network)]:
        for file, line in zip(network.files[bad], network.lines[bad].tolist(), strict=True):
            problems.add(line, message, file)
    problems.raise_any()
    return network


def _arc_faults(network: Network) -> Iterator[tuple[Any, str]]:
    """For each rule about names and figures, the arcs that break it and what to tell the user."""
    ends = network.ends
    if "" in network.stations:
        unnamed = (ends == network.stations.index("")).any(axis=1)
        yield unnamed, "a station name is empty. Give both ends of the arc."
    yield ends[:, 0] == ends[:, 1], "the arc runs from a station to itself. Correct one name."
    yield (
        ~(np.abs(network.vectors) < LARGEST_COMPONENT).all(axis=1),
        f"a component is not a number below {LARGEST_COMPONENT:g} m. Correct it.",
    )
    low, high = _FACTOR_RANGE
    yield (
        ~((network.local_factors > low) & (network.local_factors < high)).all(axis=1),
        "a scale factor is zero, negative or absurd. Give a positive one.",
    )
    yield (
        (network.sections < 0) | (network.sections > LARGEST_COMPONENT),
        "the section's length is negative or absurd. Correct it.",
    )


def _covariance_faults(network: Network) -> Iterator[tuple[Mask, str]]:
    """For each rule about covariances, the enabled arcs that break it and what to tell the user."""
    covariances = network.covariances
    stated = ~np.isnan(covariances).all(axis=(1, 2)) & network.enabled
    variances = np.einsum("kii->ki", covariances)
    yield (
        stated & np.isnan(covariances).any(axis=(1, 2)),
        "some sigmas or covariances are missing. Give all of them, or none.",
    )
    yield (
        stated & (variances <= 0).any(axis=1),
        "a sigma or variance is zero or negative. Give a positive one, or none.",
    )
    low, high = VARIANCE_RANGE
    yield (
        stated & ((variances < low) | (variances > high)).any(axis=1),
        f"a variance is outside {low:g} to {high:g} square metres. Check its unit.",
    )
    yield (
        stated & ~_positive_definite(covariances),
        "the covariance is not positive definite. Check the order and signs of its terms; "
        "correlations lie between -1 and 1.",
    )


def _positive_definite(covariances: Floats) -> Mask:
    """Whether each matrix is symmetric and positive definite.

    Sylvester's criterion is applied to the correlations, so that the margin is free of units.
    """
    width = covariances.shape[1]
    with np.errstate(all="ignore"):
        sigmas = np.sqrt(np.einsum("kii->ki", covariances))

        def correlation(i: int, j: int) -> Floats:
            if max(i, j) >= width:
                return np.zeros(len(covariances))
            ratio: Floats = covariances[:, i, j] / (sigmas[:, i] * sigmas[:, j])
            return ratio

        xy = correlation(0, 1)
        xz = correlation(0, 2)
        yz = correlation(1, 2)
        asymmetry = (
            abs(xy - correlation(1, 0)) + abs(xz - correlation(2, 0)) + abs(yz - correlation(2, 1))
        )
        determinant = 1 + 2 * xy * xz * yz - xy * xy - xz * xz - yz * yz
        return (abs(xy) < 1) & (determinant > _LEAST_DETERMINANT) & (asymmetry < _MOST_ASYMMETRY)
