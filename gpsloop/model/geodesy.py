"""Latitude and longitude, Earth-centred coordinates, and the local east-north-up frame (GRS 80)."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Floats, lengths
from gpsloop.model.errors import InputError
from gpsloop.model.spelling import option

SEMI_MAJOR_AXIS = 6378137.0
FLATTENING = 1 / 298.257222101
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)

# Metres from the Earth's centre: a little below the poles, and a little above the highest summit.
_LEAST_RADIUS = 6.34e6
_GREATEST_RADIUS = 6.40e6
_LARGEST_COORDINATE = 7e6  # tested first, so that squaring cannot overflow

# A third coordinate above these is no elevation, and so may be an Earth-centred Z.
HIGHEST_GROUND = 10_000  # metres
HIGHEST_IN_FEET = 30_000  # and so in any unit

Origin = str | tuple[float, float]


def earth_centred(latitude: float, longitude: float, height: float = 0.0) -> Floats:
    """X, Y and Z from degrees and metres above the ellipsoid."""
    lat, lon = np.radians([latitude, longitude])
    radius = SEMI_MAJOR_AXIS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis = (radius + height) * np.cos(lat)
    z = (radius * (1 - ECCENTRICITY_SQUARED) + height) * np.sin(lat)
    return np.array([from_axis * np.cos(lon), from_axis * np.sin(lon), z])


def local_frame(position: Floats) -> Floats:
    """Rows east, north and up at Earth-centred positions, of shape (3,) or (n, 3).

    The latitude is exact on the ellipsoid, and within 0.2 arc seconds a kilometre above it.
    """
    x, y, z = position.T
    lon = np.arctan2(y, x)
    lat = np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.hypot(x, y))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    north = np.cross(up, east)
    return np.stack([east, north, up], axis=-2)


def is_on_earth(position: Floats) -> bool:
    """Whether coordinates are Earth-centred, and not those of a local system."""
    if not np.abs(position).max() < _LARGEST_COORDINATE:
        return False
    return bool(_LEAST_RADIUS < lengths(position) < _GREATEST_RADIUS)


def origin_position(origin: Origin) -> Floats:
    """The Earth-centred position of a latitude and longitude, given as a pair or as text."""
    angles = origin.split(",") if isinstance(origin, str) else origin
    try:
        latitude, longitude = map(float, angles)
        is_valid = abs(latitude) <= 90 and abs(longitude) <= 360
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise InputError(
            f"{option('origin')}: cannot read {origin!r}. "
            "Give latitude and longitude in decimal degrees, "
            "south and west negative, like 45.95,-66.64."
        )
    return earth_centred(latitude, longitude)


def unpack_degrees(packed: float) -> float:
    """Degrees from ddd.mmssss.

    >>> unpack_degrees(-36.3036)
    -36.51
    """
    degrees, rest = divmod(round(abs(packed) * 1e12), 10**12)
    minutes, seconds = divmod(rest, 10**10)
    return float(np.copysign(degrees + minutes / 60 + seconds / 1e8 / 3600, packed))
