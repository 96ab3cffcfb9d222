"""Ways to choose some rows of a table of points."""

from __future__ import annotations

import numpy as np

from .types import Array, Floats


def scatter(n: int, count: int) -> Array:
    """About `count` of the numbers below n, sorted, and spread without a period."""
    if count >= n:
        return np.arange(n)
    return np.unique((np.arange(count) * 0.6180339887498949 % 1 * n).astype(np.intp))


def distinct_rows(points: Floats) -> Array:
    """The first row of each distinct point, in the order of the coordinates.

    `numpy.unique` does this along an axis, but turns a Ctrl-C into a TypeError.
    """
    order = np.lexsort(points.T[::-1])
    return order.compress(np.append(True, (points[order[1:]] != points[order[:-1]]).any(1)))


def farthest_first(points: Floats, count: int) -> tuple[Array, Array, Floats]:
    """Gonzalez's seeds from the first point on, each point's seed, and its squared distance."""
    columns = np.ascontiguousarray(points.T)
    seeds, cell, far2 = [0], np.zeros(len(points), np.intp), np.full(len(points), np.inf)
    while True:
        to2 = np.square(columns - columns[:, seeds[-1], None]).sum(0)
        cell[to2 < far2] = len(seeds) - 1
        np.minimum(far2, to2, out=far2)
        if len(seeds) == count or not far2.any():
            return np.array(seeds), cell, far2
        seeds.append(int(far2.argmax()))


def largest(values: Floats, count: int) -> Array:
    """The places of the largest values, largest first; ties go to the earlier."""
    places = np.arange(len(values))
    if len(values) > count:
        places = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return places[np.argsort(-values[places], kind="stable")[:count]]


def near_rim(excess: Floats, width: Floats | float) -> Floats:
    """A weight for each point, which falls from 1 once it lies `width` inside or outside a ball."""
    return np.asarray((1 + np.square(np.minimum(abs(excess), 1e6 * width) / width)) ** -2)


def single_linkage(points: Floats) -> list[tuple[int, int]]:
    """The children of tree nodes n, n + 1, ..., where nodes below n are the points."""
    n = len(points)
    apart2 = sum(np.square(column[:, None] - column) for column in points.T)
    assert isinstance(apart2, np.ndarray)
    edges, reach2, via, last = [], np.full(n, np.inf), np.zeros(n, np.intp), 0
    for _ in range(n - 1):  # Prim's spanning tree
        apart2[:, last] = reach2[last] = np.inf
        via[apart2[last] < reach2] = last
        np.minimum(reach2, apart2[last], out=reach2)
        last = int(reach2.argmin())
        edges.append((float(reach2[last]), int(via[last]), last))
    top, joins = np.arange(n), []  # type: ignore[var-annotated]
    for _, a, b in sorted(edges):
        pair = int(top[a]), int(top[b])
        top[(top == pair[0]) | (top == pair[1])] = n + len(joins)
        joins.append(pair)
    return joins
