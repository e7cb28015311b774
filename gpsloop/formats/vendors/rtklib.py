"""RTKLIB solution files (.pos): one baseline a run, from the base to its best solution."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import BadRecord, Builder, number, numbers, timestamp
from gpsloop.graph.forest import parts
from gpsloop.model.arrays import Floats, lengths
from gpsloop.model.errors import InputError
from gpsloop.model.geodesy import earth_centred, is_on_earth, local_frame
from gpsloop.model.network import Network

SAME_MARKER_REACH = 50.0  # metres; a base position from a RINEX header can be this far out
OTHER_MARKER_REACH = 0.5
UNNAMED_REACH = 5.0
_GENERIC = re.compile("rover|base")
_QUALITIES = {2: "float", 3: "SBAS", 4: "DGPS", 5: "single-point", 6: "PPP"}
_OBSERVATION_FILE = re.compile(r"\.(\d\d[od]|obs|o|rnx|crx|ubx)(\.gz|\.z)?$", re.IGNORECASE)
_NAVIGATION_FILE = re.compile(r"_[A-Z]N\.", re.IGNORECASE)


def read_each(source: Source) -> list[Network]:
    """One network for each header, as where files were joined."""
    runs: list[tuple[list[tuple[str, str]], list[tuple[int, str]]]] = [([], [])]
    for at, line in enumerate(map(str.strip, source.lines()), 1):
        if line.startswith("%"):
            if runs[-1][1] and re.match(r"% *(?:program|inp file|ref pos)", line):
                runs.append(([], []))
            key, _, value = line[1:].partition(":")
            runs[-1][0].append((key.strip(), value.strip()))
        elif line:
            runs[-1][1].append((at, line))
    return [_baseline(source, *run) for run in runs]


def _best_epoch(solutions: list[tuple[int, str]], column: int) -> tuple[int, str]:
    """The last of the best quality, as RTKLIB's own static solution is."""

    def quality(solution: tuple[int, str]) -> int:
        word = "".join(re.split(r"[\s,;|]+", solution[1])[column : column + 1])
        return int(word) if word in set("123456") else 7

    return min(reversed(solutions), key=quality)


def _baseline(
    source: Source, header: list[tuple[str, str]], solutions: list[tuple[int, str]]
) -> Network:
    builder = Builder(source)
    keys = dict(header)
    if "ref pos" not in keys or not solutions:
        missing = "solution" if "ref pos" in keys else "'% ref pos' line"
        raise InputError(
            f"{source.name}: there is no {missing}, so no baseline. Process it in a relative "
            "mode, with the header switched on."
        )
    legend = " ".join(keys).lower()
    at, line = _best_epoch(solutions, 9 if "d'" in legend else 5)
    with builder.record(at):
        base = _position(re.findall(r"[-+]?\d[\d.]*", keys["ref pos"]))
        words = re.split(r"[\s,;|]+", line)
        vector, covariance, quality = _solution(words[2:], base, legend)
        if quality != 1:
            kind = _QUALITIES.get(quality, "not a fixed")
            builder.note(f"the best solution is {kind} (Q={quality}), and can be decimetres out.")
        rover_name, base_name = _names(
            source, [value for key, value in header if key == "inp file"]
        )
        builder.locate(base_name, base)
        builder.locate(rover_name, base + vector)
        if not is_on_earth(base + vector):
            raise BadRecord("the solution is not on the Earth. Check the file's columns.")
        times = [
            timestamp(*re.findall(r"\d+", keys.get(f"obs {k}", ""))[:6]) for k in ("start", "end")
        ]
        terms = covariance[np.triu_indices(3)].tolist()
        builder.add(
            at,
            base_name,
            rover_name,
            vector.tolist(),
            terms,
            start_time=times[0],
            end_time=times[1],
        )
    return builder.network()


def _position(words: list[str]) -> Floats:
    """From X Y Z, from degrees and a height, or from degrees, minutes, seconds and a height."""
    values = [number(word, "a coordinate") for word in words]
    if len(values) == 7:
        signs = [-1 if words[at].startswith("-") else 1 for at in (0, 3)]
        angles = np.abs(values[:6]).reshape(2, 3) @ [1, 1 / 60, 1 / 3600] * signs
        values = [*angles, values[6]]
    if len(values) == 3:
        position = np.array(values) if max(map(abs, values)) > 1e5 else earth_centred(*values)
        if is_on_earth(position):
            return position
    raise BadRecord("a position (here or in '% ref pos') cannot be read. Check the file.")


