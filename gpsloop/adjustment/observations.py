"""A network and its control as the rows of an adjustment."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gpsloop.adjustment.noise import NoiseModel
from gpsloop.adjustment.priors import ORDINARY_SETUP, weigh
from gpsloop.adjustment.setups import Setups
from gpsloop.adjustment.system import System
from gpsloop.graph.independence import independent, originals
from gpsloop.model.arrays import Floats, Groups, Ints, Mask, codes, lengths
from gpsloop.model.control import DEFAULT_CONTROL_SIGMA, Control
from gpsloop.model.errors import InputError
from gpsloop.model.network import CrossCovariances, Network
from gpsloop.model.orientation import Orientation
from gpsloop.model.settings import Settings

DATUM = "(control)"  # how a loop shows its step from one control mark to another


class Observations:
    """The rows and nodes of a network's adjustment, and the way back to its arcs and stations.

    Rows are the arcs that count, the control marks, the ties, and last the arcs that do not count.
    `whole` is the system of them all, and `system` leaves out the last kind.

    A control mark is a vector from one extra, unknown node: the datum. A constant shift of all
    control moves that node and nothing else. A set-up with several arcs is a node too, *tied* to
    its mark by a zero vector with the set-up's covariance. So its noise is shared by its arcs
    while the matrix stays sparse, and a wrong set-up is just one wrong row.

    Arcs are sorted by length and nodes by their arcs, so that nothing that follows depends on
    the order of the rows in the file or on the names of the stations.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        control: Control | None,
        *,
        for_coordinates: bool = False,
    ) -> None:
        self.network = network
        self.settings = settings
        self.control = control
        self.orientation = Orientation(network, settings.origin, control)
        self.width = len(network.axes)
        self.original = originals(network)
        self.arcs, self.withheld = self._counted_and_withheld()
        enabled = np.concatenate([self.arcs, self.withheld])
        self.control_rows, mark_stations = self._control_marks()
        self.datum_shift = self._datum_shift()

        self.setups = Setups(_with_epochs(network), enabled, counted=len(self.arcs))
        self.is_only_setup = self._is_only_setup(mark_stations)
        self.tied: Ints = np.flatnonzero((self.setups.sizes > 1) & ~self.is_only_setup)
        self.node_of, self.station_of = self._number_nodes()
        self.first_tie = len(self.arcs) + len(self.control_rows)
        self.rows = self.first_tie + len(self.tied)

        self.weighting = weigh(
            network,
            self.orientation,
            settings,
            arcs=enabled,
            setups=self._unshared_setups(),
            repeated_setups=len(self.tied),
            is_in_visit=self.setups.is_in_visit,
        )
        self.whole = System(
            size=len(self.station_of),
            ends=self._row_ends(enabled, mark_stations),
            vectors=self._row_vectors(),
            noise=self._noise(enabled, mark_stations),
            pairs=self.node_of[network.ends[enabled]] if for_coordinates else None,
        )
        self.system = self._without_withheld()
        self.ends = self.system.ends
        self.vectors = self.system.vectors
        self.row_of: Ints = np.full(len(network), -1)  # of each enabled arc, in the whole system
        self.row_of[enabled] = np.r_[: len(self.arcs), self.rows : len(self.whole)]

    def _counted_and_withheld(self) -> tuple[Ints, Ints]:
        """The independent arcs, shortest first; and the other enabled ones."""
        is_counted = independent(self.network, self.original)
        sizes = lengths(self.network.vectors)[is_counted]
        counted = np.flatnonzero(is_counted)[np.argsort(sizes, kind="stable")]
        return counted, np.flatnonzero(self.network.enabled & ~is_counted)

    def _control_marks(self) -> tuple[list[int], Ints]:
        """The rows of the control file that name stations of the network, and those stations."""
        control = self.control
        if not control:
            return [], np.empty(0, np.intp)
        marks = control.rows_in(self.network)
        stations = control.stations or control.names
        return marks, np.array([self.network.station_numbers[stations[row]] for row in marks])

    def _datum_shift(self) -> Floats:
        """Where the datum node stands: amid the control, so that the marks' vectors are short."""
        if not self.control:
            return np.zeros(self.width)
        middle: Floats = np.median(self.control.coordinates[self.control_rows], axis=0)
        return middle

    def _is_only_setup(self, mark_stations: Ints) -> Mask:
        """Which set-ups have all the rows at their station, so that nothing checks them."""
        arc_stations = self.network.ends[self.arcs].ravel()
        row_stations = np.concatenate([arc_stations, mark_stations])
        degrees = np.bincount(row_stations, minlength=len(self.network.stations))
        is_only: Mask = self.setups.sizes == degrees[self.setups.station]
        return is_only

    def _number_nodes(self) -> tuple[Ints, Ints]:
        """The node of each station, and the station of each node.

        Nodes are the stations by the total length of their arcs, the datum, and the tied set-ups.
        """
        stations = len(self.network.stations)
        arc_stations = self.network.ends[self.arcs].ravel()
        sizes = lengths(self.network.vectors)[self.arcs]
        totals = np.bincount(arc_stations, sizes.repeat(2), stations)
        by_total = np.argsort(totals, kind="stable")
        datum = [stations] if self.control else []
        station_of = np.concatenate([by_total, datum, self.setups.station[self.tied]])
        return np.argsort(by_total), station_of.astype(np.intp)

    def _unshared_setups(self) -> Floats | None:
        """How many of its two set-ups each enabled arc has to itself; None if none is shared."""
        is_shared_setup = np.append(self.setups.sizes > 1, False)  # the last is for -1, unknown
        is_shared = is_shared_setup[self.setups.of_end].reshape(-1, 2)
        if not is_shared.any():
            return None
        counts: Floats = (~is_shared).sum(axis=1).astype(float)
        return counts

    def _row_ends(self, enabled: Ints, mark_stations: Ints) -> Ints:
        """The two nodes of every row. An arc ends at its set-up's node, if that has one."""
        nodes = len(self.station_of)
        setup_nodes = np.arange(nodes - len(self.tied), nodes)
        node_of_setup = np.full(len(self.setups) + 1, -1)  # the last is for -1, unknown
        node_of_setup[self.tied] = setup_nodes
        at_setups = node_of_setup[self.setups.of_end].reshape(-1, 2)
        at_stations = self.node_of[self.network.ends[enabled]]
        arc_ends = np.where(at_setups >= 0, at_setups, at_stations)

        datum = np.full(len(mark_stations), len(self.network.stations))
        control_ends = np.c_[datum, self.node_of[mark_stations]]
        tie_ends = np.c_[self.node_of[self.setups.station[self.tied]], setup_nodes]
        counted = len(self.arcs)
        return np.concatenate([arc_ends[:counted], control_ends, tie_ends, arc_ends[counted:]])

    def _row_vectors(self) -> Floats:
        """The observed vector of every row."""
        vectors = self.network.vectors
        to_marks = np.empty((0, self.width))
        if self.control:
            to_marks = self.control.coordinates[self.control_rows] - self.datum_shift
        ties = np.zeros((len(self.tied), self.width))
        return np.concatenate([vectors[self.arcs], to_marks, ties, vectors[self.withheld]])

    def _noise(self, enabled: Ints, mark_stations: Ints) -> NoiseModel:
        """The arcs' noise model, with rows added for control and ties."""
        noise = self.weighting.noise
        counted = len(self.arcs)
        if counted == self.rows:
            return noise
        if not len(enabled):
            return self._with_control(self._noise_without_arcs())
        # An added row begins as a copy of an arc at its station, from which it has its vertical.
        arc_at = np.zeros(len(self.network.stations), np.intp)
        arc_at[self.network.ends[enabled]] = np.arange(len(enabled))[:, None]
        place_of = np.zeros(len(self.network), np.intp)
        place_of[enabled] = np.arange(len(enabled))
        copied = np.concatenate([arc_at[mark_stations], place_of[self.setups.first_arc[self.tied]]])
        rows = np.r_[:counted, copied, counted : len(enabled)]
        pairs = noise.cross.pairs
        moved_pairs = np.where(pairs >= counted, pairs + len(copied), pairs)
        wider = replace(noise.take(rows), cross=replace(noise.cross, pairs=moved_pairs))

        visits = self.first_tie + np.flatnonzero(self.setups.is_visit[self.tied])
        shapes_of_visits = wider.stated[visits]
        for values in (wider.coefficients, wider.stated, wider.held_scales, wider.fixed):
            values[counted : self.rows] = 0
        ties = slice(self.first_tie, self.rows)
        wider.coefficients[ties] = noise.is_setup_part
        wider.coefficients[visits] += noise.is_visit_part
        wider.stated[visits] = shapes_of_visits
        wider.is_tie[ties] = True
        wider.usual[ties] = ORDINARY_SETUP**2
        return self._with_control(wider)

    def _noise_without_arcs(self) -> NoiseModel:
        """A model in which the control's rows have no noise yet. Only their own is to come."""
        if not (self.control and self.control.stations):
            raise InputError(
                "Every arc is disabled or excluded, so the control has nothing to check."
            )
        shape = (self.rows, self.width, self.width)
        return NoiseModel(
            parts=(),
            coefficients=np.zeros((self.rows, 0)),
            stated=np.zeros(shape),
            cross=CrossCovariances(),
            held_scales=np.zeros(self.rows),
            fixed=np.zeros(shape),
            up=None,
            is_tie=np.zeros(self.rows, bool),
            usual=np.full(self.rows, DEFAULT_CONTROL_SIGMA**2),
        )

    def _with_control(self, noise: NoiseModel) -> NoiseModel:
        """The model, with the control's covariances put in its rows."""
        control = self.control
        if not control:
            return noise
        rows = slice(len(self.arcs), self.first_tie)
        if not len(control.cross):
            noise.fixed[rows] = control.covariances[self.control_rows]
            return noise
        # Only stated covariances can be correlated.
        noise.stated[rows] = control.covariances[self.control_rows]
        noise.held_scales[rows] = 1
        among = control.cross.among(np.array(self.control_rows), len(control.names))
        pairs = np.concatenate([noise.cross.pairs, among.pairs + len(self.arcs)])
        of_arcs = noise.cross.blocks.reshape(-1, self.width, self.width)
        return replace(
            noise, cross=CrossCovariances(pairs, np.concatenate([of_arcs, among.blocks]))
        )

    def _without_withheld(self) -> System:
        whole = self.whole
        if not len(self.withheld):
            return whole
        # With a place for the withheld arcs, the factor of the search can serve the whole.
        withheld = whole.ends[self.rows :]
        return replace(
            whole,
            pairs=withheld if whole.pairs is None else np.concatenate([whole.pairs, withheld]),
            ends=whole.ends[: self.rows],
            vectors=whole.vectors[: self.rows],
            noise=whole.noise.take(np.arange(self.rows)),
        )

    def sessions_of_rows(self) -> tuple[list[str], Ints]:
        """The names of the sessions, from "" for none; and the session of each row.

        One that the order of the rows tells is named by its arcs. A set-up that outlasts a session
        is in none.
        """
        labels = self.network.sessions.copy()
        by_order = Groups(
            self.setups.session_by_order, self.setups.session_by_order.max(initial=0) + 1
        )
        for number in (1 + np.flatnonzero(by_order.sizes[1:])).tolist():
            indices = by_order[number]
            labels[indices] = f"of arcs {indices.min() + 1} to {indices.max() + 1}"
        names, of_arcs = codes(labels[self.arcs])
        at_ends = self.ends[: len(self.arcs)].ravel()
        first = np.full(self.system.size, len(names))
        last = np.zeros(self.system.size, np.intp)
        np.minimum.at(first, at_ends, of_arcs.repeat(2))
        np.maximum.at(last, at_ends, of_arcs.repeat(2))
        of_ties = np.where(first == last, last, 0)[self.ends[self.first_tie :, 1]]
        return names, np.concatenate([of_arcs, np.zeros(len(self.control_rows), np.intp), of_ties])

    def is_arc(self, row: int) -> bool:
        """Whether the row is an arc that counts."""
        return row < len(self.arcs)

    def is_control(self, row: int) -> bool:
        """Whether the row is a control mark."""
        return len(self.arcs) <= row < self.first_tie

    def is_tie(self, row: int) -> bool:
        """Whether the row ties a set-up to its mark."""
        return self.first_tie <= row < self.rows

    def setup_of(self, tie: int) -> int:
        """The set-up that this row ties to its mark."""
        return int(self.tied[tie - self.first_tie])

    def names(self, nodes: Iterable[int]) -> tuple[str, ...]:
        """The name of each node's station, or `DATUM`."""
        names = self.network.stations
        stations = self.station_of[list(nodes)].tolist()
        return tuple(names[station] if station < len(names) else DATUM for station in stations)

    def marks(self, rows: Iterable[int]) -> tuple[str, ...]:
        """The names of the control marks among some rows."""
        names = self.control.names if self.control else ()
        first = len(self.arcs)
        return tuple(names[self.control_rows[row - first]] for row in rows if self.is_control(row))

    def arc_numbers(self, rows: Iterable[int]) -> tuple[int, ...]:
        """The rows' arc numbers, from 1. Control marks and ties have none and are left out."""
        return tuple(int(self.arcs[row]) + 1 for row in rows if self.is_arc(row))

    def local(self, vector: Floats, node: int) -> Floats | None:
        """A vector as east, north and up at a node."""
        return self.orientation.local(vector, int(self.station_of[node]))


def _with_epochs(network: Network) -> Network:
    """Levelling with its files as set-ups, if it names none: a mark may move between two books."""
    is_unlabelled = len(network.axes) == 1 and not (any(network.sessions) or network.setups.any())
    if not is_unlabelled or len(set(network.files.tolist())) < 2:
        return network
    return replace(network, setups=network.files[:, None].repeat(2, axis=1))
