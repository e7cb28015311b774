"""A network to a file: in the input's own format where that can be done, else CSV or JSON."""

from __future__ import annotations

import os
import secrets
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpsloop.formats.export import network_lines
from gpsloop.formats.reading import from_sources
from gpsloop.formats.sourced import SourcedNetwork, files_of
from gpsloop.formats.text.source import ReadOptions, Source, decode
from gpsloop.model.edits import edited
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network
from gpsloop.model.spelling import option
from gpsloop.model.text import count
from gpsloop.model.warning import warn

COARSEST_STEP = 6e-5  # metres; a G-file rounds to a tenth of a millimetre
COVARIANCE_TOLERANCE = 1e-9  # relative; covariances are never changed, only printed and read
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
        path: The file. It may not be one that the network was read from. For a network from
            several files it may be a folder, in which each is written under its own name.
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
    if len(network.sources) > 1 and names_folder(path):
        targets = folder_targets(network, path, output_format, overwrite=overwrite)
        drafts = draft_each(network)
        warn(drafts.notes)
        save_each(targets, drafts)
        return
    require_writable(path, [source.path for source in network.sources], overwrite=overwrite)
    written = draft(network, path, output_format)
    warn(written.notes)
    save(path, [written.data])


@dataclass(frozen=True, eq=False)
class Draft:
    """Bytes that are ready to be written, and the network that they hold."""

    data: bytes
    network: Network
    title: str  # of the format
    notes: tuple[str, ...]
    lacks_levelling: bool = False  # `network` has its sections, but `data` does not


def draft(
    network: Network, path: str | os.PathLike[str], output_format: str | None = None
) -> Draft:
    """The bytes that `write` would put in a file.

    They are read again, and refused unless they give the network that was meant.
    """
    network = SourcedNetwork.of(network)
    chosen = choose_format(network, path, output_format)
    if chosen == "csv" and network.levelling:
        return _draft_of_vectors(network, path)
    source = rewritable(network)
    notes: list[str] = []
    if chosen == "same" and source:
        module = source.format.module
        title = source.format.title
        if not network.edits:
            return Draft(source.encode(source.text), network, title, ())
        data = source.encode(module.rewrite(source, network))
        options = _as_read(source)
        location = source.path  # from which its includes are found
        if hasattr(module, "cautions"):
            notes += module.cautions(network)
    else:
        title = chosen.upper()
        data = b"".join(network_lines(network, chosen))
        options = ReadOptions(input_format=chosen)
        location = None
        if chosen == "csv" and len(network.cross):
            notes.append(
                "CSV cannot hold the correlations between vectors, "
                f"so {count(len(network.cross), 'block')} of them were dropped. JSON keeps them."
            )
    remedy = "Please report this, with the input"
    if chosen == "same":
        remedy = f"Write {_plain_format(network).upper()} instead"
    again = _read_back(network, [_Written(path, data, options, location)], title, remedy)
    return Draft(data, again, title, tuple(notes))


def _draft_of_vectors(network: SourcedNetwork, path: str | os.PathLike[str]) -> Draft:
    """The vectors alone as CSV, which has no room for the levelling beside them."""
    vectors, levelling = network.parts()
    if levelling.edits:
        raise InputError(
            "Nothing was written: the levelling needs correcting, and one CSV file cannot hold "
            "both vectors and levelling. Write JSON instead, to a name that ends in .json."
        )
    written = draft(vectors, path, "csv")
    note = (
        f"The levelling ({count(len(levelling), 'section')}) was left out: one CSV file cannot "
        "hold it beside vectors. A .json file holds both."
    )
    # A verdict on the draft must not pass only because bad sections were left out.
    whole = replace(written.network, levelling=network.levelling)
    return replace(written, network=whole, notes=(*written.notes, note), lacks_levelling=True)


@dataclass(frozen=True, eq=False)
class Drafts:
    """The bytes of each of a network's files, in order, and the network that they hold."""

    files: list[bytes]
    network: Network
    title: str
    notes: tuple[str, ...]


def draft_each(network: Network) -> Drafts:
    """Each input with only its corrected records changed. They are read again, as by `draft`."""
    network = SourcedNetwork.of(network)
    files = np.array(files_of(network), object)
    written = []
    notes: list[str] = []
    for source in network.sources:
        module = source.format.module
        own = _corrected_alone(source, network, np.flatnonzero(files == source.name).tolist())
        if own is None:
            data = source.data or source.encode(source.text)
        else:
            data = source.encode(module.rewrite(source, own))
            if hasattr(module, "cautions"):
                notes += module.cautions(own)
        written.append(_Written(source.name, data, _as_read(source), source.path))
    title = count(len(written), "file")
    again = _read_back(network, written, title, f"Write {_plain_format(network).upper()} instead")
    return Drafts([file.data for file in written], again, title, tuple(dict.fromkeys(notes)))


