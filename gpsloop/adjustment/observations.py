"""What is adjusted: the enabled arcs and the control marks, each with its covariance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpsloop.adjustment.fit import Design
from gpsloop.graph.forest import Forest
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, lengths
from gpsloop.model.control import Control
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network
from gpsloop.model.orientation import Orientation, stated_covariances
from gpsloop.model.settings import DEFAULT_FLOOR, DEFAULT_SIGMA, Settings
from gpsloop.model.text import listing
from gpsloop.model.units import Allowance

DATUM = "(control)"  # how a loop shows its step from one control mark to another
SMALLEST_MODEL_SIGMA = 1e-6  # metres; a model of ppm alone gives a zero vector none
USUAL_SHARE_OF_DEFAULT = 0.5  # good static GNSS has about half the default model's sigma


class Observations:
    """Rows are the enabled arcs in order, and then the control marks.

    A control mark is a vector from one extra, unknown station: the datum. A constant shift of
    all control moves that station and nothing else.
    """

    def __init__(self, network: Network, settings: Settings, control: Control | None) -> None:
        self.network, self.settings, self.control = network, settings, control
        self.orientation = Orientation(network, settings.origin, control)
        self.arcs: Ints = np.flatnonzero(network.enabled)
        self.size, self.width = len(network.stations), len(network.axes)
        self.ends, self.vectors = network.ends[self.arcs], network.vectors[self.arcs]
        self.marks: list[int] = []  # the control file's row for each control observation
        self._weigh_arcs()
        if control:
            self._add_control(control)

    def _weigh_arcs(self) -> None:
        settings, identity = self.settings, np.eye(self.width)
        stated = stated_covariances(self.network, self.orientation)
        stated = stated[self.arcs]
        from_file = ~np.isnan(stated[:, 0, 0]) & (settings.sigma is None)
        model = settings.sigma or DEFAULT_SIGMA
        stated[~from_file] = _variances(model, self.vectors[~from_file])[:, None, None] * identity
        self.sigma_source = str(model)
        if from_file.any():
            self.sigma_source = "file" if from_file.all() else f"file, else {model}"
        floors = np.where(from_file & (self.width == 3), DEFAULT_FLOOR, 0.0)
        floors = floors if settings.floor is None else np.full(len(floors), settings.floor)
        self.floor = float(floors.max(initial=0))
        self.scalable: Floats = stated
        self._fixed: Floats = floors[:, None, None] ** 2 * identity
        self._stated_variance = _median(blocks.mean_variance(stated))
        self._floor_variance = _median(floors**2, empty=0.0)
        self.default_variance = _median(_variances(DEFAULT_SIGMA, self.vectors))
        # Baseline processors understate their sigmas; other sigmas are believed at first.
        usual = self.default_variance * USUAL_SHARE_OF_DEFAULT**2
        is_processed = self.width == 3 and from_file.any()
        self.usual_scale = self.scale_for(usual) if is_processed else 1.0

    def _add_control(self, control: Control) -> None:
        numbers = self.network.station_numbers
        self.marks = [row for row, name in enumerate(control.names) if name in numbers]
        if not self.marks:
            raise InputError(
                f"{control.file}: none of its marks ({listing(control.names, most=4)}) is a "
                f"station of the network ({listing(self.network.stations, most=4)}). "
                "Use the same names in both."
            )
        coordinates = control.coordinates[self.marks]
        covariances = control.covariances[self.marks]
        ties = [(self.size, numbers[control.names[row]]) for row in self.marks]
        self.size += 1
        self.ends = np.concatenate([self.ends, ties])
        self.vectors = np.concatenate([self.vectors, coordinates - np.median(coordinates, axis=0)])
        self.scalable = np.concatenate([self.scalable, np.zeros_like(covariances)])
        self._fixed = np.concatenate([self._fixed, covariances])

    def __len__(self) -> int:
        return len(self.ends)

    def is_control(self, row: int) -> bool:
        return row >= len(self.arcs)

    def station_names(self, stations: list[int]) -> tuple[str, ...]:
        names = self.network.stations
        return tuple(names[station] if station < len(names) else DATUM for station in stations)

    def arc_numbers(self, rows: Sequence[int]) -> tuple[int, ...]:
        """As the user counts them. Control marks have no number and are left out."""
        return tuple(int(self.arcs[row]) + 1 for row in rows if not self.is_control(row))

    def covariances(self, scale: float) -> Floats:
        return scale**2 * self.scalable + self._fixed

    def typical_variance(self, scale: float) -> float:
        """Of one component of the median arc."""
        return scale**2 * self._stated_variance + self._floor_variance

    def scale_for(self, variance: float) -> float:
        """The scale, never below 1, that gives this typical variance."""
        return float(np.sqrt(max(1.0, (variance - self._floor_variance) / self._stated_variance)))

    @cached_property
    def design(self) -> Design:
        return Design(self.size, self.ends, self.vectors)

    @cached_property
    def series(self) -> tuple[Ints, Ints]:
        """Each row's series class (-1 if it is in no loop), and its direction along the class."""
        return Forest(self.size, self.ends).series()


def _variances(model: Allowance, vectors: Floats) -> Floats:
    sigmas = np.hypot(model.metres, model.ppm * 1e-6 * lengths(vectors))
    return np.maximum(sigmas, SMALLEST_MODEL_SIGMA) ** 2


def _median(values: Floats, empty: float = 1.0) -> float:
    return float(np.median(values)) if len(values) else empty
