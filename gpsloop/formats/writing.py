"""A network to a file: in the input's own format where that can be done, else CSV or JSON."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from gpsloop.formats.export import network_lines
from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text.source import Source
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network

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
    network = SourcedNetwork.of(network)
    chosen = choose_format(network, path, output_format)
    require_writable(path, [source.path for source in network.sources], overwrite=overwrite)
    if chosen != "same":
        save(path, (line.encode() for line in network_lines(network, chosen)))
    elif source := rewritable(network):
        text = source.format.module.rewrite(source, network) if network.edits else source.text
        save(path, [source.encode(text)])


def rewritable(network: Network) -> Source | None:
    """The one file that holds all the arcs, if its format can be written back."""
    names = set(network.files.tolist())
    sources = [source for source in SourcedNetwork.of(network).sources if source.name in names]
    return (
        sources[0] if len(sources) == 1 and hasattr(sources[0].format.module, "rewrite") else None
    )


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
    what = "several files back as one" if len(set(network.files.tolist())) > 1 else what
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
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".gpsloop-") as folder:
            draft = Path(folder, "draft")
            with draft.open("wb") as stream:
                stream.writelines(chunks)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as problem:
        raise InputError(
            f"{path}: cannot write it ({problem.strerror}). Name another file."
        ) from None
