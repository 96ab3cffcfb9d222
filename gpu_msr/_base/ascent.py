"""The minimum enclosing ball by accelerated projected gradient ascent on its dual.

Weights u >= 0 with sum 1 give the centre c = Σ u·p, and Σ u·|p − c|² is at most the squared radius
of any enclosing ball. A step costs two passes over the points however many of them lie on the
sphere, whereas pivots take one step for each of those. The sums are those of `einsum`, because a
matrix product does not promise their order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .clock import Clock
from .types import Array, Floats

CHUNK = 1 << 20  # coordinates between looks at the clock
LENGTHENING = 1.3  # of each step over the last; one that is too long is halved


class Iterate(NamedTuple):
    """Up to rounding, the best radius is from `least` to `radius`, the one around `center`."""

    center: Floats
    radius: float
    least: float


def _on_simplex(values: Floats) -> Floats:
    """The nearest weights that are not negative and add up to 1."""
    falling = np.sort(values)[::-1]
    levels = (falling.cumsum() - 1) / np.arange(1, len(values) + 1)
    return np.asarray(np.maximum(values - levels[np.count_nonzero(falling > levels) - 1], 0))


def _length2(vector: Floats) -> float:
    return float(np.einsum("i,i", vector, vector))


class _Cloud:
    """Some rows relative to the first, so that their distance from the origin costs no digits."""

    def __init__(self, points: Floats, rows: Array, clock: Clock) -> None:
        self._clock, size = clock, max(CHUNK // points.shape[1], 1)
        self._parts = [slice(begin, begin + size) for begin in range(0, len(rows), size)]
        self.origin, self._points = points[rows[0]], np.empty((len(rows), points.shape[1]))
        self.lengths2 = np.empty(len(rows))
        for part, moved in self._chunks():
            np.subtract(points.take(rows[part], axis=0), self.origin, out=moved)
            self.lengths2[part] = np.einsum("ij,ij->i", moved, moved)

    def _chunks(self) -> Iterator[tuple[slice, Floats]]:
        for part in self._parts:
            self._clock.check()
            yield part, self._points[part]

    def distances2(self, center: Floats) -> Floats:
        along = np.concatenate([np.einsum("ij,j->i", some, center) for _, some in self._chunks()])
        return np.asarray(self.lengths2 - 2 * along + _length2(center))

    def mean(self, weights: Floats) -> Floats:
        total = np.zeros(len(self.origin))
        for part, some in self._chunks():
            own = weights[part]
            if 2 * len(used := own.nonzero()[0]) < len(own):
                own, some = own[used], some[used]
            total += np.einsum("i,ij->j", own, some)
        return total

    def variance(self, weights: Floats, mean: Floats) -> float:
        return float(np.einsum("i,i", weights, self.lengths2)) - _length2(mean)


def iterates(points: Floats, rows: Array, clock: Clock) -> Iterator[Iterate]:
    """The ball of some rows, not all alike, after each step. A step may make it worse."""
    cloud, weights = _Cloud(points, rows, clock), np.full(len(rows), 1 / len(rows))
    center = cloud.mean(weights)
    value = cloud.variance(weights, center)
    step, streak = points.shape[1] / (2 * len(rows) * value), 0
    ahead, center_ahead = weights, center  # where momentum has carried them
    while True:
        far2 = cloud.distances2(center_ahead)  # which is the gradient, up to a constant
        top2 = float(far2.max())
        yield Iterate(cloud.origin + center_ahead, math.sqrt(top2), math.sqrt(value))
        step *= LENGTHENING
        while True:
            new = _on_simplex(ahead + step * (far2 - top2))
            new_center = cloud.mean(new)
            if 2 * step * _length2(new_center - center_ahead) <= _length2(new - ahead) + 2.0**-100:
                break
            step /= 2
        new_value = max(cloud.variance(new, new_center), 0.0)
        streak = streak + 1 if new_value >= value else 0
        momentum = streak / (streak + 3)
        ahead = new + momentum * (new - weights)
        center_ahead = new_center + momentum * (new_center - center)
        weights, center, value = new, new_center, new_value
