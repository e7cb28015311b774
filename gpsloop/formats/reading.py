"""Files to one network."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gpsloop.formats.merging import merged
from gpsloop.formats.sourced import SourcedNetwork
from gpsloop.formats.text import encodings
from gpsloop.formats.text.source import ReadOptions, Source, decode, is_workbook, read_bytes
from gpsloop.formats.times import with_times
from gpsloop.formats.warnings import warnings_for
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network
from gpsloop.model.text import listing
from gpsloop.model.units import METRES, metres_in

log = logging.getLogger(__name__)

_SAYS_ITSELF = {
    "columns": "it is no table with that many columns",
    "units": "the format or the headings give the units",
    "encoding": "its bytes show the encoding",
}


def read(
    *paths: str | os.PathLike[str],
    input_format: str | None = None,
    encoding: str | None = None,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
) -> Network:
    """Read one network from one or more files; `-` is standard input.

    The format is told from the content. What was guessed or skipped is in the network's `notes`.

    Args:
        paths: The files. Several make one network.
        input_format: A name such as "csv" or "dna", instead of telling it from the content.
        encoding: Of a text file that is not Unicode, like "cp1250".
        columns: A table's columns in order, like "from,to,dx,dy,dz"; "-" skips one.
        units: Of the columns whose heading gives none, like "ft".

    >>> read("sample_networks/six-points.csv")
    <Network: 6 stations, 9 arcs, axes x>
    """
    files = [one for path in paths for one in (path if isinstance(path, list | tuple) else [path])]
    if not files or not all(isinstance(path, str | os.PathLike) for path in files):
        raise InputError("Name at least one file to read, each as a text or a path.")
    if units is not None and metres_in(str(units)) is None:
        raise InputError(f"--units takes one of {', '.join(METRES)}, not {units!r}.")
    headings = columns if isinstance(columns, list | tuple | None) else str(columns).split(",")
    contents = []
    for path in files:
        log.info("Reading %s", path)
        contents.append(read_bytes(path))
    legacy = [data for data in contents if not (is_workbook(data) or encodings.evident(data))]
    options = ReadOptions(
        input_format,
        encoding and str(encoding),
        tuple(map(str, headings)) if headings else None,
        units,
        encodings.guess(legacy) if legacy else None,
    )
    sources: list[Source] = []
    for path in files:
        source = decode(path, contents.pop(0), options)
        if any(_is_same(source, other) for other in sources):
            raise InputError(f"{source.name} is named twice, and would check itself. Name it once.")
        sources.append(source)
    return from_sources(sources)


def from_sources(sources: Sequence[Source]) -> SourcedNetwork:
    networks = [network for source in sources for network in _networks_in(source)]
    included = [source for network in networks for source in network.sources[1:]]
    again = [n for n in networks if any(_is_same(n.sources[0], source) for source in included)]
    network = with_times(merged([network for network in networks if network not in again]))
    notes = [f"{n.sources[0].name} is included by another file, and was read once." for n in again]
    for option in ("columns", "units", "encoding"):
        idle = [source.name for source in sources if option not in source.applied]
        if getattr(sources[0].options, option) and len(idle) == len(sources):
            notes.append(
                f"--{option} has no effect on {listing(idle, most=3)}: {_SAYS_ITSELF[option]}."
            )
    return replace(network, notes=(*network.notes, *notes, *warnings_for(network)))


def _networks_in(source: Source) -> Iterator[SourcedNetwork]:
    module = source.format.module
    for found in (
        module.read_each(source) if hasattr(module, "read_each") else [module.read(source)]
    ):
        network, notes = SourcedNetwork.of(found), (*source.notes, *found.notes)
        if not len(network):
            notes += (f"{source.name} has no vectors; {len(network.positions):,} positions read.",)
        yield replace(network, sources=(source, *network.sources), notes=notes)


def _is_same(one: Source, other: Source) -> bool:
    paths = one.path, other.path
    return (
        paths[0] is not None
        and paths[1] is not None
        and all(p and p.is_file() for p in paths)
        and paths[0].samefile(paths[1])
    )