def _corrected_alone(
    source: Source, network: SourcedNetwork, indices: list[int]
) -> SourcedNetwork | None:
    """The network of the file that has the arcs at `indices`, with their edits; None if none."""
    within = {index: at for at, index in enumerate(indices)}
    edits = [
        replace(each, index=within[each.index]) for each in network.edits if each.index in within
    ]
    if not edits:
        return None
    module = source.format.module
    if not hasattr(module, "rewrite"):
        raise InputError(
            f"Nothing was written: {source.name} needs correcting, and gpsloop cannot write "
            f"{source.format.title}. Write one file instead, like clean.{_plain_format(network)}"
        )
    return replace(edited(SourcedNetwork.of(module.read(source)), edits), edits=tuple(edits))


class _Written(NamedTuple):
    name: str | os.PathLike[str]
    data: bytes
    options: ReadOptions
    location: Path | None  # from which its includes are found


def _as_read(source: Source) -> ReadOptions:
    """The options that read a copy of this file in the same way."""
    return replace(source.options, input_format=source.format.name, encoding=source.encoding)


def _plain_format(network: Network) -> str:
    """The plainer of CSV and JSON that holds all the arcs."""
    return "json" if network.levelling else "csv"


def _read_back(meant: Network, files: Sequence[_Written], title: str, remedy: str) -> Network:
    """The network that these files hold, or a refusal if it is not the one that was meant."""
    try:
        sources = [
            replace(decode(file.name, file.data, file.options), path=file.location)
            for file in files
        ]
        again = from_sources(sources)
        fault = _difference(meant, again)
    except InputError as problem:
        fault = str(problem).splitlines()[0]
    if fault:
        raise InputError(
            f"Nothing was written: as {title}, it would not read back as it should "
            f"({fault.rstrip('.')}). {remedy}."
        )
    return _with_unwritten(again, meant)


def _with_unwritten(found: Network, meant: Network) -> Network:
    """The network that was read back, with what is known of it but has no place in the file."""
    levelling = None
    if found.levelling and meant.levelling:
        levelling = _with_unwritten(found.levelling, meant.levelling)
    return replace(
        found,
        positions=meant.positions,
        aliases=meant.aliases,
        fitted=meant.fitted | found.fitted,
        levelling=levelling,
    )


def _difference(meant: Network, found: Network) -> str | None:
    """The first way in which two networks differ, in words; None if they agree."""
    if found.vectors.shape != meant.vectors.shape:
        return f"{count(len(found), 'arc')} for {len(meant):,}"
    meant_names = np.array(meant.stations, object)[meant.ends]
    found_names = np.array(found.stations, object)[found.ends]
    same_covariances = np.isclose(
        meant.covariances, found.covariances, rtol=COVARIANCE_TOLERANCE, atol=0, equal_nan=True
    )
    faults = {
        "other stations": (meant_names != found_names).any(axis=1),
        "other values": (np.abs(meant.vectors - found.vectors) > COARSEST_STEP).any(axis=1),
        "other sigmas": ~same_covariances.all(axis=(1, 2)),
        "another status": meant.enabled != found.enabled,
    }
    for fault, differs in faults.items():
        if differs.any():
            return f"{meant.describe(int(differs.argmax()))} has {fault}"
    if meant.levelling and found.levelling:
        difference = _difference(meant.levelling, found.levelling)
        return difference and f"in the levelling, {difference}"
    return "other levelling" if meant.levelling or found.levelling else None


def rewritable(network: Network) -> Source | None:
    """The one file that has all the arcs and sections, if its format can be written back."""
    names = set(files_of(network))
    sources = SourcedNetwork.of(network).sources
    with_arcs = [source for source in sources if source.name in names]
    if len(with_arcs) != 1:
        return None
    source = with_arcs[0]
    # An included file cannot be read without the options of the one that includes it.
    if source is not sources[0] and source.format.name == "starnet":
        return None
    return source if hasattr(source.format.module, "rewrite") else None


