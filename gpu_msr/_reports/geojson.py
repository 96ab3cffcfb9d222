"""Clusters of places as GeoJSON features (RFC 7946): a point for each centre, and its circle."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.types import Floats
from .._model.rules import Rules
from .._solution import Solution
from .._tables.globe import EARTH_RADIUS, in_degrees
from .summary import cluster_counts, color_name

CORNERS = 180  # of a circle

Ring = list[list[float]]  # longitudes and latitudes, anticlockwise, and the first again


def _angle(center: Floats, radius: float) -> float:
    """At the Earth's middle, between a ball's centre and the circle that it cuts out."""
    height = float(np.linalg.norm(center))
    chord2 = (radius**2 - (EARTH_RADIUS - height) ** 2) * EARTH_RADIUS / max(height, 1e-300)
    return 2 * math.asin(min(math.sqrt(max(chord2, 0)) / (2 * EARTH_RADIUS), 1))


def _side(ring: Ring, meridian: float, sign: int) -> Ring:
    """The part of a ring east of a meridian, or west of it if the sign is -1."""
    part = []
    for (x, y), (next_x, next_y) in pairwise(ring):
        if sign * (x - meridian) >= 0:
            part.append([x, y])
        if (x - meridian) * (next_x - meridian) < 0:
            part.append([meridian, y + (next_y - y) * (meridian - x) / (next_x - x)])
    return [*part, part[0]]


def _around_pole(lat: float, lon: float, angle: float) -> Ring:
    """It meets every meridian once, and is closed along the map's edge. All are in radians."""
    lons, sign = np.linspace(-180, 180, 4 * CORNERS + 1), math.copysign(1, lat)
    up, along = math.sin(abs(lat)), math.cos(lat) * np.cos(np.radians(lons) - lon)
    lats = np.arctan2(up, along) - np.arccos(np.minimum(math.cos(angle) / np.hypot(up, along), 1))
    edge = np.column_stack([lons, sign * np.degrees(lats)]).tolist()
    return [*edge, [180, 90 * sign], [-180, 90 * sign], edge[0]][:: int(sign)]


def _circle(place: Floats, angle: float) -> list[Ring]:
    """Polygons that hold the circle. One that crosses the antimeridian is cut there."""
    lat, lon = np.radians(place).tolist()
    angle /= math.cos(2 * math.pi / CORNERS)  # so that the sides do not cut rows off
    if angle >= math.pi / 2:
        return [[[-180, -90], [180, -90], [180, 90], [-180, 90], [-180, -90]]]
    if abs(lat) + angle >= math.pi / 2:
        return [_around_pole(lat, lon, angle)]
    bearings = -2 * np.pi * (np.arange(CORNERS + 1) % CORNERS) / CORNERS
    north, east = math.sin(angle) * np.cos(bearings), math.sin(angle) * np.sin(bearings)
    outward = math.cos(angle) * math.cos(lat) - north * math.sin(lat)
    upward = math.cos(angle) * math.sin(lat) + north * math.cos(lat)
    lats, lons = in_degrees(np.column_stack([outward, east, upward])).T
    ring = np.column_stack([lons + place[1], lats]).tolist()
    if abs(farthest := max((x for x, _ in ring), key=abs)) <= 180:
        return [ring]
    sign = 1 if farthest > 0 else -1
    beyond = [[x - 360 * sign, y] for x, y in _side(ring, 180 * sign, sign)]
    return [_side(ring, 180 * sign, -sign), beyond]


def features(solution: Solution, rules: Rules) -> list[dict[str, Any]]:
    """The circles come first, so that a map draws the centres above them."""
    circles, centers, counts = [], [], cluster_counts(solution, rules)
    for j, (center, radius) in enumerate(zip(solution.centers, solution.radii, strict=True)):
        place, angle = in_degrees(center)[0], _angle(center, radius)
        size = int(np.count_nonzero(solution.labels == j))
        figures = {"cluster": j, "size": size, "radius_km": float(radius)}
        figures["surface_radius_km"] = EARTH_RADIUS * angle
        for color, count in zip(rules.colors, counts[j].tolist(), strict=False):
            figures[f"share {color_name(color, rules)}"] = count / size
        point = {"type": "Point", "coordinates": place[::-1].tolist()}
        centers.append({"type": "Feature", "geometry": point, "properties": figures})
        if radius:
            rings = [[ring] for ring in _circle(place, angle)]
            kind, shape = ("Polygon", rings[0]) if len(rings) == 1 else ("MultiPolygon", rings)
            area = {"type": kind, "coordinates": shape}
            circles.append({"type": "Feature", "geometry": area, "properties": figures})
    return circles + centers
