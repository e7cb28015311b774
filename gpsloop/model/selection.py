"""Arcs as the user names them: `7`, or `2-6` in either order."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gpsloop.model.errors import InputError
from gpsloop.model.network import Network
from gpsloop.model.text import listing, plain_name, quoted

ArcNames = str | int | Iterable[str | int]


def select_arcs(network: Network, names: ArcNames, option: str) -> list[int]:
    """The indices (from 0) of the named arcs, each once, in the order named."""
    chosen: dict[int, None] = {}
    for entry in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        text = plain_name(str(entry).strip())
        # A station name may itself hold a comma.
        parts = [text] if _between_ends(network, text) else text.split(",")
        for part in filter(None, map(str.strip, parts)):
            chosen[_one_arc(network, part, option)] = None
    return list(chosen)


def arcs_between(network: Network, first: str, second: str) -> list[int]:
    """Every arc that joins two stations, in either direction."""
    numbers = network.station_numbers
    if first not in numbers or second not in numbers:
        return []
    a, b = numbers[first], numbers[second]
    starts, ends = network.ends.T
    joining = ((starts == a) & (ends == b)) | ((starts == b) & (ends == a))
    return [int(index) for index in np.flatnonzero(joining)]


def _between_ends(network: Network, text: str) -> list[int]:
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "-"]
    return sorted({k for a, b in splits for k in arcs_between(network, a.strip(), b.strip())})


def _one_arc(network: Network, text: str, option: str) -> int:
    if text.isascii() and text.isdigit():
        if len(text) > 18 or not 1 <= int(text) <= len(network):
            raise InputError(
                f"{option}: there is no arc {text}. Arcs are numbered from 1 to {len(network)}."
            )
        return int(text) - 1
    fitting = _between_ends(network, text)
    if not fitting:
        raise InputError(
            f"{option}: there is no arc {quoted(text)} in {network.files[0]}. Give its number, or "
            f"its two ends like {network.label(0)}; `gpsloop check --all` lists the arcs."
        )
    if len(fitting) > 1:
        choices = [f"{k + 1} ({network.label(k)}, {network.place(k)})" for k in fitting]
        raise InputError(
            f"{option}: {text} fits arcs {listing(choices, most=20)}. Give the number instead."
        )
    return fitting[0]
