"""Move the points to a scale at which float64 can square their distances.

Coordinates span 2^2000, and only about 2^800 of that can be squared safely. Multiplying by a power
of two covers most input. For the rest, a first search treats costs below `RESOLUTION` as 0, and if
it finds such a clustering, a second one runs on points that are `zoomed` in on its cost.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.types import Floats

RESOLUTION = 2.0**-440  # the least cost whose rounding margins can still be squared
_TOP, _BOTTOM = 380, -300  # the exponents between which coordinates are left as they are
_CHUNK = 1 << 15


def magnitudes(points: Floats) -> tuple[float, float]:
    """The least magnitude above 0, or inf, and the largest, which is NaN if any coordinate is."""
    flat, room = points.reshape(-1), np.empty(min(points.size, _CHUNK))
    lows, highs = [], []
    for begin in range(0, len(flat), _CHUNK):
        part = flat[begin : begin + _CHUNK]
        sizes = np.abs(part, out=room[: len(part)])
        highs.append(sizes.max())
        if not (low := sizes.min()):
            # Floats without a sign are ordered as their bits are. Less 1, a 0 comes last.
            bits = sizes.view(np.uint64)
            bits -= np.uint64(1)
            low = np.uint64((int(bits.min()) + 1) % 2**64).view(np.float64) or math.inf
        lows.append(low)
    return float(min(lows)), float(np.max(highs))


def rescaled(points: Floats, least: float, largest: float) -> tuple[Floats, float]:
    """The points times a power of two, and that factor. They are the same array if all is safe."""
    if not largest or (least > 2.0**_BOTTOM and largest < 2.0**_TOP):
        return points, 1.0
    needed = max(_BOTTOM - math.frexp(least)[1] + 2, 0)
    scale = 2.0 ** min(needed, _TOP - math.frexp(largest)[1])
    return points * scale, scale


def zoomed(points: Floats, cost: float) -> Floats:
    """Points of a narrower range, on which every clustering up to `cost` costs the same.

    Two coordinates beyond 2^60 times the cost are equal or more than 128 costs apart, so no such
    clustering has both in one cluster. That stays so if each is replaced by its rank.
    """
    edge = math.ldexp(1.0, math.frexp(cost)[1] + 60)
    near = points.copy()
    for column in near.T:
        far = abs(column) >= edge
        ranks = np.unique(abs(column[far]), return_inverse=True)[1]
        column[far] = np.copysign(edge * (1 + ranks), column[far])
    return near


def bound_in_given_units(bound: float, scale: float) -> float:
    """A lower bound on scaled points as one on the caller's. It is never rounded up."""
    if bound < RESOLUTION:
        return 0.0
    given = bound / scale
    return given if given * scale <= bound else math.nextafter(given, 0)
