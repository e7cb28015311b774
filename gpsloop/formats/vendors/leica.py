"""Leica SKI ASCII baselines: @+ from, @- to and the vector, @= its covariance, @* its time."""

from __future__ import annotations

import math
import re

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.formats.vendors.builder import BadRecord, Builder, numbers, timestamp
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network

_REQUIRED = {"unit": "m", "coordinate type": "cartesian"}


def read(source: Source) -> Network:
    builder, base = Builder(source), None
    vectors: list[tuple[int, str, dict[str, str]]] = []
    for at, line in enumerate(map(str.strip, source.lines()), 1):
        tag, rest = line[:2], line[2:]
        with builder.record(at):
            if tag == "@%":
                key, _, value = (part.strip().lower() for part in rest.partition(":"))
                if value != _REQUIRED.get(key, value):
                    message = f"the {key} is {value!r}. Export Cartesian baselines in metres."
                    raise InputError.at(source.name, at, message)
            elif tag in ("@+", "@#"):
                name, position = _named(rest, "X Y Z")
                builder.locate(name, position)
                base = name if tag == "@+" else base
            elif tag == "@-":
                if base is None:
                    raise BadRecord("this vector has no @+ line before it. Add its from station.")
                vectors.append((at, base, {tag: rest}))
            elif line and not line.startswith("@"):
                builder.skip(at, "lines without a tag")
            elif vectors:
                vectors[-1][2].setdefault(tag, rest)
    for at, start, records in vectors:
        with builder.record(at):
            terms = [math.nan] * 6
            if "@=" in records:
                unit, *cofactors = numbers(_words(records["@="]), "m0 XX XY XZ YY YZ ZZ")
                terms = [unit * unit * cofactor for cofactor in cofactors]
            end, vector = _named(records["@-"], "dX dY dZ")
            builder.add(
                at,
                start,
                end,
                vector,
                terms,
                start_time=_time(records.get("@*", "")),
                from_height="".join(records.get("@:", "").split()[:1]),
                to_height="".join(records.get("@;", "").split()[:1]),
            )
            if records.keys() & {"@:", "@;"}:
                builder.note(
                    "the vectors were taken as mark to mark; antenna heights were not used."
                )
    return builder.network()


def _words(text: str) -> list[str]:
    """A negative number may touch the one before it."""
    return re.sub(r"(?<=\d)-", " -", text).split()


def _named(text: str, names: str) -> tuple[str, list[float]]:
    """The name has 16 columns and may hold blanks, but some writers only separate by blanks."""
    name, words = text[:16], _words(text[16:])
    three = [plain_number(word) is not None for word in [*words, "", "", "", ""][:4]] == [
        True
    ] * 3 + [False]
    is_whole = " " in text[15:17] or text[16:17] == "-"
    if is_whole and (three or (len(words) >= 3 and not re.search(r"\s-?\d+\.\d{3}", name))):
        return name.strip(), numbers(words, names)
    name, *words = text.split() or [""]
    return name, numbers(words, names)


def _time(text: str) -> str:
    parts = re.findall(r"\d+", text)
    if len(parts) < 5:
        return ""
    day, month = parts[1::-1] if "/" in text else parts[:2]
    return timestamp("20" * (len(parts[2]) == 2) + parts[2], month, day, *parts[3:6])
