"""A map grid, by way of PROJ. Coordinates are converted, and no datum is ever transformed."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Floats, Mask
from gpsloop.model.errors import InputError
from gpsloop.model.geodesy import SEMI_MAJOR_AXIS
from gpsloop.model.units import METRES

MARGIN = 3.0  # degrees; surveys do run over the edge of a zone, but not by half of one


class Ellipsoid:
    """GRS 80, unless a grid brings its own."""

    def __init__(self, major: float = SEMI_MAJOR_AXIS, minor: float = 6356752.314140356) -> None:
        from pyproj import Transformer

        self._cartesian = Transformer.from_pipeline(f"+proj=cart +a={major!r} +b={minor!r}")

    def earth_centred(self, geodetic: Floats) -> Floats:
        """From rows of latitude and longitude in degrees, and height."""
        latitude, longitude, height = geodetic.T.tolist()
        return np.array(self._cartesian.transform(longitude, latitude, height)).T

    def geodetic(self, positions: Floats) -> Floats:
        x, y, z = positions.T.tolist()
        longitude, latitude, height = self._cartesian.transform(x, y, z, direction="INVERSE")
        return np.array([latitude, longitude, height]).T


class Grid:
    def __init__(self, crs: str | int) -> None:
        from pyproj import CRS, Proj
        from pyproj.exceptions import ProjError

        try:
            found = CRS.from_user_input(crs)
            found = found.sub_crs_list[0] if found.is_compound else found
            self._projection = Proj(found) if found.is_projected else None
        except ProjError:
            raise InputError(
                f"--crs: {crs!r} is not known. Give a grid's code, like EPSG:7855."
            ) from None
        if self._projection is None or found.ellipsoid is None:
            raise InputError(
                f"--crs: {crs} ({found.name}) is no map grid. Give a projected one, "
                "like EPSG:7855; latitudes and longitudes need no --crs."
            )
        self.code, self.name = str(crs), found.name
        self.metres: float = found.axis_info[0].unit_conversion_factor  # in its unit
        named = (unit for unit, size in METRES.items() if abs(size / self.metres - 1) < 1e-8)
        self.unit = next(named, f"{self.metres:g} m")
        major, minor = found.ellipsoid.semi_major_metre, found.ellipsoid.semi_minor_metre
        self.ellipsoid, self.is_geocentric = (
            Ellipsoid(major, minor),
            abs(major - SEMI_MAJOR_AXIS) < 5,
        )
        self._area = found.area_of_use

    def geodetic(self, plane: Floats) -> Floats:
        """Latitude and longitude, from eastings and northings in metres."""
        assert self._projection is not None
        east, north = (plane / self.metres).T.tolist()
        longitude, latitude = self._projection(east, north, inverse=True)
        return np.array([latitude, longitude]).T

    def projected(self, angles: Floats) -> Floats:
        """Eastings and northings in metres."""
        assert self._projection is not None
        plane: Floats = np.array(self._projection(angles[:, 1].tolist(), angles[:, 0].tolist())).T
        return plane * self.metres

    def is_far(self, angles: Floats) -> Mask:
        latitude, longitude = np.nan_to_num(angles[:, :2], nan=999, posinf=999, neginf=999).T
        west, south, east, north = self._area.bounds if self._area else (-180, -90, 179.9, 90)
        across = (longitude - west + MARGIN) % 360 <= (east - west) % 360 + 2 * MARGIN
        far: Mask = ~(across & (south - MARGIN <= latitude) & (latitude <= north + MARGIN))
        return far
