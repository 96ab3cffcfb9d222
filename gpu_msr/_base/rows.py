"""Small tools for the rows of a table of points."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import numpy as np

from .clock import Clock
from .types import Array, Floats

COUNTED_KEYS = 1 << 17  # a table of so many counts is quick to clear and to read


def digest(values: Array, dtype: str) -> str:
    """The SHA-256 of some numbers, row by row."""
    return hashlib.sha256(np.ascontiguousarray(values, dtype).data).hexdigest()


def scatter(n: int, count: int) -> Array:
    """`count` of the numbers below n, or all: one of each equal part, without a period."""
    if count >= n:
        return np.arange(n)
    edges = np.arange(count + 1) * n // count
    turns = np.arange(count) * 40503 & 0xFFFF  # by the golden ratio, in 16 bits
    return np.asarray(edges[:-1] + (turns * (edges[1:] - edges[:-1]) >> 16))


def drawn(weights: Floats, shape: int | tuple[int, ...], rng: np.random.RandomState) -> Array:
    """Indices, each as often as its weight says."""
    sums = weights.cumsum()
    return np.asarray(sums.searchsorted(rng.random_sample(shape) * sums[-1]))


def distinct_rows(points: Floats) -> Array:
    """The first row of each distinct point, in the order of the coordinates.

    `numpy.unique` does this along an axis, but turns a Ctrl-C into a TypeError.
    """
    order = np.lexsort(points.T[::-1])
    return order.compress(np.append(True, (points[order[1:]] != points[order[:-1]]).any(1)))


def farthest_first(
    points: Floats, count: int, clock: Clock | None = None
) -> tuple[Array, Array, Floats]:
    """Gonzalez's seeds from the first point on, each point's seed, and its squared distance."""
    columns = np.ascontiguousarray(points.T)
    seeds, cell, far2 = [0], np.zeros(len(points), np.intp), np.full(len(points), np.inf)
    while True:
        steps = columns - columns[:, seeds[-1], None]
        to2 = np.add.reduce(np.square(steps, out=steps))
        cell[to2 < far2] = len(seeds) - 1
        farthest = int(np.minimum(far2, to2, out=far2).argmax())
        if len(seeds) == count or not far2[farthest]:
            return np.array(seeds), cell, far2
        seeds.append(farthest)
        if clock:
            clock.check()


def largest(values: Floats, count: int) -> Array:
    """The indices of the largest values, largest first; ties go to the earlier."""
    if len(values) <= count:
        return np.argsort(-values, kind="stable")
    indices = (values >= np.partition(values, -count)[-count]).nonzero()[0]
    return np.asarray(indices[np.argsort(-values[indices], kind="stable")[:count]])


def least(values: Floats, count: int) -> Array:
    """Which are the `count` least values; ties go to the earlier."""
    chosen = values < (edge := np.partition(values, count - 1)[count - 1])
    chosen[np.flatnonzero(values == edge)[: count - np.count_nonzero(chosen)]] = True
    return np.asarray(chosen)


def _table_for(keys: Array) -> int:
    """The most counts that are worth clearing and reading for these keys."""
    return min(COUNTED_KEYS, 8 * len(keys))


def alike(traits: Iterable[Array], clock: Clock) -> tuple[Array, Array]:
    """Group the rows that agree in some traits, which are small numbers from 0 on.

    Returns each row's group, in the order of the traits, and a row of each group. It counts where
    it can, because a sort of many rows takes seconds.
    """

    def renumbered(keys: Array, count: int) -> tuple[Array, int]:
        clock.check()
        if count > max(_table_for(keys), 4 * len(keys)):
            distinct, keys = np.unique(keys, return_inverse=True)
            return keys, len(distinct)
        numbers = np.cumsum(np.bincount(keys, minlength=1) > 0)
        return (numbers - 1).take(keys), int(numbers[-1])

    keys, count = np.zeros(1, np.intp), 1
    for trait in traits:
        if count * (values := int(trait.max(initial=0)) + 1) > _table_for(trait):
            keys, count = renumbered(keys, count)
        keys, count = keys * values + trait, count * values
    keys, count = renumbered(keys, count)
    examples = np.empty(count, np.intp)
    examples[keys] = np.arange(len(keys))
    return keys, examples


def single_linkage(points: Floats) -> list[tuple[int, int]]:
    """The children of tree nodes n, n + 1, ..., where nodes below n are the points."""
    n, d = points.shape
    apart2, step = np.empty((n, n)), max(2**16 // (n * d), 1)
    for begin in range(0, n, step):
        steps = points[begin : begin + step, None] - points
        apart2[begin : begin + step] = np.einsum("ijk,ijk->ij", steps, steps)
    firsts, seconds = (np.arange(n)[:, None] < np.arange(n)).nonzero()
    order = np.argsort(apart2[firsts, seconds], kind="stable")  # for Kruskal's method
    top, below = list(range(n)), [[point] for point in range(n)]
    joins: list[tuple[int, int]] = []
    for a, b in zip(firsts[order].tolist(), seconds[order].tolist(), strict=True):
        if top[a] != top[b]:
            joins.append((top[a], top[b]))
            below.append(below[top[a]] + below[top[b]])
            for point in below[-1]:
                top[point] = len(below) - 1
            if len(joins) == n - 1:
                break
    return joins


def apart2(centers: Floats, points: Floats) -> Floats:
    """[centre][point]: the squared distances."""
    far2 = np.zeros((len(centers), len(points)))
    steps = np.empty_like(far2)
    for ours, theirs in zip(centers.T, np.ascontiguousarray(points.T), strict=True):
        far2 += np.square(np.subtract(ours[:, None], theirs, out=steps), out=steps)
    return far2
