"""Rows along a Z-order curve, in cells that can be halved.

The rows are sorted by group, and then along the curve. A *cell* is a run of them, and some cells
that hold all rows are given by their `starts`. Halving one parts its cube along the next axis.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .rows import largest
from .types import Array, Floats

KEY_BITS = 52  # so that float64 holds a key
MOST_AXES, MOST_BITS = 8, 14  # of the curve, and for each of those
HALVED_PARTS = 3  # one in so many cells is halved at a time


@lru_cache(16)
def spaced_bits(bits: int, axes: int) -> Array:
    """Each number of so many bits, with room between them for those of the other axes."""
    cells = np.arange(1 << bits, dtype=np.uint64)
    return np.asarray(np.bitwise_or.reduce([(cells >> b & 1) << b * axes for b in range(bits)]))


class Cells:
    """`order` has the rows along the curve, and `of_groups` the start of each group."""

    def __init__(self, points: Floats, groups: Array) -> None:
        self.points, self._lows = points, points.min(0)
        extents, group_bits = points.max(0) - self._lows, int(groups.max()).bit_length()
        axes = largest(extents, MOST_AXES).tolist()
        bits, self._axes = min((KEY_BITS - group_bits) // len(axes), MOST_BITS), len(axes)
        keys, last = groups.astype(np.uint64) << bits * len(axes), (1 << bits) - 1
        for nth, t in enumerate(axes[::-1]):
            places = (points[:, t] - self._lows[t]) / (extents.max() or 1.0) * last
            keys |= spaced_bits(bits, len(axes)).take(places.astype(np.intp)) << nth
        self.order = np.argsort(keys, kind="stable")
        self._keys = keys.take(self.order).astype(np.int64)
        self.of_groups = np.flatnonzero(np.diff(groups.take(self.order).astype(int), prepend=-1))

    def sizes(self, starts: Array) -> Array:
        return np.asarray(np.append(starts[1:], len(self.order)) - starts)

    def refined(self, starts: Array, count: int, weigh: Callable[[Array], Floats]) -> Array:
        """Up to `count` cells, by halving those whose width times their weight is largest."""
        while len(starts) < count:
            lasts = self._keys[starts + self.sizes(starts) - 1]
            levels = np.frexp(self._keys[starts] ^ lasts)[1].astype(np.int64)
            if not len(parted := np.flatnonzero(levels)):
                break
            widths = np.ldexp(1 + levels % self._axes / self._axes, levels // self._axes)
            most = min(len(starts) // HALVED_PARTS + 1, count - len(starts))
            chosen = parted[largest((widths * weigh(starts))[parted], most)]
            middles = lasts[chosen] >> levels[chosen] - 1 << levels[chosen] - 1
            starts = np.sort(np.append(starts, self._keys.searchsorted(middles)))
        return starts
