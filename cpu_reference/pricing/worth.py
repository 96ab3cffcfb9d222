"""The best valid cluster inside each of some balls; the twin of worth.h."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.common import HUGE, MARGIN, Args, Array, total

TANGENTS = 14


class Tangent(NamedTuple):
    size: Array
    base: Array
    slope: Array
    level: Array

    def at(self, size: Array) -> Array:
        return np.asarray(self.base + size * self.slope)

    def replaced(self, where: Array, other: Tangent) -> Tangent:
        return Tangent(*(np.where(where, new, old) for new, old in zip(other, self, strict=True)))


def _first_with(first: Array, last: Array, test: Callable[[Array], Array]) -> Array:
    """`test` is also asked at `last`, or at -1, and those answers are not used."""
    while (is_open := first < last).any():
        middle = (first + last) >> 1
        passes = test(np.where(is_open, middle, last - 1))
        first = np.where(is_open & ~passes, middle + 1, first)
        last = np.where(is_open & passes, middle, last)
    return first


class Worth:
    """From `counts` [ball][cell]. What belongs to a colour is [ball][colour]."""

    def __init__(self, a: Args, counts: Array) -> None:
        ranked, self.a = counts[:, a.by_rank].astype(float), a
        self._each = np.arange(len(counts))[:, None]
        self.rows, self.sums = (
            np.pad(terms, ((0, 0), (1, 0))).cumsum(1) for terms in (ranked, ranked * a.ranked_duals)
        )
        self.starts, self.ends = (np.tile(a.level_ends[x], (len(counts), 1)) for x in (0, a.cells))
        self.low, self.high = a.shares.T
        self.most_rows = np.minimum(a.most_size, self.rows[:, -1])
        self.is_too_small = self.most_rows < a.least_size

    def rows_before(self, ranks: Array) -> Array:
        return np.asarray(self.rows[self._each, ranks] - self.rows[self._each, self.starts])

    def sum_before(self, ranks: Array) -> Array:
        return np.asarray(self.sums[self._each, ranks] - self.sums[self._each, self.starts])

    def rank_with(self, counts: Array) -> Array:
        wanted = self.rows[self._each, self.starts] + counts
        return _first_with(self.starts, self.ends, lambda r: self.rows[self._each, r + 1] >= wanted)

    def taken(self, level: Array, size: Array) -> Array:
        above, size = self.rows_before(self.a.level_ends[level]), size[:, None]
        return np.asarray(np.minimum(np.maximum(above, self.low * size), self.high * size))

    def dual_at(self, level: Array) -> Array:
        return np.asarray(np.append(self.a.levels, self.a.shortage)[level - 1])

    def thresholds(self, size: Array, level: Array) -> tuple[Array, Array]:
        """With their ranks."""
        a, last = self.a, np.minimum(level, self.a.cells)
        counts, ends = self.taken(last, size), a.level_ends[last]
        is_free, ranks = counts == self.rows_before(ends), self.rank_with(counts)
        own = np.where(ranks < self.ends, a.ranked_duals.take(ranks, mode="clip"), a.shortage)
        return np.where(is_free, self.dual_at(level)[:, None], own), np.where(is_free, ends, ranks)

    def line(self, thresholds: Array, ranks: Array, common: Array) -> tuple[Array, Array]:
        """Its base and its slope."""
        shares = np.where(thresholds > common[:, None], self.high, self.low)
        tilts = np.column_stack([common, shares * (thresholds - common[:, None])])
        return total(self.sum_before(ranks) - thresholds * self.rows_before(ranks)), total(tilts)

    def tangent(self, size: Array) -> Tangent:
        first, last = np.full(len(size), 1), np.full(len(size), self.a.cells + 1)
        level = _first_with(
            first, last, lambda x: total(self.taken(x, size)) >= size * (1 - MARGIN)
        )
        return Tangent(size, *self.line(*self.thresholds(size, level), self.dual_at(level)), level)

    def search(self, enough: Array | float) -> tuple[Tangent, Tangent, Tangent]:
        """The rising tangent, the falling one and the best."""
        left = right = best = self.tangent(self.most_rows)
        going = ~self.is_too_small & (right.slope < 0)
        size, top = np.full(len(going), float(self.a.least_size)), np.full(len(going), HUGE)
        for tried in range(1, TANGENTS + 2):
            if tried > 1:
                size = (right.base - left.base) / (left.slope - right.slope)
                size = np.minimum(np.maximum(size, left.size), right.size)
                going &= (top := left.at(size)) > enough
            if not going.any():
                break
            line = self.tangent(np.where(going, size, 1.0))
            value, rises = line.at(size), line.slope > 0
            at_end = going & ~rises & (tried == 1)
            best = best.replaced(going & (value > best.at(best.size)) | at_end, line)
            left = left.replaced(going & rises | at_end, line)
            right = right.replaced(going & ~rises, line)
            going &= ~at_end & (value < top - self.a.accuracy)
        return left, right, best

    def mix(self, left: Tangent, right: Tangent) -> tuple[Array, Array]:
        """The thresholds, and the common one."""
        span = left.slope - right.slope
        ours = np.where(span > 0, -right.slope / span, 1.0)
        theirs = np.where(span > 0, left.slope / span, 0.0)
        first, second = (self.thresholds(line.size, line.level)[0] for line in (left, right))
        common = ours * self.dual_at(left.level) + theirs * self.dual_at(right.level)
        return ours[:, None] * first + theirs[:, None] * second, common

    def limit_at(self, thresholds: Array, common: Array) -> tuple[Array, Array]:
        """The limit, and the mass."""
        ranks = _first_with(self.starts, self.ends, lambda r: self.a.ranked_duals[r] <= thresholds)
        base, slope = self.line(thresholds, ranks, common)
        mass = total(abs(self.sum_before(ranks)) + abs(thresholds * self.rows_before(ranks)))
        steepness = total(abs(np.column_stack([common, thresholds - common[:, None]])))
        size = np.where(slope > 0, self.most_rows, self.a.least_size)
        return base + size * slope + 2.0**-44 * (mass + self.most_rows * steepness), mass
