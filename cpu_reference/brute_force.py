"""The optimum of a tiny instance by trying everything. It shares no code with the kernels."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from .core.common import Array


def subset_radii(points: Array) -> Array:
    """The minimum enclosing radius of every subset, indexed by its bits.

    A minimum enclosing ball is the circumball of at most d + 1 of its points. Any centre gives a
    ball for each number of its nearest points, so the least of those over all circumcentres is the
    answer. A centre that is rounded, or of points that are almost dependent, does no harm.
    """
    n, d = points.shape
    radii = np.full(1 << n, math.inf)
    for size in range(1, min(n, d + 1) + 1):
        for support in combinations(range(n), size):
            moved = points - points[support[0]]
            unit = abs(moved[list(support)]).max() or 1.0
            edges = moved[list(support)] / unit
            center = np.linalg.lstsq(2 * edges, np.square(edges).sum(1), rcond=1e-14)[0]
            far = np.hypot.reduce(abs(moved - center * unit), axis=1)
            order = np.argsort(far)
            nearest = np.cumsum(1 << order)
            radii[nearest] = np.minimum(radii[nearest], far[order])
    for i in range(n):  # a ball for a set serves each of its subsets
        halves = radii.reshape(-1, 2, 1 << i)
        np.minimum(halves[:, 0], halves[:, 1], out=halves[:, 0])
    return radii


def optimum(
    points: Array,
    k: int,
    valid: Callable[[list[int]], bool] | None = None,
    outliers: int = 0,
    power: float = 1,
) -> float:
    """The least cost of a clustering whose clusters' rows are `valid`; inf if there is none."""
    n = len(points)
    cost = subset_radii(np.asarray(points, float)).tolist()

    def plus(a: float, b: float) -> float:
        low, high = sorted((a, b))
        if power == 1 or low == 0 or high == math.inf:
            return a + b
        return float(high * (1 + (low / high) ** power) ** (1 / power))

    for subset in range(1, 1 << n):
        if valid and not valid([i for i in range(n) if subset >> i & 1]):
            cost[subset] = math.inf

    @cache
    def best(rest: int, clusters: int) -> float:
        if not rest or clusters == 1:
            return float(cost[rest])
        first, least = rest & -rest, math.inf
        others = subset = rest ^ first
        while True:
            if cost[subset | first] < least:
                least = min(least, plus(cost[subset | first], best(others ^ subset, clusters - 1)))
            if not subset:
                return least
            subset = (subset - 1) & others

    return min(best(kept, k) for kept in range(1 << n) if n - kept.bit_count() <= outliers)