def choose_format(network: Network, path: str | os.PathLike[str], asked: str | None) -> str:
    """One of `OUTPUT_FORMATS`: that asked for, or else what the name and the input suggest."""
    if asked not in (None, *OUTPUT_FORMATS):
        raise InputError(f"{option('output_format')} takes one of {', '.join(OUTPUT_FORMATS)}.")
    if asked in ("csv", "json"):
        return asked
    network = SourcedNetwork.of(network)
    source = rewritable(network)
    suffix = Path(path).suffix.lower()
    if asked is None and suffix in _PLAIN_SUFFIXES:
        named = _PLAIN_SUFFIXES[suffix]
        return "same" if source and source.format.name == named else named
    if source and suffix not in (".xlsx", ".xlsm"):
        return "same"
    if asked is None and (path == "-" or not network.sources):
        return _plain_format(network)
    stem = Path(path).stem.strip("-") or "clean"
    plain = _plain_format(network)
    remedy = f"Write {plain.upper()} instead, to {stem}.{plain}"
    if is_writable_apart(network):
        remedy = f"Name a folder, like {stem}/, to get each of them. {remedy}"
    raise InputError(f"gpsloop cannot write {_unwritable(network)}. {remedy}")


def _unwritable(network: SourcedNetwork) -> str:
    """What was asked for and cannot be written, in words."""
    files = set(files_of(network))
    if network.sources:
        files.add(network.sources[0].name)
    if len(files) > 1:
        return "several files back as one"
    if rewritable(network) or not network.sources:
        return "an Excel workbook"
    return network.sources[0].format.title


def names_folder(path: str | os.PathLike[str]) -> bool:
    """Whether this is an existing folder, or a name that ends in a slash."""
    # Unlike Path.is_dir, this is False for a name that the system refuses.
    is_folder = os.path.isdir(path)  # noqa: PTH112
    return path != "-" and (is_folder or os.fspath(path).endswith(("/", os.sep)))


def is_writable_apart(network: Network) -> bool:
    """Whether the arcs come from several files, all of which can be corrected into a folder."""
    sources = SourcedNetwork.of(network).sources
    names = set(files_of(network))
    modules = [source.format.module for source in sources if source.name in names]
    can_rewrite = all(hasattr(module, "rewrite") for module in modules)
    return len(modules) > 1 and can_rewrite and not _why_not_apart(sources)


def _why_not_apart(sources: Sequence[Source]) -> str | None:
    """What keeps these files from being written into one folder, in words."""
    names = set()
    for source in sources:
        if source.path is None:
            return "standard input has no name"
        if source.path.name.casefold() in names:
            return f"two inputs are called {Path(source.name).name}"
        names.add(source.path.name.casefold())
        if source.format.name == "starnet" and source.format.module.scan(source).included:
            return f"{source.name} includes other files"
    return None


def folder_targets(
    network: Network, folder: str | os.PathLike[str], asked: str | None, *, overwrite: bool
) -> list[Path]:
    """Where each of the network's files goes in a folder, or a refusal if one cannot go there."""
    sources = SourcedNetwork.of(network).sources
    if asked not in (None, "same"):
        raise InputError(
            f"In a folder each file keeps its format. Leave out {option('output_format')}, "
            "or name a file."
        )
    reason = _why_not_apart(sources)
    if reason:
        raise InputError(
            f"The files cannot be written to a folder: {reason}. "
            f"Write one file instead, like clean.{_plain_format(network)}"
        )
    inputs = [source.path for source in sources]
    targets = [Path(folder) / path.name for path in inputs if path]
    if names_folder(Path(folder)):
        for target in targets:
            require_writable(target, inputs, overwrite=overwrite)
    elif os.path.lexists(Path(folder)):
        raise InputError(f"{Path(folder)} is a file. Name a folder.")
    else:
        require_writable(Path(folder), inputs, overwrite=overwrite)
    return targets


def save_each(targets: Sequence[Path], drafts: Drafts) -> None:
    """Write each file to its place, making the folder if need be."""
    folder = targets[0].parent
    try:
        folder.mkdir(exist_ok=True)
    except OSError as problem:
        raise InputError(f"{folder}: cannot make it ({problem.strerror}). Name another.") from None
    for target, data in zip(targets, drafts.files, strict=True):
        save(target, [data])


def require_writable(
    path: str | os.PathLike[str],
    inputs: Iterable[str | os.PathLike[str] | None],
    *,
    overwrite: bool,
) -> None:
    """Refuse a folder, a file in a missing folder, an input, or a file that is to be kept."""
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
        raise InputError(
            f"{path} exists. Give {option('overwrite')} to replace it, or name another file."
        )


def save(path: str | os.PathLike[str], chunks: Iterable[bytes]) -> None:
    """Write bytes to a file, a device or a pipe; `-` is standard output."""
    if path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
        return
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe
            with Path(path).open("wb") as stream:
                stream.writelines(chunks)
        else:
            _replace_atomically(Path(path).resolve(), chunks)
    except OSError as problem:
        raise InputError(
            f"{path}: cannot write it ({problem.strerror}). Name another file."
        ) from None


def _replace_atomically(target: Path, chunks: Iterable[bytes]) -> None:
    """Write a file that appears whole or not at all, whatever interrupts the writing."""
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
