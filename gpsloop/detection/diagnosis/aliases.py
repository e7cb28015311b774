"""Two names for one mark: check shots, which are meant, and slips, which are not."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from gpsloop.detection.diagnosis.names import REACH, Gazetteer
from gpsloop.detection.diagnosis.slips import acceptable
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, lengths

LONELY = 30  # reaches; with a third station nearer than this, two may just be close
MOST_ALIASES = 500  # each costs a solve
BESIDE = 1.0  # metres; further off, 102A is a mark of its own and no check on 102
_CHECK = r"[ _.-]?(?:check|chk|ck)[ _.-]?"
_CALLED_CHECK = re.compile(rf"(?i)(.+?){_CHECK}\d?|{_CHECK}(.+)")
_SUFFIXED = re.compile(r"(.*\d)[A-Za-z]|(.+)[ _.-][A-Za-z0-9]{1,2}")


@dataclass(frozen=True, eq=False)
class Alias:
    """Two nodes at one place. `name` is the check shot, or has the fewer arcs."""

    name: int
    mark: int
    gap: Floats  # from the name to the mark
    covariance: Floats
    is_check_shot: bool

    @property
    def test(self) -> float:
        return float(self.gap @ np.linalg.solve(self.covariance, self.gap))

    @property
    def agrees(self) -> bool:
        return self.test < acceptable(len(self.gap))

    @property
    def is_close(self) -> bool:
        """As near as nineteen in twenty repeats come; a wider gap may well be two pins."""
        return bool(self.test < chdtri(len(self.gap), 0.05))


def aliases(gazetteer: Gazetteer) -> Iterator[Alias]:
    checks = dict(list(_check_shots(gazetteer))[:MOST_ALIASES])
    pairs = [*checks.items(), *(p for p in _coincident(gazetteer) if checks.keys().isdisjoint(p))]
    for name, mark in pairs:
        if mark not in gazetteer.state.neighbours[name]:
            gap = gazetteer.places[mark] - gazetteer.places[name]
            alias = Alias(name, mark, gap, gazetteer.between(name, mark), name in checks)
            if alias.is_check_shot or alias.agrees:
                yield alias


def _check_shots(gazetteer: Gazetteer) -> Iterator[tuple[int, int]]:
    """Names that are another station's with something added."""
    network, nodes = gazetteer.observations.network, gazetteer.observations.node_of
    places, part = gazetteer.places, gazetteer.fit.forest.part
    # Many marks share a height, so in levelling only the word itself makes a check shot.
    forms = [(_CALLED_CHECK, np.inf), *[(_SUFFIXED, BESIDE)] * (places.shape[1] > 1)]
    for name, node in zip(network.stations, nodes.tolist(), strict=True):
        for form, reach in forms:
            stem = (match := form.fullmatch(name)) and (match[1] or match[2])
            if stem and stem in network.station_numbers:
                mark = int(nodes[network.station_numbers[stem]])
                if part[mark] == part[node] and lengths(places[mark] - places[node]) < reach:
                    yield node, mark
                    break


def _coincident(gazetteer: Gazetteer) -> Iterator[tuple[int, int]]:
    """Pairs of names that stand at one place, away from all others."""
    observations, width = gazetteer.observations, gazetteer.places.shape[1]
    if width < 2 or not len(observations.arcs):
        return
    variances = blocks.mean_variance(gazetteer.fit.covariances[: len(observations.arcs)])
    reach = REACH * float(np.sqrt(np.median(variances)))
    arcs = np.bincount(
        observations.network.ends[observations.arcs].ravel(), minlength=gazetteer.count
    )
    for pair in gazetteer.close_pairs(reach)[:MOST_ALIASES].tolist():
        mark, name = sorted(pair, key=lambda node: -arcs[observations.station_of[node]])
        if sorted(gazetteer.near(mark, np.zeros(width), LONELY * reach)) == sorted(pair):
            yield name, mark
