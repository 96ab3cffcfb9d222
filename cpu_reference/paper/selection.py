"""The twin of selection.h and pair.h."""

import itertools
import math

import numpy as np

from ..core.common import Args, Array, distance2, tile_distance2


def _first_uncovered(a: Args, pairs: Array, spent: int) -> Array:
    """Each pair's first point in input order that is neither selected nor in a ball, or -1."""
    first, on = np.full(len(pairs), -1), np.arange(len(pairs))
    begin, tiles = 0, 1
    while len(on) and begin < a.points:
        end = min(a.points, begin + 32 * tiles)
        outer = a.outer[pairs[on], :, None]
        far2 = tile_distance2(a.tiles[begin // 32 :][:tiles], end - begin, a.centers[pairs[on]])
        left = ((outer < 0) | (far2 > outer * outer)).all(1)
        chosen = a.chosen[pairs[on], :spent]
        pair, nth = np.nonzero((begin <= chosen) & (chosen < end))
        left[pair, chosen[pair, nth] - begin] = False
        first[on] = np.where(left.any(1), begin + left.argmax(1), -1)
        on, begin, tiles = on[first[on] < 0], end, 4 * tiles
    return first


def _approximate_balls(a: Args, on: Array, j: Array, spent: int) -> None:
    """Badoiu-Clarkson steps on cluster j of each pair, then the enlarged radius."""
    for rounds in itertools.count():
        points, center, r = a.rows[a.chosen[on, :spent]], a.centers[on, j], a.inner[on, j]
        to2 = np.where(a.symbols[on, :spent] == j[:, None], distance2(points, center[:, None]), -1)
        far2, farthest = to2.max(1), points[np.arange(len(on)), to2.argmax(1)]
        far = np.sqrt(far2)
        a.outer[on, j] = (1 + a.eps + 2 * math.sqrt(a.eps)) * far
        more = (far > (1 + a.eps) * r) & (rounds <= 64 / a.eps)
        if not more.any():
            return
        on, j, step = on[more], j[more], (1 - r * r / far2) / 2
        a.inner[on, j] = (r + (far - r) * (far - r) / (2 * far))[more]
        a.centers[on, j] = (center + step[:, None] * (farthest - center))[more]


def selection(a: Args, items: Array) -> None:
    """Run Algorithm 1 on each pair, from symbol `start` on."""
    a.used[items] = a.start
    on = items
    for i in range(a.start, a.length):
        if not len(on := on[a.chosen[on, i] >= 0]):
            break
        pairs = on[a.symbols[on, i] >= 0]
        j = a.symbols[pairs, i]
        new = a.outer[pairs, j] < 0
        _approximate_balls(a, pairs[~new], j[~new], i + 1)
        pairs, j = pairs[new], j[new]
        a.centers[pairs, j] = a.rows[a.chosen[pairs, i]]
        a.outer[pairs, j] = a.eps / (1 + a.eps) * a.guesses[pairs, j]
        a.chosen[on, i + 1] = _first_uncovered(a, on, i + 1)
        a.used[on] = i + 1
