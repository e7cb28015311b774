"""A table of control marks: a name, coordinates, and optional sigmas."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpsloop.formats.tables.columns import network_role, split_heading, unit_length
from gpsloop.formats.tables.delimited import TextTable
from gpsloop.formats.tables.table import Table
from gpsloop.formats.tables.workbook import sheet_table
from gpsloop.formats.text import cells
from gpsloop.formats.text.source import ReadOptions, load
from gpsloop.model.arrays import Floats
from gpsloop.model.control import DEFAULT_CONTROL_SIGMA, Control
from gpsloop.model.errors import InputError, Problems, place
from gpsloop.model.geodesy import earth_centred, is_on_earth, local_frame
from gpsloop.model.network import LARGEST_COMPONENT, XYZ
from gpsloop.model.text import distance, listing

SMALLEST_SIGMA = 1e-4  # metres; a mark held with a sigma of zero gets this
_ROLES = {
    "name": "(?:point|station|stn|mark|site|control)(?:id|name|code|no|number)?|id|name|code",
    "lat": "lat|latitude|latdeg",
    "lon": "lon|long|longitude|londeg",
    "slat": "(?:s|sd|sigma)(?:lat|latitude|hor|horiz|horizontal)",
    "slon": "(?:s|sd|sigma)(?:lon|long|longitude)",
    "su": "(?:s|sd|sigma)(?:v|vert|vertical)",
    "ellh": "ellh|hell",
    "h": "alt|altitude|orthoh|orthometrich",
}
_SEXAGESIMAL = re.compile(
    r"([-NSEW]?) *(\d{1,3})[° :]+([0-5]?\d)['′ :]+([0-5]?\d(?:[.,]\d+)?)[\"″' ]*([NSEW]?)"
)
_REMEDY = "Give a header like name,x,y,z or name,lat,lon,height, and optionally sigma or sx,sy,sz."


def _role(heading: str) -> str | None:
    if "ellips" in heading.lower():
        return "ellh"
    words = split_heading(heading)[0]
    own = (role for role, pattern in _ROLES.items() if words and re.fullmatch(pattern, words))
    role = next(own, None) or network_role(heading)
    return role and role.removeprefix("bare_")


def _guess(rows: Sequence[Sequence[str]], where: str) -> list[str]:
    numbers = [cells.parse_number(cell.replace(",", ".")) or 0.0 for cell in rows[0][1:]]
    if len(numbers) == 3 and is_on_earth(np.array(numbers)):
        return ["name", "x", "y", "z"]
    raise InputError(f"{where}: the control file has no header. {_REMEDY}")


def _decimal_degrees(text: str) -> str:
    """
    >>> _decimal_degrees("46°46'30.0S"), _decimal_degrees("8.25")
    ('-46.775', '8.25')
    """
    if not (match := _SEXAGESIMAL.fullmatch(text.strip())):
        return text
    lead, degrees, minutes, seconds, side = match.groups()
    size = int(degrees) + int(minutes) / 60 + float(seconds.replace(",", ".")) / 3600
    return repr(-size if (lead or side) in ("-", "S", "W") else size)


def read_control(path: str | os.PathLike[str], axes: tuple[str, ...]) -> Control:
    source = load(path, ReadOptions())
    if source.format.name == "xlsx":
        problems = Problems(source.name)
        table = sheet_table(source, problems, _role, _guess, 1)
    elif source.format.name == "csv":
        text = TextTable(source, _role, _guess, 1)
        table, problems = text.table, text.problems
    else:
        raise InputError(
            f"{source.name}: control must be a table, not {source.format.title}. {_REMEDY}"
        )
    return _ControlReader(source.name, table, problems).control(axes)


class _ControlReader:
    def __init__(self, file: str, table: Table, problems: Problems) -> None:
        self.file, self.table, self.problems = file, table, problems
        self.where = place(file, table.header_line)
        self.columns = {_role(h): at for at, h in reversed(list(enumerate(table.header)))}
        self.used: set[int] = set()
        self.notes = list(table.notes)

    def _find(self, *choices: str) -> list[int] | None:
        """The first choice, like "x y z", whose columns are all there."""
        for roles in map(str.split, choices):
            if all(role in self.columns for role in roles):
                self.used.update(found := [self.columns[role] for role in roles])
                return found
        return None

    def _numbers(self, columns: list[int], *, optional: bool = False) -> Floats:
        table, found = self.table, []
        comma = cells.uses_decimal_comma([table.columns[at] for at in columns])
        for at in columns:
            heading = table.header[at].strip()
            values = cells.number_column(
                table.columns[at],
                table.lines,
                heading,
                self.problems,
                decimal_comma=comma,
                optional=optional,
            )
            self._refuse(
                np.abs(values) > LARGEST_COMPONENT, f"{heading} is far too large. Mend it."
            )
            found.append(values)
        self.problems.raise_any()
        units = [unit_length(split_heading(table.header[at])[1]) or 1.0 for at in columns]
        metres: Floats = np.column_stack(found) * np.array(units)
        return metres

    def _refuse(self, bad: ArrayLike, message: str) -> None:
        for row in np.flatnonzero(bad).tolist():
            self.problems.add(self.table.lines[row], message)

    def control(self, axes: tuple[str, ...]) -> Control:
        plain = [" ".join(axes)] if len(axes) > 1 else ["h", "ellh", "z", "u", "value", "x"]
        plain += ["e n h", "e n z"] if axes[-1] == "u" else []
        name, columns = self._find("name"), self._find(*plain)
        angles = self._find("lat lon ellh", "lat lon h") if axes == XYZ and not columns else None
        if not (name and self.table.lines and (columns := columns or angles)):
            wanted = "name and height" if len(axes) == 1 else f"name, {listing(axes)}"
            raise InputError(f"{self.where}: control for this network needs {wanted}. {_REMEDY}")
        for at in columns[:2] if angles else []:
            self.table.columns[at] = list(map(_decimal_degrees, self.table.columns[at]))
        coordinates, names = self._numbers(columns), self.table.text(name[0])
        if angles:
            if re.search("elev|ortho|alt", heading := self.table.header[columns[2]], re.IGNORECASE):
                self.notes.append(
                    f"{self.file}: {heading.strip()!r} was taken as height above the ellipsoid. "
                    "Heights above sea level will not fit the vectors."
                )
            outside = (np.abs(coordinates[:, :2]) > [90, 360]).any(axis=1)
            self._refuse(outside, "latitude or longitude is out of range. Give decimal degrees.")
            coordinates = np.array([earth_centred(*row) for row in coordinates])
        first_line: dict[str, int] = {}
        for line, mark in zip(self.table.lines, names, strict=True):
            if first_line.setdefault(mark, line) != line:
                self.problems.add(line, f"{mark} is already on line {first_line[mark]}. Keep one.")
        covariances = self._covariances(axes, coordinates)
        self.problems.raise_any()
        if unused := [h for at, h in enumerate(self.table.header) if h and at not in self.used]:
            self.notes.append(f"{self.file}: columns not used: {listing(unused)}.")
        lines = tuple(self.table.lines)
        return Control(self.file, tuple(names), lines, coordinates, covariances, tuple(self.notes))

    def _covariances(self, axes: tuple[str, ...], coordinates: Floats) -> Floats:
        width, local = len(axes), None
        own = [" ".join(f"s{axis}" for axis in axes)] if width > 1 else ["sh", "sz", "su", "sx"]
        if not (columns := self._find(*own)) and width == 3:
            across = ("se sn", "slon slat", "slat slat", "sh sh")
            local = self._find(*(f"{a} {up}" for a in across for up in ("su", "sh") if up not in a))
        columns = columns or local or self._find(" ".join("s" * width))
        sigmas = self._numbers(columns, optional=True) if columns else coordinates * np.nan
        self._refuse((sigmas < 0).any(axis=1), "a sigma is negative. Give a positive one.")
        if np.isnan(sigmas).any():
            default = distance(DEFAULT_CONTROL_SIGMA)
            self.notes.append(f"{self.file}: coordinates without a sigma were given {default}.")
        sigmas = np.maximum(np.nan_to_num(sigmas, nan=DEFAULT_CONTROL_SIGMA), SMALLEST_SIGMA)
        covariances: Floats = sigmas[:, :, None] ** 2 * np.eye(width)
        if local and axes == XYZ:
            frames = local_frame(coordinates)
            return frames.transpose(0, 2, 1) @ covariances @ frames
        return covariances
