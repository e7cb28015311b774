"""A table of control marks: a name, coordinates, and optional sigmas."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from gpsloop.formats.tables.columns import network_role, split_heading, unit_length
from gpsloop.formats.tables.rectangle import Subject
from gpsloop.formats.tables.table import Table
from gpsloop.formats.text import cells
from gpsloop.model.arrays import Floats, Mask
from gpsloop.model.control import DEFAULT_CONTROL_SIGMA, Control
from gpsloop.model.errors import InputError, Problems, place
from gpsloop.model.geodesy import HIGHEST_IN_FEET, earth_centred, is_on_earth, local_frame
from gpsloop.model.grid import Ellipsoid, Grid
from gpsloop.model.network import LARGEST_COMPONENT, XYZ
from gpsloop.model.spelling import option
from gpsloop.model.text import distance, listing
from gpsloop.model.units import FOOT, US_FOOT

SMALLEST_SIGMA = 1e-4  # metres; a mark held with a sigma of zero gets this
SAME_FOOT = 1e-4  # the feet of the world's grids differ by less than this part
_PLAIN_FEET = ("ft", "foot", "feet")
_SEA_LEVEL = re.compile(
    r"\b(?:a?msl|asl|(?:above )?(?:mean )?sea level|ortho(?:metric)?|ahd|odn|nap|nhn"
    r"|(?:navd|ngvd|cgvd|nzvd|dhhn|egm) ?\d*)\b"
)
_UNCERTAINTY = re.compile(r"\b(?:sigma|sd|std|stdev|error|accuracy|uncertainty)\b")
_ROLES = {
    "name": "(?:point|station|stn|mark|site|control)(?:id|name|code|no|number)?|id|name|code",
    "lat": "lat|latitude|latdeg",
    "lon": "lon|long|longitude|londeg",
    "slat": "(?:s|sd|sigma)(?:lat|latitude|hor|horiz|horizontal)",
    "slon": "(?:s|sd|sigma)(?:lon|long|longitude)",
    "su": "(?:s|sd|sigma)(?:v|vert|vertical)",
    "ellh": "ellh|hell",
    "sea": (
        "alt|altitude|(?:ortho|orthometric|msl|normal)h?|h(?:ortho|msl)|rl|(?:reduced)?level|ahdh?|navd88h?"
    ),
}
_SEXAGESIMAL = re.compile(
    r"([-NSEW]?) *(\d{1,3})[° :]+([0-5]?\d)['′ :]+([0-5]?\d(?:[.,]\d+)?)[\"″' ]*([NSEW]?)"
)
# The sigmas east, north and up. Beside su, sh is horizontal; elsewhere it is that of the height.
_LOCAL_SIGMAS = (
    "se sn su",
    "se sn sh",
    "slon slat su",
    "slon slat sh",
    "slat slat su",
    "slat slat sh",
    "sh sh su",
)
_PLAN_ROLES = {"x", "y", "e", "n", "lat", "lon"}
_HALF_PLACED = "a coordinate is empty. Give them all, or none for a mark known only in height."
REMEDY = "Give a header like name,x,y,z or name,lat,lon,height, and optionally sigma or sx,sy,sz."


def _role(heading: str) -> str | None:
    """The role of a heading in a table of control marks, or None."""
    text = heading.lower().replace("_", " ")
    is_ellipsoidal = re.search(r"ellips(?!e)|ellipse\W*(?:h|ht|height)\b", text)
    if is_ellipsoidal or re.match(r"\W*elev", text):
        if _UNCERTAINTY.search(text):
            return "su"
        return "ellh" if is_ellipsoidal else "sea"
    words, _ = split_heading(heading)
    for own_role, pattern in _ROLES.items():
        if re.fullmatch(pattern, words):
            return own_role
    if _SEA_LEVEL.search(text) and _role(_SEA_LEVEL.sub("", text)) in ("h", "z", "u"):
        return "sea"
    role = network_role(heading)
    return role.removeprefix("bare_") if role else None


def _unit_word(heading: str) -> str:
    """The unit in a heading, which may share its brackets with a vertical datum."""
    return _SEA_LEVEL.sub("", split_heading(heading)[1]).strip(" ,;")


def _is_earth_centred(position: Floats, grid: Grid | None) -> bool:
    """Whether three coordinates are X, Y and Z. A northing, too, can be the Earth's radius."""
    if not is_on_earth(position):
        return False
    if grid is None or abs(position[2]) > HIGHEST_IN_FEET:
        return True
    return not grid.is_far(Ellipsoid().geodetic(position[None]))[0]


