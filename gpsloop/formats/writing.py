"""A network to a file: in the input's own format where that can be done, else CSV or JSON."""

from __future__ import annotations

import logging
import os
import secrets
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpsloop.formats.export import network_lines
from gpsloop.formats.reading import from_sources
from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.source import ReadOptions, Source, decode
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network
from gpsloop.model.text import count

log = logging.getLogger(__name__)

COARSEST_STEP = 6e-5  # metres; a G-file rounds to a tenth of a millimetre
OUTPUT_FORMATS = ("same", "csv", "json")
_PLAIN_SUFFIXES = {".csv": "csv", ".json": "json"}


def write(
    network: Network,
    path: str | os.PathLike[str],
    *,
    output_format: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a network; `-` is standard output.

    Args:
        network: As `read`, `correct` or `Network.from_arrays` gave it.
        path: The file. It may not be one that the network was read from.
        output_format: "same" (the input with only the corrected records changed), "csv" or
            "json". By default it is "same", unless the name ends in .csv or .json and the input
            is something else.
        overwrite: Replace the file if it exists.

    >>> write(Network.from_arrays("A", "B", [1.5]), "line.csv")
    >>> Path("line.csv").read_text().split()
    ['from,to,dx', 'A,B,1.5']
    """
    if not isinstance(network, Network) or not isinstance(path, str | os.PathLike):
        raise InputError("write takes a network, and then the name of a file.")
    network = SourcedNetwork.of(network)
    require_writable(path, [source.path for source in network.sources], overwrite=overwrite)
    written = draft(network, path, output_format)
    for note in written.notes:
        log.warning(note)
    save(path, [written.data])


@dataclass(frozen=True, eq=False)
class Draft:
    """Bytes that are ready to be written, and the network that they hold."""

    data: bytes
    network: Network
    title: str  # of the format
    notes: tuple[str, ...]


def draft(
    network: Network, path: str | os.PathLike[str], output_format: str | None = None
) -> Draft:
    """Reads the bytes again, and refuses them unless they hold the network that was meant."""
    network, notes = SourcedNetwork.of(network), list[str]()
    chosen, source = choose_format(network, path, output_format), rewritable(network)
    if chosen == "same" and source:
        module, title = source.format.module, source.format.title
        if not network.edits:
            return Draft(source.encode(source.text), network, title, ())
        data = source.encode(module.rewrite(source, network))
        options = replace(source.options, input_format=source.format.name, encoding=source.encoding)
        notes += module.cautions(network) if hasattr(module, "cautions") else []
        where = source.path  # from which its includes are found
    else:
        data, title = "".join(network_lines(network, chosen)).encode(), chosen.upper()
        options, where = ReadOptions(chosen), None
        if chosen == "csv" and len(network.cross):
            notes.append(
                "CSV cannot hold the correlations between vectors, "
                f"so {count(len(network.cross), 'block')} of them were dropped. JSON keeps them."
            )
    try:
        again: Network = from_sources([replace(decode(path, data, options), path=where)])
        fault = _difference(network, again)
    except InputError as problem:
        fault = str(problem).splitlines()[0]
    if fault:
        remedy = "Write CSV instead" if chosen == "same" else "Please report this, with the input"
        raise InputError(
            f"Nothing was written: as {title}, it would not read back as it should "
            f"({fault.rstrip('.')}). {remedy}."
        )
    # What the output cannot hold is still known of it.
    again = replace(
        again,
        positions=network.positions,
        aliases=network.aliases,
        fitted=network.fitted | again.fitted,
    )
    return Draft(data, again, title, tuple(notes))


def _difference(meant: Network, found: Network) -> str | None:
    if found.vectors.shape != meant.vectors.shape:
        return f"{count(len(found), 'arc')} for {len(meant):,}"
    names = [np.array(network.stations, object)[network.ends] for network in (meant, found)]
    is_stated = np.isclose(meant.covariances, found.covariances, rtol=1e-9, atol=0, equal_nan=True)
    faults = {
        "other stations": (names[0] != names[1]).any(axis=1),
        "other values": (np.abs(meant.vectors - found.vectors) > COARSEST_STEP).any(axis=1),
        "other sigmas": ~is_stated.all(axis=(1, 2)),
        "another status": meant.enabled != found.enabled,
    }
    return next(
        (
            f"{meant.describe(int(bad.argmax()))} has {fault}"
            for fault, bad in faults.items()
            if bad.any()
        ),
        None,
    )


def rewritable(network: Network) -> Source | None:
    """The one file that holds all the arcs, if its format can be written back."""
    names, sources = set(network.files.tolist()), SourcedNetwork.of(network).sources
    holders = [source for source in sources if source.name in names]
    # An included file cannot be read without the options of the one that includes it.
    is_alone = len(holders) == 1 and (
        holders[0] is sources[0] or holders[0].format.name != "starnet"
    )
    return holders[0] if is_alone and hasattr(holders[0].format.module, "rewrite") else None


def choose_format(network: Network, path: str | os.PathLike[str], asked: str | None) -> str:
    if asked not in (None, *OUTPUT_FORMATS):
        raise InputError(f"--output-format takes one of {', '.join(OUTPUT_FORMATS)}.")
    network = SourcedNetwork.of(network)
    source, suffix = rewritable(network), Path(path).suffix.lower()
    if asked in ("csv", "json"):
        return asked
    if asked is None and suffix in _PLAIN_SUFFIXES:
        return "same" if source and source.format.name == suffix[1:] else suffix[1:]
    if source and suffix not in (".xlsx", ".xlsm"):
        return "same"
    if asked is None and (path == "-" or not network.sources):
        return "csv"
    what = "an Excel workbook" if source or not network.sources else network.sources[0].format.title
    what = (
        "several files back as one"
        if {*network.files.tolist(), *(s.name for s in network.sources[:1])} != {network.files[0]}
        else what
    )
    stem = Path(path).stem.strip("-") or "clean"
    raise InputError(f"gpsloop cannot write {what}. Write CSV instead: -o {stem}.csv")


def require_writable(
    path: str | os.PathLike[str],
    inputs: Iterable[str | os.PathLike[str] | None],
    *,
    overwrite: bool,
) -> None:
    if path == "-":
        return
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist. Make it first.")
        if not target.is_file():
            return
        if any(other and Path(other).exists() and target.samefile(other) for other in inputs):
            raise InputError(
                f"{path} is an input, and inputs are never changed. Name another file."
            )
    except OSError as problem:
        raise InputError(f"{path}: {problem.strerror}. Name another file.") from None
    if not overwrite:
        raise InputError(f"{path} exists. Give --overwrite to replace it, or name another file.")


def save(path: str | os.PathLike[str], chunks: Iterable[bytes]) -> None:
    """A file appears whole or not at all, whatever interrupts the writing."""
    if path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
        return
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe
            with Path(path).open("wb") as stream:
                stream.writelines(chunks)
            return
        target = Path(path).resolve()
        # In the folder itself, so that it gets that folder's permissions, on Windows too.
        partial = target.with_name(f".gpsloop-{secrets.token_hex(6)}.tmp")
        try:
            with partial.open("xb") as stream:
                stream.writelines(chunks)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as problem:
        raise InputError(
            f"{path}: cannot write it ({problem.strerror}). Name another file."
        ) from None