def _solution(words: list[str], base: Floats, legend: str) -> tuple[Floats, Floats, int]:
    is_local, is_angles = "baseline" in legend, "latitude" in legend or "lat/lon" in legend
    if is_angles and "/geodetic" in legend:
        raise BadRecord("the heights are above the geoid. Output ellipsoidal heights or X/Y/Z.")
    width = 7 if is_angles and "d'" in legend else 3
    quality, _, *errors = numbers(words[width:], "Q ns sd1 sd2 sd3 sd12 sd23 sd31")
    if max(map(abs, errors)) > 1e6:
        raise BadRecord("a sigma is absurd. Check the file's columns.")
    a, b, c, ab, bc, ca = (value * abs(value) for value in errors)
    covariance = np.array([[a, ab, ca], [ab, b, bc], [ca, bc, c]])
    if is_local:
        frame = local_frame(base)
        vector = np.clip(numbers(words, "e n u"), -1e9, 1e9) @ frame
    else:
        rover = _position(words[:width])
        frame = local_frame(rover)[[1, 0, 2]] if is_angles else np.eye(3)  # north comes first
        vector = rover - base
    return vector.round(6), frame.T @ covariance @ frame, int(quality)


def _names(source: Source, inputs: list[str]) -> tuple[str, str]:
    """Rover and base, from the marker in each RINEX file's name."""
    files = [PureWindowsPath(path).name for path in inputs]
    files = [f for f in files if _OBSERVATION_FILE.search(f) and not _NAVIGATION_FILE.search(f)]
    names = [
        name[:4]
        if re.match(r"\w{4}(\d{3}[a-x\d](\d\d)?\.|\d\d[A-Z]{3}_)", name, re.I)
        else re.split("[._]", name)[0]
        for name in files[:2]
    ]
    if len(set(names) - {""}) == 2:
        return names[0], names[1]
    return f"{PureWindowsPath(source.name).stem}_rover", "base"


def join_stations(networks: list[Network]) -> list[Network]:
    """Give one name to ends that are at one place, and two names to ends that are not."""
    names = np.array([name for network in networks for name in network.stations])
    places = np.array([n.positions[name] for n in networks for name in n.stations])
    markers = np.char.lower(names)
    is_named = np.array([not _GENERIC.search(name) for name in markers])
    links = []
    for end, place in enumerate(places):
        reach = np.where(markers == markers[end], SAME_MARKER_REACH, OTHER_MARKER_REACH)
        reach = np.where(is_named & is_named[end], reach, UNNAMED_REACH)
        reach = np.minimum(reach, lengths(place - places[end ^ 1]) / 3)  # of a short baseline
        links += [(end, other) for other in np.flatnonzero(lengths(places - place) < reach)]
    station_of = parts(len(names), np.array([(0, 0), *links]))
    labels: dict[int, str] = {}
    for end in np.argsort(~is_named, kind="stable").tolist():
        is_taken = not is_named[end] or names[end] in labels.values()
        number = station_of[end]
        labels.setdefault(number, f"{names[end]}_{number + 1}" if is_taken else str(names[end]))
    joined = []
    for network, ends in zip(networks, np.arange(len(names)).reshape(-1, 2), strict=True):
        stations = tuple(labels[number] for number in station_of[ends])
        if stations[0] == stations[1]:
            raise InputError(f"{network.files[0]}: base and rover are at one place. Leave it out.")
        positions = dict(zip(stations, places[ends], strict=True))
        joined.append(replace(network, stations=stations, positions=positions))
    note = (
        f"RTKLIB files name no stations. Ends were joined within {SAME_MARKER_REACH:g} m if their "
        f"RINEX files have the same marker, {OTHER_MARKER_REACH:g} m if different ones, and "
        f"{UNNAMED_REACH:g} m if none. To name them yourself, use `gpsloop convert`."
    )
    return [replace(joined[0], notes=(*joined[0].notes, note)), *joined[1:]]
