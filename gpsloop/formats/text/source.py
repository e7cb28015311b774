"""An input file as text. Bytes are decoded here and nowhere else."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

from gpsloop.formats.text import encodings
from gpsloop.formats.text.registry import FORMATS, Format, detect
from gpsloop.model.errors import InputError

LARGEST_FILE = 1 << 30  # bytes; about 7 million baselines with covariances
LONGEST_LINE = 1 << 20  # characters, in the formats that are read by line
STANDARD_INPUT = "<stdin>"


@dataclass(frozen=True)
class ReadOptions:
    input_format: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] | None = None
    units: str | None = None
    code_page: str | None = None  # the guess for all the files that do not show their encoding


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
    applied: set[str] = field(default_factory=set)  # the options that had an effect on it

    def lines(self) -> list[str]:
        """Without their endings."""
        text = self.text.rstrip("\x1a")  # the end-of-file mark of DOS
        text = text.replace("\f", "").replace("\ufeff", "")  # between pages, and joined files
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


def load(path: str | os.PathLike[str], options: ReadOptions) -> Source:
    return decode(path, read_bytes(path), options)


def shown(path: str | os.PathLike[str]) -> str:
    """A file's name as text, even if the system has it in another encoding."""
    name = os.fsdecode(path).encode(errors="surrogateescape").decode(errors="backslashreplace")
    return STANDARD_INPUT if path == "-" else name


def decode(path: str | os.PathLike[str], data: bytes, options: ReadOptions) -> Source:
    name, location = shown(path), None if path == "-" else Path(path).absolute()
    if options.input_format not in (None, *FORMATS):
        raise InputError(f"--input-format takes one of {', '.join(FORMATS)}.")
    if is_workbook(data) or options.input_format == "xlsx":
        return Source(name, FORMATS["xlsx"], options, data=data, path=location)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or locked Excel file. Save it as .xlsx or CSV.")
    text, encoding, order_mark, notes = _decode(name, data, options)
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty. It should hold rows like from,to,dx,dy,dz.")
    found = FORMATS[options.input_format] if options.input_format else detect(text)
    if found.name == "csv" and not options.input_format and re.match(r"\s*<[?!a-zA-Z]", text[:999]):
        raise InputError(
            f"{name}: this XML is not DynaML, GVX or GNU Gama. Export the vectors as one of "
            "those, or as CSV."
        )
    applied = {"encoding"} if encoding == options.encoding else set()
    return Source(
        name, found, options, text, encoding, order_mark, notes, path=location, applied=applied
    )


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    name = shown(path)
    too_large = InputError(
        f"{name}: the file is larger than the limit of {LARGEST_FILE >> 20:,} MB. Split it."
    )
    try:
        if name != STANDARD_INPUT and Path(path).stat().st_size > LARGEST_FILE:
            raise too_large
        stream = sys.stdin.buffer if name == STANDARD_INPUT else Path(path).open("rb")  # noqa: SIM115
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


def _decode(
    name: str, data: bytes, options: ReadOptions
) -> tuple[str, str, bytes, tuple[str, ...]]:
    lead = next((mark for mark, _ in encodings.BYTE_ORDER_MARKS if data.startswith(mark)), b"")
    encoding, notes = encodings.evident(data) or "", []
    # One --encoding serves all files, so one that is plainly Unicode keeps its own.
    if (
        options.encoding
        and not lead
        and (encoding != "utf-8" or data.isascii() or _is_multibyte(options.encoding))
    ):
        encoding = options.encoding
    data = data[len(lead) :]
    if not encoding:
        encoding = options.code_page or encodings.guess([data])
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


def _is_multibyte(encoding: str) -> bool:
    """Chinese or Japanese text can pass for UTF-8 by chance. An unknown name is refused later."""
    try:
        return bool("\u4e2d".encode(encoding, "ignore"))
    except LookupError:
        return True
