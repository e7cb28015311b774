"""Latitude and longitude, Earth-centred coordinates, and the local east-north-up frame (GRS 80)."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Floats, lengths
from gpsloop.model.errors import InputError

SEMI_MAJOR_AXIS = 6378137.0
FLATTENING = 1 / 298.257222101
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)

Origin = str | tuple[float, float]


def earth_centred(latitude: float, longitude: float, height: float = 0.0) -> Floats:
    """X, Y and Z from degrees and metres above the ellipsoid."""
    lat, lon = np.radians([latitude, longitude])
    radius = SEMI_MAJOR_AXIS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across = (radius + height) * np.cos(lat)
    along = (radius * (1 - ECCENTRICITY_SQUARED) + height) * np.sin(lat)
    return np.array([across * np.cos(lon), across * np.sin(lon), along])


def local_frame(position: Floats) -> Floats:
    """Rows east, north and up at Earth-centred positions, of shape (3,) or (n, 3).

    The latitude is exact on the ellipsoid, and within 0.2 arc seconds a kilometre above it.
    """
    x, y, z = position.T
    lon = np.arctan2(y, x)
    lat = np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.hypot(x, y))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def is_on_earth(position: Floats) -> bool:
    """Tells Earth-centred coordinates from those of a local grid."""
    return bool(np.abs(position).max() < 7e6 and 6.34e6 < lengths(position) < 6.40e6)


def origin_position(origin: Origin) -> Floats:
    try:
        latitude, longitude = map(float, origin.split(",") if isinstance(origin, str) else origin)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(
            f"--origin: cannot read {origin!r}. Give latitude and longitude in decimal degrees, "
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
