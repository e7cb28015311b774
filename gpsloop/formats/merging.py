"""Several files as one network, in which one station stays one and two stay two."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.model.errors import InputError
from gpsloop.model.network import CrossCovariances, number_stations
from gpsloop.model.text import listing


def merged(networks: list[SourcedNetwork]) -> SourcedNetwork:
    networks = _with_projects_apart(_with_rtklib_joined(networks))
    return _with_whole_numbers(_concatenated(_with_labels_apart(networks)))


def _renamed(network: SourcedNetwork, names: Mapping[str, str], note: str) -> SourcedNetwork:
    stations = np.array([names.get(name, name) for name in network.stations], object)
    new, ends = number_stations(stations[network.ends].ravel().tolist())
    positions = {names.get(name, name): at for name, at in network.positions.items()}
    return replace(
        network, stations=new, ends=ends, positions=positions, notes=(*network.notes, note)
    )


def _with_whole_numbers(network: SourcedNetwork) -> SourcedNetwork:
    """A spreadsheet may write station 5 as 5.0, in one column or one file."""
    numbers = network.station_numbers if ".0\n" in "\n".join([*network.stations, ""]) else {}
    same = {
        n: n[:-2] for n in numbers if n.endswith(".0") and n[:-2].isdecimal() and n[:-2] in numbers
    }
    joined = set(map(frozenset, network.ends.tolist())) if same else set()
    if not (
        same := {
            n: to for n, to in same.items() if frozenset([numbers[n], numbers[to]]) not in joined
        }
    ):
        return network
    pairs = listing([f"{name} as {whole}" for name, whole in same.items()])
    return _renamed(
        network, same, f"Names that a spreadsheet made decimals of were read whole: {pairs}."
    )


def _with_projects_apart(networks: list[SourcedNetwork]) -> list[SourcedNetwork]:
    """A G-file's serial numbers mean nothing outside its own project."""

    def marks(network: SourcedNetwork) -> dict[str, str]:
        labels = np.c_[network.columns["from_mark"], network.columns["to_mark"]].ravel().tolist()
        return {
            network.stations[s]: mark
            for s, mark in zip(network.ends.ravel().tolist(), labels, strict=True)
            if mark
        }

    projects = {
        n: marks(n)
        for n in networks
        if n.sources[0].format.name == "gfile" and n.columns.keys() >= {"from_mark", "to_mark"}
    }
    meanings = Counter(
        serial for serial, _ in {pair for named in projects.values() for pair in named.items()}
    )
    if not (clashes := sorted(serial for serial, times in meanings.items() if times > 1)):
        return networks
    note = (
        f"The G-files use serial numbers ({listing(clashes, most=3)}) for different marks, "
        "so stations go by their four-character ids."
    )
    if any(len(set(named.values())) < len(named) for named in projects.values()):
        raise InputError(
            f"{note.partition(', so')[0]}, and their ids are not unique. Check each project alone."
        )
    return [
        _renamed(n, projects[n], note)
        if n in projects
        else replace(n, positions={}, aliases={})
        if not len(n)
        else n
        for n in networks
    ]


def _with_labels_apart(networks: list[SourcedNetwork]) -> list[SourcedNetwork]:
    """Sessions and set-ups that are named by a line or an id belong to their own file."""
    if len(networks) == 1:
        return networks
    short = Counter(Path(network.sources[0].name).name for network in networks)
    apart = []
    for number, network in enumerate(networks, 1):
        source = network.sources[0]
        if short[name := Path(source.name).name] > 1:
            sessions = [
                source.name + s[len(name) :] if s.startswith(f"{name}:") else s
                for s in network.sessions
            ]
            network = replace(network, sessions=np.array(sessions, object))
        if source.format.name in ("gvx", "rw5"):
            network = replace(network, setups=network.setups + f" of file {number}")
        apart.append(network)
    return apart


def _with_rtklib_joined(networks: list[SourcedNetwork]) -> list[SourcedNetwork]:
    unnamed = [network for network in networks if network.sources[0].format.name == "rtklib"]
    if len(unnamed) < 2:
        return networks
    joined = iter(unnamed[0].sources[0].format.module.join_stations(unnamed))
    return [next(joined) if network in unnamed else network for network in networks]


def _concatenated(networks: list[SourcedNetwork]) -> SourcedNetwork:
    filled = [network for network in networks if len(network)]
    if not filled:
        source = networks[0].sources[0]
        raise InputError(
            f"{source.name}: no vectors found, reading it as {source.format.title}. Give the file "
            "of measurements, or --input-format if that is the wrong format."
        )
    first = filled[0]
    for network in filled:
        if network.axes != first.axes:
            raise InputError(
                f"{network.files[0]} has axes {' '.join(network.axes)}, but {first.files[0]} has "
                f"{' '.join(first.axes)}. Check them separately."
            )
    if len(networks) == 1:
        return first
    names = [network.stations[s] for network in filled for s in network.ends.ravel().tolist()]
    stations, ends = number_stations(names)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(network, name) for network in filled])
        for name, value in vars(first).items()
        if isinstance(value, np.ndarray)
    }
    arrays["ends"] = ends
    firsts = np.cumsum([0, *map(len, filled)])
    if crossed := [
        (n.cross.pairs + k, n.cross.blocks)
        for n, k in zip(filled, firsts, strict=False)
        if len(n.cross)
    ]:
        arrays["cross"] = CrossCovariances(*map(np.concatenate, zip(*crossed, strict=True)))
    columns = {
        name: np.concatenate([n.columns.get(name, np.full(len(n), "", object)) for n in filled])
        for name in dict.fromkeys(name for network in filled for name in network.columns)
    }
    return SourcedNetwork(
        **arrays,
        stations=stations,
        axes=first.axes,
        columns=columns,
        positions={name: at for network in networks for name, at in network.positions.items()},
        notes=tuple(dict.fromkeys(note for network in networks for note in network.notes)),
        sources=tuple(dict.fromkeys(source for network in networks for source in network.sources)),
        aliases={name: to for network in networks for name, to in network.aliases.items()},
    )
