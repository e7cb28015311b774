"""An input file as text. Bytes are decoded here and nowhere else."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from gpsloop.formats.text.registry import FORMATS, Format, detect
from gpsloop.model.edits import Edit
from gpsloop.model.errors import InputError

LARGEST_FILE = 1 << 30  # bytes; about 7 million baselines with covariances
LONGEST_LINE = 1 << 20  # characters, in the formats that are read by line
STANDARD_INPUT = "<stdin>"
MARK = "gpsloop:"  # begins the comment that marks a corrected record

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]


@dataclass(frozen=True)
class ReadOptions:
    input_format: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] | None = None
    units: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    name: str
    format: Format
    options: ReadOptions
    text: str = ""
    encoding: str = "utf-8"
    byte_order_mark: bytes = b""
    notes: tuple[str, ...] = ()
    data: bytes = b""  # a workbook is not text
    path: Path | None = None

    def lines(self) -> list[str]:
        """Without their endings."""
        text = self.text.rstrip("\x1a")  # the end-of-file mark of DOS
        lines = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split(
            "\n"
        )
        if max(map(len, lines)) > LONGEST_LINE:
            number = next(n for n, line in enumerate(lines, 1) if len(line) > LONGEST_LINE)
            raise InputError.at(
                self.name,
                number,
                f"the line is longer than the limit of {LONGEST_LINE:,} characters. "
                "Put one record on each line.",
            )
        return lines

    def encode(self, text: str) -> bytes:
        try:
            return self.byte_order_mark + text.encode(self.encoding)
        except UnicodeError:
            raise InputError(
                f"{self.name}: a corrected name cannot be written in {self.encoding}. "
                "Convert the file to CSV first, with `gpsloop convert`."
            ) from None


class LineEditor:
    """Replaces some lines of a text, and keeps every other byte and every line ending."""

    def __init__(self, text: str) -> None:
        self._lines = io.StringIO(text, newline="").readlines()
        first = self._lines[0]
        self.newline = first[len(first.rstrip("\r\n")) :] or "\n"

    def __getitem__(self, number: int) -> str:
        return self._lines[number - 1].rstrip("\r\n")

    def __setitem__(self, number: int, content: str) -> None:
        self._lines[number - 1] = content + self._lines[number - 1][len(self[number]) :]

    def put(self, number: int, field: slice, content: str) -> None:
        """Fill a field of fixed columns."""
        line = self[number].ljust(field.start)
        self[number] = line[: field.start] + content + line[field.stop :]

    def join(self, first: int, last: int) -> None:
        """Treat a record of several lines as one, numbered `first`."""
        self._lines[first - 1 : last] = ["".join(self._lines[first - 1 : last])] + [""] * (
            last - first
        )

    def __str__(self) -> str:
        return "".join(self._lines)


def mark(edit: Edit) -> str:
    """The comment that marks a corrected record and keeps what was observed."""
    old = edit.old
    return f"{MARK} {edit.kind}; observed {old.start} {old.end} {' '.join(map(repr, old.vector))}"


def load(path: str | os.PathLike[str], options: ReadOptions) -> Source:
    name = STANDARD_INPUT if path == "-" else os.fspath(path)
    data = _read_bytes(name)
    location = None if path == "-" else Path(name).absolute()
    if options.input_format not in (None, *FORMATS):
        raise InputError(f"--input-format takes one of {', '.join(FORMATS)}.")
    if data.startswith(b"PK\x03\x04") or options.input_format == "xlsx":
        return Source(name, FORMATS["xlsx"], options, data=data, path=location)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or locked Excel file. Save it as .xlsx or CSV.")
    text, encoding, order_mark, notes = _decode(name, data, options.encoding)
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty. It should hold rows like from,to,dx,dy,dz.")
    found = FORMATS[options.input_format] if options.input_format else detect(text)
    if found.name == "csv" and not options.input_format and re.match(r"\s*<[?!a-zA-Z]", text[:999]):
        raise InputError(
            f"{name}: this XML is not DynaML, GVX or GNU Gama. Export the vectors as one of "
            "those, or as CSV."
        )
    return Source(name, found, options, text, encoding, order_mark, notes, path=location)


def _read_bytes(name: str) -> bytes:
    too_large = InputError(
        f"{name}: the file is larger than the limit of {LARGEST_FILE >> 20:,} MB. Split it."
    )
    try:
        if name != STANDARD_INPUT and Path(name).stat().st_size > LARGEST_FILE:
            raise too_large
        stream = sys.stdin.buffer if name == STANDARD_INPUT else Path(name).open("rb")  # noqa: SIM115
        try:
            chunks, size = [], 0
            while size <= LARGEST_FILE and (chunk := stream.read(1 << 24)):
                chunks.append(chunk)
                size += len(chunk)
        finally:
            if name != STANDARD_INPUT:
                stream.close()
    except OSError as problem:
        raise InputError(f"{name}: {problem.strerror}. Check the file's name.") from None
    if size > LARGEST_FILE:
        raise too_large
    return b"".join(chunks)


def _decode(name: str, data: bytes, asked: str | None) -> tuple[str, str, bytes, tuple[str, ...]]:
    lead, encoding = next(((m, e) for m, e in _BYTE_ORDER_MARKS if data.startswith(m)), (b"", ""))
    data, notes = data[len(lead) :], []
    encoding = encoding or asked or _evident_encoding(data) or ""
    if not encoding:
        encoding = _legacy_encoding(data)
        notes.append(
            f"{name} is not UTF-8, and was read as {encoding}. "
            "If names look wrong, give --encoding."
        )
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{name}: {encoding!r} is no known encoding. Give one like --encoding cp1252."
        ) from None
    except UnicodeError as problem:
        line = data.count(b"\n", 0, getattr(problem, "start", 0)) + 1
        raise InputError.at(name, line, f"this is not {encoding}. Give --encoding.") from None
    if (at := text.find("\0")) >= 0:
        raise InputError.at(
            name,
            text.count("\n", 0, at) + 1,
            "this is binary data, not text. Export the vectors as CSV, or give --encoding.",
        )
    # These two would write a byte-order mark that the file does not have.
    encoding = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le"}.get(
        codecs.lookup(encoding).name, encoding
    )
    return text, encoding, lead, tuple(notes)


def _evident_encoding(data: bytes) -> str | None:
    head = data[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 4 * zeros.count(0) > len(head) > 1.5 * head.count(0):
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*?encoding *= *["']([\w.-]+)""", head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8" if data.isascii() or _decodes(data, "utf-8") else None


def _legacy_encoding(data: bytes) -> str:
    """A guess. It can only misspell names: numbers are the same in all these code pages."""
    runs = re.findall(rb"[\x80-\xff]+", data[:200_000])
    in_pairs = all(len(run) % 2 == 0 for run in runs) and sum(map(len, runs)) >= 6
    candidates = ["gb2312", "cp1252"] if in_pairs else ["cp1252"]
    return next((encoding for encoding in candidates if _decodes(data, encoding)), "latin-1")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
