"""Two names for one mark: check shots, which are meant, and slips, which are not."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from gpsloop.adjustment.noise import USUAL_BY_DIRECTION
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.names import REACH, Gazetteer
from gpsloop.detection.diagnosis.offsets import measured
from gpsloop.detection.diagnosis.slips import acceptable
from gpsloop.detection.facts import Cause, Mistake, Renaming, Suspect
from gpsloop.detection.search.explanation import Explanation
from gpsloop.model.arrays import Floats, lengths
from gpsloop.model.edits import Edit, record_of

LONELY = 30  # reaches; with a third station nearer than this, two may just be close
MOST_ALIASES = 500  # each costs a solve
BESIDE = 1.0  # metres; further off, 102A is a mark of its own and no check on 102
WIDE_GAP = 0.05  # as a chance; a gap that is rarer among repeats may well be two pins
UNUSUAL_GAP = 0.01  # as a chance, in ordinary work; a rarer gap is the top and the foot of a post
# 102CK, BM_ck, chk102. Letters that run into a bare CK may just be a word, like ROCK.
_CHECK = r"[ _.-]?(?:check|chk|(?<![a-z])ck(?![a-z]))[ _.-]?"
_CALLED_CHECK = re.compile(rf"(?i)(.+?){_CHECK}\d?|{_CHECK}(.+)")
_PLAIN_NAME = re.compile(r"[A-Za-z]?\d+")  # fits neither form, and is far quicker to tell
_SUFFIXED = re.compile(r"(.*\d)[A-Za-z]|(.+?)(?:[ _.-][A-Za-z0-9]{1,2}|CK|ck)")  # 102A, BM.2, BMCK


@dataclass(frozen=True, eq=False)
class Alias:
    """Two nodes at one place. `name` is the check shot, or has the fewer arcs."""

    name: int
    mark: int
    gap: Floats  # from the name to the mark
    covariance: Floats
    is_check_shot: bool
    is_lonely: bool  # no third station is anywhere near

    @property
    def test(self) -> float:
        """The chi-square of the gap."""
        return float(self.gap @ np.linalg.solve(self.covariance, self.gap))

    @property
    def agrees(self) -> bool:
        """Whether noise could explain the gap."""
        return self.test < acceptable(len(self.gap))

    @property
    def is_close(self) -> bool:
        """Whether the two are as near as repeats on one mark usually come."""
        return bool(self.test < chdtri(len(self.gap), WIDE_GAP))


def aliases(gazetteer: Gazetteer) -> Iterator[Alias]:
    """Check shots with their marks, then other names at one place; but none that an arc joins."""
    check_shots = dict(list(_check_shots(gazetteer))[:MOST_ALIASES])
    others = [pair for pair in _coincident(gazetteer) if check_shots.keys().isdisjoint(pair)]
    told: set[int] = set()
    for name, mark in [*check_shots.items(), *others]:
        is_check_shot = name in check_shots
        if mark in gazetteer.state.neighbours[name] or not (
            is_check_shot or told.isdisjoint([name, mark])
        ):
            continue
        gap = gazetteer.places[mark] - gazetteer.places[name]
        if not (is_check_shot or _is_usual_gap(gazetteer, mark, gap)):
            continue
        nearby = gazetteer.near(mark, np.zeros(len(gap)), LONELY * _reach(gazetteer))
        alias = Alias(
            name=name,
            mark=mark,
            gap=gap,
            covariance=gazetteer.between(name, mark),
            is_check_shot=is_check_shot,
            is_lonely=len(nearby) == 2,
        )
        if alias.is_check_shot or alias.agrees:
            told.add(name)
            yield alias


def _is_usual_gap(gazetteer: Gazetteer, mark: int, gap: Floats) -> bool:
    """Whether two ordinary shots of one mark differ by this much, whatever noise was fitted."""
    observations = gazetteer.observations
    rows = gazetteer.state.problem.at_node[mark] // 2
    variance = 2 * observations.system.noise.usual[rows].max()
    local = observations.local(gap, mark)
    across, up = USUAL_BY_DIRECTION
    variances = variance * np.array([across, across, up])
    test = gap @ gap / variances[-1] if local is None else local @ (local / variances)
    return bool(test < chdtri(len(gap), UNUSUAL_GAP))


def _reach(gazetteer: Gazetteer) -> float:
    """The distance within which two stations are worth a test."""
    return REACH * gazetteer.typical_sigma


def _check_shots(gazetteer: Gazetteer) -> Iterator[tuple[int, int]]:
    """Each node whose name is another station's with something added, and that other."""
    network = gazetteer.observations.network
    nodes = gazetteer.observations.node_of
    places = gazetteer.places
    part = gazetteer.fit.forest.part
    forms = [(_CALLED_CHECK, np.inf)]
    # Many marks share a height, so in levelling only the word itself makes a check shot.
    if places.shape[1] > 1:
        forms.append((_SUFFIXED, BESIDE))
    for name, node in zip(network.stations, nodes.tolist(), strict=True):
        if _PLAIN_NAME.fullmatch(name):
            continue
        for form, reach in forms:
            match = form.fullmatch(name)
            if match is None:
                continue
            stem = match[1] or match[2]
            if stem not in network.station_numbers:
                continue
            mark = int(nodes[network.station_numbers[stem]])
            if part[mark] == part[node] and lengths(places[mark] - places[node]) < reach:
                yield node, mark
                break