def _guess(grid: Grid | None, rows: Sequence[Sequence[str]], where: str) -> list[str]:
    """The columns of a table without a header: Earth-centred, or a data collector's point file."""
    numbers = [cells.parse_number(cell.replace(",", ".")) for cell in rows[0][1:4]]
    if len(numbers) < 3 or None in numbers[:2]:
        raise InputError(f"{where}: the control file has no header. {REMEDY}")
    rest = ["description"] * (max(map(len, rows)) - 4)
    if _is_earth_centred(np.array(numbers, float), grid):
        return ["name", "x", "y", "z", *rest]
    return ["name", "northing", "easting", "elevation", *rest]


def _decimal_degrees(text: str) -> str:
    """An angle in degrees, minutes and seconds as a decimal; any other text as it is.

    >>> _decimal_degrees("46°46'30.0S"), _decimal_degrees("8.25")
    ('-46.775', '8.25')
    """
    match = _SEXAGESIMAL.fullmatch(text.strip())
    if not match:
        return text
    lead, degrees, minutes, seconds, side = match.groups()
    size = int(degrees) + int(minutes) / 60 + float(seconds.replace(",", ".")) / 3600
    return repr(-size if (lead or side) in ("-", "S", "W") else size)


def marks(grid: Grid | None) -> Subject:
    """What a table of control marks is about."""
    return Subject(role_of=_role, guess=partial(_guess, grid), names=1)


