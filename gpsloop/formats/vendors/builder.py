"""Collects the vectors of a record-based format into a network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from gpsloop.formats.text.cells import plain_number
from gpsloop.formats.text.source import Source
from gpsloop.model.arrays import Floats
from gpsloop.model.errors import Problems
from gpsloop.model.geodesy import is_on_earth, local_frame
from gpsloop.model.network import CrossCovariances, FixedPoint, Network, assemble
from gpsloop.model.text import line_list, listing, plain_name, quoted

_UNSTATED = (np.nan,) * 6
_SQUARE = [0, 1, 2, 1, 3, 4, 2, 4, 5]


class BadRecord(Exception):
    """One record cannot be read. The others still are, so that all faults are listed at once."""


def number(text: str | None, what: str) -> float:
    if (value := plain_number(text or "")) is None:
        found = f"is {quoted(text.strip())}" if text and text.strip() else "is missing"
        raise BadRecord(f"{what} {found}. Give a number.")
    return value


def numbers(texts: Sequence[str], names: str) -> list[float]:
    """One number for each word of `names`."""
    return [number(texts[at] if at < len(texts) else None, n) for at, n in enumerate(names.split())]


def from_correlations(sigmas: Sequence[float], correlations: Sequence[float]) -> list[float]:
    """XX XY XZ YY YZ ZZ from sigmas and the correlations XY XZ YZ. Bad sigmas stay negative."""
    (x, y, z), (xy, xz, yz) = sigmas, correlations
    return [x * abs(x), xy * x * y, xz * x * z, y * abs(y), yz * y * z, z * abs(z)]


def timestamp(*parts: str | float) -> str:
    """Year, month, day, hour, minute and second as ISO 8601; empty if they are no time."""
    try:
        year, month, day, *clock = (int(float(part)) for part in parts)
        return datetime(year, month, day, *clock[:3]).isoformat()  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return ""


class Builder:
    def __init__(self, source: Source) -> None:
        self.source, self.problems = source, Problems(source.name)
        self.file = source.name  # that is being read, where one file includes another
        self.skipped: dict[tuple[str, str], list[int]] = {}  # lines, by file and kind
        self.fixed: dict[str, FixedPoint] = {}
        self.aliases: dict[str, str] = {}
        self.notes: list[str] = []
        self.positions: dict[str, Floats] = {}
        self._arcs: list[tuple[int, str, str, str, bool, bool]] = []
        self._numbers: list[tuple[float, ...]] = []
        self._cross: dict[tuple[int, int], Floats] = {}
        self._labels: list[tuple[str, ...]] = []
        self._columns: list[dict[str, str]] = []

    @contextmanager
    def record(self, line: int) -> Iterator[None]:
        try:
            yield
        except BadRecord as problem:
            self.problems.add(line, str(problem), self.file)

    def __len__(self) -> int:
        return len(self._arcs)

    def add(
        self,
        line: int,
        start: str,
        end: str,
        vector: Sequence[float],
        covariance: Sequence[float] = _UNSTATED,
        *,
        session: str = "",
        enabled: bool = True,
        fitted: bool = False,
        factors: Sequence[float] = (1.0, 1.0, 1.0),
        method: str = "",
        setups: tuple[str, str] = ("", ""),
        receivers: tuple[str, str] = ("", ""),
        section: float = np.nan,
        observed: Mapping[str, str] | None = None,
        **columns: str,
    ) -> int:
        """`covariance` is XX XY XZ YY YZ ZZ, and `factors` scale east, north and up variances.

        Returns the arc's index.
        """
        self._arcs.append((line, start.strip(), end.strip(), session, enabled, fitted))
        self._numbers.append((*vector, *covariance, *factors, section))
        self._labels.append((method, *setups, *receivers, self.file))
        self._columns.append({**columns, **observed} if observed else columns)
        return len(self) - 1

    def correlate(self, first: int, second: int, block: ArrayLike) -> None:
        """The covariance of two arcs, by their indices. The rows belong to the first."""
        if (values := np.array(block, float)).any():
            self._cross[first, second] = values

    def locate(self, name: str, position: Sequence[float] | Floats) -> None:
        if is_on_earth(point := np.array(position)):
            self.positions[plain_name(name.strip())] = point

    def skip(self, line: int, kind: str) -> None:
        """Whatever may be a measurement and is not used gets named by its line."""
        self.skipped.setdefault((self.file, kind), []).append(line)

    def note(self, text: str) -> None:
        if (note := f"{self.file}: {text}") not in self.notes:
            self.notes.append(note)

    def network(self, width: int = 3) -> Network:
        """With `width` 1, only the first component and its variance are used."""
        for file in dict.fromkeys(file for file, _ in self.skipped):
            kinds = [
                f"{kind} ({len(lines):,}: {line_list(lines, most=4)})"
                for (name, kind), lines in self.skipped.items()
                if name == file
            ]
            self.notes.append(f"{file}: skipped {listing(kinds, most=12)}.")
        lines, starts, ends, sessions, enabled, fitted = (
            zip(*self._arcs, strict=True) if self._arcs else [()] * 6
        )
        table = np.array(self._numbers, float).reshape(-1, 13)
        labels = np.array(self._labels, object).reshape(-1, 6)
        pairs = np.array(list(self._cross), np.intp).reshape(-1, 2)
        names = dict.fromkeys(name for row in self._columns for name, text in row.items() if text)
        return assemble(
            self.problems,
            starts,
            ends,
            table[:, :width].copy(),
            covariances=table[:, 3:9][:, _SQUARE].reshape(-1, 3, 3)[:, :width, :width].copy(),
            enabled=np.array(enabled, bool),
            sessions=sessions,
            lines=lines,
            fitted=np.array(fitted, bool),
            local_factors=table[:, 9:12].copy(),
            sections=table[:, 12].copy(),
            methods=labels[:, 0],
            setups=labels[:, 1:3],
            receivers=labels[:, 3:5],
            files=labels[:, 5],
            fixed=self.fixed,
            aliases=self.aliases,
            cross=CrossCovariances(
                pairs, np.reshape(list(self._cross.values()), (-1, width, width))
            ),
            columns={n: np.array([row.get(n, "") for row in self._columns], object) for n in names},
            positions=self.positions,
            notes=tuple(self.notes),
        )


def plumb(position: Floats) -> Floats:
    """The unit vector up at an Earth-centred position."""
    up: Floats = local_frame(position)[2]
    return up
