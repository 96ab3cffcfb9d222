"""Places on the globe as points in space, in kilometres."""

from __future__ import annotations

import numpy as np

from .._base.types import Floats

EARTH_RADIUS = 6371.0088  # the mean, in kilometres
RANGES = {"latitude": (-90, 90), "longitude": (-180, 360)}


def may_be_radians(places: Floats) -> bool:
    """As degrees, all these rows of latitude and longitude would lie in the Gulf of Guinea."""
    lat, lon = places.T
    within = not ((abs(lat) > np.pi / 2) | (lon < -np.pi) | (lon > 2 * np.pi)).any()
    return within and bool((places % 1 > 0).any())


def in_space(degrees: Floats) -> Floats:
    """From rows of latitude and longitude. One place is one point, however it is written."""
    lat, lon = degrees.T
    lon = np.where(abs(lat) == 90, 0, np.where(lon >= 180, lon - 360, lon))
    lat, lon = np.radians(lat), np.radians(lon)
    axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.asarray(EARTH_RADIUS * np.column_stack(axes))


def in_degrees(points: Floats) -> Floats:
    """The latitude and longitude of the place above each point."""
    x, y, z = points.reshape(-1, 3).T
    return np.asarray(np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T)