class ControlTable:
    """One reading of a table of control marks.

    `unit` is that of values whose heading gives none, apart from those on a grid. `asked` is the
    user's unit. `is_swapped` takes the columns of easting and northing for each other.
    """

    def __init__(
        self,
        file: str,
        table: Table,
        problems: Problems,
        grid: Grid | None,
        *,
        unit: float = 1.0,
        asked: float | None = None,
        is_swapped: bool = False,
    ) -> None:
        self.file = file
        self.table = table
        self.problems = problems
        self.grid = grid
        self.unit = unit
        self.asked = asked
        self.is_swapped = is_swapped
        self.where = place(file, table.header_line)
        self.columns: dict[str | None, int] = {}  # the first with each role
        for at, heading in enumerate(table.header):
            self.columns.setdefault(_role(heading), at)
        self.used: set[int] = set()
        self.is_on_grid = False
        self.is_on_site_grid = False
        self.notes = list(table.notes)

    def control(self, axes: tuple[str, ...], matches: Callable[[list[str]], int]) -> Control:
        """The marks on a network's axes. `matches` counts the names that the network has."""
        names = self._names(matches)
        coordinates, heights, elevations = self._coordinates(axes)
        is_placed = ~np.isnan(coordinates.sum(axis=1))
        is_loose = is_placed & np.isnan(heights)
        is_benchmark = ~np.isnan(elevations)
        if len(axes) > 1:
            self._refuse(~is_placed & ~is_benchmark, "the mark has no place. Give its coordinates.")
        self._refuse_repeated(names)
        sigmas, is_local = self._sigmas(axes)
        self.problems.raise_any()
        is_absent = np.isnan(sigmas)
        is_assumed = np.where(is_loose, is_absent[:, :2].any(axis=1), is_absent.any(axis=1))
        if is_assumed[is_placed].any() or is_absent[is_benchmark, -1].any():
            default = distance(DEFAULT_CONTROL_SIGMA)
            self.notes.append(f"{self.file}: coordinates without a sigma were given {default}.")
        sigmas = np.maximum(np.nan_to_num(sigmas, nan=DEFAULT_CONTROL_SIGMA), SMALLEST_SIGMA)
        control = self._marks(names, is_placed, coordinates, sigmas, is_assumed)
        if is_local and axes == XYZ and not self.is_on_site_grid:
            frames = local_frame(control.coordinates)
            control.covariances[:] = frames.transpose(0, 2, 1) @ control.covariances @ frames
        benchmarks = self._marks(
            names, is_benchmark, elevations[:, None], sigmas[:, -1:], is_absent[:, -1]
        )
        return replace(
            control,
            notes=(*dict.fromkeys(self.notes), *self._unused()),
            plan_only=frozenset(compress(names, is_loose)),
            no_height=frozenset(compress(names, is_loose & ~is_benchmark)),
            benchmarks=benchmarks if benchmarks.names else None,
            is_on_grid=self.is_on_grid,
            is_on_site_grid=self.is_on_site_grid,
        )

    def _marks(
        self, names: list[str], rows: Mask, coordinates: Floats, sigmas: Floats, is_assumed: Mask
    ) -> Control:
        """Some of the rows, as control."""
        return Control(
            file=self.file,
            names=tuple(compress(names, rows)),
            lines=tuple(compress(self.table.lines, rows)),
            coordinates=coordinates[rows],
            covariances=sigmas[rows, :, None] ** 2 * np.eye(sigmas.shape[1]),
            assumed=frozenset(compress(names, rows & is_assumed)),
        )

    def _unused(self) -> list[str]:
        """A note, if any column was not used."""
        headings = enumerate(self.table.header)
        unused = [heading for at, heading in headings if heading and at not in self.used]
        return [f"{self.file}: columns not used: {listing(unused)}."] if unused else []

    def _names(self, matches: Callable[[list[str]], int]) -> list[str]:
        """The marks' names, from the column that has the most of the network's."""
        header = self.table.header
        columns = [at for at, heading in enumerate(header) if _role(heading) in ("name", "station")]
        if not (self.table.lines and columns):
            raise InputError(
                f"{self.where}: control needs a column of names, and a row for each mark. {REMEDY}"
            )
        # Of two that match as well, a bare ID may only count the rows.
        columns.sort(key=lambda at: split_heading(header[at])[0] in ("id", "code"))
        column = max(columns, key=lambda at: matches(self.table.text(at)))
        self.used.add(column)
        return self.table.text(column)

    def _find(self, *choices: str) -> list[int] | None:
        """The columns of the first choice, like "x y z", that is all there. They count as used."""
        for roles in map(str.split, choices):
            if all(role in self.columns for role in roles):
                found = [self.columns[role] for role in roles]
                self.used.update(found)
                return found
        return None

    def _numbers(
        self, columns: list[int], *, optional: bool = False, unit: float | None = None
    ) -> Floats:
        """The columns side by side, in metres. A heading's own unit comes before `unit`."""
        table = self.table
        comma = cells.uses_decimal_comma([table.columns[at] for at in columns])
        found = []
        units = []
        for at in columns:
            heading = table.header[at].strip()
            column_unit = self._heading_unit(at) or unit or self.unit
            values = cells.number_column(
                table.columns[at],
                table.lines,
                heading,
                self.problems,
                decimal_comma=comma,
                optional=optional,
                unit=column_unit,
            )
            too_large = np.abs(values) > LARGEST_COMPONENT
            self._refuse(too_large, f"{heading} is far too large. Mend it.")
            found.append(values)
            units.append(column_unit)
        self.problems.raise_any()
        metres: Floats = np.column_stack(found) * np.array(units)
        return metres

    def _heading_unit(self, column: int) -> float | None:
        """The unit that a heading states. Plain feet are those of the grid, or else the user's."""
        heading = self.table.header[column].strip()
        word = _unit_word(heading)
        if word not in _PLAIN_FEET or self.grid is None:
            return unit_length(word)
        for unit in (self.grid.metres, self.asked):
            if unit and abs(unit / FOOT - 1) < SAME_FOOT:
                if abs(unit / US_FOOT - 1) < 1e-8:
                    self.notes.append(f"{self.file}: its feet were read as US survey feet.")
                return unit
        if self.is_on_grid and _role(heading) in ("e", "n", "x", "y"):
            raise InputError(
                f"{self.where}: {heading!r} does not say which foot, and on {self.grid.name} they "
                "are metres apart. Write (usft) for US survey feet, or (ift) for international."
            )
        return FOOT

    def _refuse(self, bad: ArrayLike, message: str) -> None:
        for row in np.flatnonzero(bad).tolist():
            self.problems.add(self.table.lines[row], message)

    def _refuse_repeated(self, names: list[str]) -> None:
        first_line: dict[str, int] = {}
        for line, mark in zip(self.table.lines, names, strict=True):
            if first_line.setdefault(mark, line) != line:
                self.problems.add(line, f"{mark} is already on line {first_line[mark]}. Keep one.")

    def _coordinates(self, axes: tuple[str, ...]) -> tuple[Floats, Floats, Floats]:
        """The coordinates on the network's axes, the heights on those axes, and the elevations.

        Each is NaN where a mark has none.
        """
        found = self._columns_on(axes)
        if found and not self._is_projected(found, axes):
            return self._on_axes(found, axes)
        places = self._places() if axes == XYZ else None
        heights, elevations = self._heights(has_places=places is not None)
        if places is None:
            if axes != XYZ or np.isnan(elevations).all() or self.columns.keys() & _PLAN_ROLES:
                wanted = "name and height" if len(axes) == 1 else f"name, {listing(axes)}"
                raise InputError(f"{self.where}: control for this network needs {wanted}. {REMEDY}")
            places = np.full((len(heights), 2), np.nan)
        standing = np.where(np.isnan(heights), np.nan_to_num(elevations), heights)
        coordinates = np.c_[places, standing]
        if self.is_on_site_grid:
            return coordinates, heights, elevations
        if self.grid and self.is_on_grid:
            positions = self.grid.ellipsoid.earth_centred(coordinates)
        else:
            positions = np.array([earth_centred(*row) for row in coordinates])
        positions[np.isnan(places[:, 0])] = np.nan
        return positions, heights, elevations

    def _on_axes(self, columns: list[int], axes: tuple[str, ...]) -> tuple[Floats, Floats, Floats]:
        """What `_coordinates` gives, from columns that are on the network's own axes."""
        sea = self._find("sea") if axes == XYZ else None
        elevations = self._column(sea)
        is_optional = len(axes) == 1 or sea is not None
        coordinates = self._numbers(columns, optional=is_optional)
        is_absent = np.isnan(coordinates)
        self._refuse(is_absent.any(axis=1) & ~is_absent.all(axis=1), _HALF_PLACED)
        if is_absent.all() and not sea:
            raise InputError(f"{self.where}: no mark has a height. Give at least one.")
        if axes == XYZ and is_on_earth(self._first(columns)):
            self.unit = 1.0
            coordinates = self._numbers(columns, optional=is_optional)
        if self.is_swapped and len(axes) > 1:
            coordinates[:, :2] = coordinates[:, [1, 0]]
        return coordinates, coordinates[:, -1], elevations

    def _column(self, found: list[int] | None) -> Floats:
        """A column that may have gaps, or be missing altogether; NaN where it says nothing."""
        if found is None:
            return np.full(len(self.table.lines), np.nan)
        return self._numbers(found, optional=True)[:, 0]

    def _first(self, columns: list[int], unit: float = 1.0) -> Floats:
        """The first row that has all of these columns, or zeros."""
        rows = self._numbers(columns, optional=True, unit=unit)
        whole = rows[~np.isnan(rows).any(axis=1)]
        return np.array(whole[0]) if len(whole) else np.zeros(len(columns))

    def _columns_on(self, axes: tuple[str, ...]) -> list[int] | None:
        """The columns whose headings put them on the network's own axes."""
        if len(axes) == 1:
            choices = ["sea", "h", "ellh", "z", "u", "value"]
            if self.columns.keys().isdisjoint(["y", "n"]):  # beside those, x is no height
                choices.append("x")
        else:
            choices = [" ".join(axes)]
            if axes[-1] == "u":
                choices += ["e n h", "e n z", "e n sea"]
        return self._find(*choices)

    def _is_projected(self, columns: list[int], axes: tuple[str, ...]) -> bool:
        """Whether the columns X, Y and Z are on the map grid, and not Earth-centred."""
        if self.grid is None or axes != XYZ:
            return False
        firsts = (self._first(columns, unit) for unit in (1.0, self.asked or 1.0))
        return not any(_is_earth_centred(first, self.grid) for first in firsts)

    def _places(self) -> Floats | None:
        """Latitudes and longitudes, or places on a site's grid; None if the table has neither."""
        angles = self._find("lat lon")
        if angles:
            for at in angles:
                self.table.columns[at] = list(map(_decimal_degrees, self.table.columns[at]))
            places = self._pairs(angles, 1.0)
            self._refuse(
                (np.abs(places) > [90, 360]).any(axis=1),
                "latitude or longitude is out of range. Give decimal degrees.",
            )
        else:
            plane = self._find("e n", "x y") if self.grid else self._find("e n")
            if not plane:
                return None
            if self.is_swapped:
                plane.reverse()
            self.is_on_grid = True
            if self.grid is None:
                self.is_on_site_grid = True
                return self._pairs(plane, self.unit)
            given = self._pairs(plane, self.grid.metres)
            places = self.grid.geodetic(np.nan_to_num(given))
            places[np.isnan(given)] = np.nan
        if self.grid:
            self._refuse(
                self.grid.is_far(places) & ~np.isnan(places[:, 0]),
                f"the mark lies far outside {self.grid.name}. Check {option('crs')}, "
                "and that easting and northing are not swapped.",
            )
        self.problems.raise_any()
        return places

    def _pairs(self, columns: list[int], unit: float) -> Floats:
        """Two columns, of which a row has both or neither."""
        pairs = self._numbers(columns, optional=True, unit=unit)
        self._refuse(np.isnan(pairs).sum(axis=1) == 1, _HALF_PLACED)
        self.problems.raise_any()
        return pairs

    def _heights(self, *, has_places: bool) -> tuple[Floats, Floats]:
        """The ellipsoidal heights and the elevations; NaN where a mark has none."""
        ellipsoidal = self._find("ellh")
        sea = self._find("sea")
        if not ellipsoidal:
            bare = self._find("h") if sea else self._find("h", "z", "u")
            if bare and not sea and (not has_places or self._is_above_sea_level(bare[0])):
                sea = bare
            else:
                ellipsoidal = bare
        return self._column(ellipsoidal), self._column(sea)

    def _is_above_sea_level(self, column: int) -> bool:
        """Whether heights of no stated kind are above sea level. Doubtful ones get a note."""
        heading = self.table.header[column].strip()
        if self.grid and self.grid.vertical:
            self.notes.append(
                f"{self.file}: {heading!r} was taken as {self.grid.vertical}, "
                f"the vertical datum of {option('crs')}."
            )
            return True
        if self.is_on_grid and _role(heading) != "h":
            return True  # beside eastings and northings, a bare Z is nearly always a level
        word = _unit_word(heading)
        if self.is_on_grid or (word and not unit_length(word)):
            self.notes.append(
                f"{self.file}: {heading!r} was taken as ellipsoidal. "
                "If it is above sea level, call the column Elevation."
            )
        return False

    def _sigma_columns(self, axes: tuple[str, ...]) -> tuple[Sequence[int | None], bool]:
        """A column of sigmas or None for each axis, and whether they are east, north and up."""
        if len(axes) == 1:
            return self._find("sh", "sz", "su", "sx", "s") or [None], False
        own = self._find(" ".join(f"s{axis}" for axis in axes))
        if own and self.is_on_grid and self.is_swapped:
            return [own[1], own[0], own[2]], True
        if own:
            return own, self.is_on_grid
        if len(axes) != 3:
            return self._find(" ".join("s" for _ in axes)) or [None] * len(axes), False
        local = self._find(*_LOCAL_SIGMAS)
        if local:
            return local, True
        plan = self._find("se sn", "slon slat", "slat slat", "s s")
        up = self._find("su", "sh", "sz", "s")
        is_local = bool(plan or up) and plan != (up or []) * 2
        east, north = plan or (None, None)
        return [east, north, up[0] if up else None], is_local

    def _sigmas(self, axes: tuple[str, ...]) -> tuple[Floats, bool]:
        """The sigmas, NaN where there is none, and whether they are east, north and up."""
        columns, is_local = self._sigma_columns(axes)
        sigmas = np.column_stack([self._column(None if at is None else [at]) for at in columns])
        self._refuse((sigmas < 0).any(axis=1), "a sigma is negative. Give a positive one.")
        return sigmas, is_local