def _coincident(gazetteer: Gazetteer) -> Iterator[tuple[int, int]]:
    """Pairs of nodes at one place. The mark has more arcs than the name, or else came first."""
    observations = gazetteer.observations
    if gazetteer.places.shape[1] < 2 or not len(observations.arcs):
        return
    ends = observations.network.ends[observations.arcs]
    arc_counts = np.bincount(ends.ravel(), minlength=gazetteer.count)
    rank_of_station = np.argsort(np.argsort(-arc_counts, kind="stable"))
    ranks = rank_of_station[observations.station_of[: gazetteer.count]].tolist()
    pairs = gazetteer.close_pairs(_reach(gazetteer))[:MOST_ALIASES].tolist()
    ordered = [sorted(pair, key=ranks.__getitem__) for pair in pairs]
    for mark, name in sorted(ordered, key=lambda pair: [ranks[node] for node in pair]):
        yield name, mark


def stray_name(observations: Observations, state: Explanation, alias: Alias) -> Mistake | None:
    """The finding that an alias is a slip for its mark's name, or None if it may be meant."""
    if not _is_stray(observations, state, alias):
        return None
    name, mark = observations.names([alias.name, alias.mark])
    rows = state.problem.at_node[alias.name] // 2
    edits = []
    for index in sorted(observations.arcs[rows].tolist()):
        old = record_of(observations.network, index)
        new = replace(old, start=mark) if old.start == name else replace(old, end=mark)
        edits.append(Edit(index, Cause.MISNAMED, old, new))
    return Mistake(
        suspect=Suspect(tuple(edit.index + 1 for edit in edits)),
        cause=Cause.MISNAMED,
        station=name,
        renaming=Renaming(mark, is_new=False, is_throughout=True),
        edits=tuple(edits),
        **measured(observations, alias.gap, alias.covariance, alias.name),
    )


def _is_stray(observations: Observations, state: Explanation, alias: Alias) -> bool:
    """Whether a name is used in one sound set-up only, at the very place of a checked mark."""
    if alias.is_check_shot or not alias.is_lonely:
        return False
    at_node = state.problem.at_node
    ends = at_node[alias.name]
    rows = ends // 2
    arc_ends = ends[rows < len(observations.arcs)]
    setups = set(observations.setups.of_end[arc_ends].tolist())
    is_one_known_setup = len(setups) == 1 and -1 not in setups
    is_used_once = len(rows) == 1 or is_one_known_setup
    has_only_kept_arcs = len(arc_ends) == len(ends) and state.kept[rows].all()
    is_mark_checked = state.fit.testable[at_node[alias.mark] // 2].any()
    return bool(is_used_once and has_only_kept_arcs and is_mark_checked and alias.is_close)
