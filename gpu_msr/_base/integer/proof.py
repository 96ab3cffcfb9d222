"""What can be said of an integer programme exactly: a solution, propagation, and Farkas's lemma."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._errors import BugError
from ..highs import Programme, Sparse
from ..types import Array, Floats

EXACT = 2.0**52  # float64 adds whole numbers below this, and rounds no quotient across an integer
MOST_ROUNDS = 12  # of propagation, which may otherwise creep through a wide range


class Ranges(NamedTuple):
    """The least and the most that each variable, or each sum, may be."""

    low: Floats
    high: Floats


class IntegerProgramme:
    """Whole x within `values`, with ``columns.T @ x`` within `sums`, at a low ``costs @ x``.

    All numbers but the costs are whole, and only an end of a sum's range may be infinite.
    """

    def __init__(self, costs: Floats, values: Ranges, columns: Sparse, sums: Ranges) -> None:
        self.costs, self.columns = costs, columns
        self.values, self.sums = (Ranges(*np.array(ends, float)) for ends in (values, sums))
        largest = np.maximum(abs(self.values.low), abs(self.values.high))
        if not self._added(abs(columns.values) * largest[columns.variables]).max() < EXACT:
            raise BugError("an integer programme has numbers that are too large to be exact")

    def _added(self, terms: Floats) -> Floats:
        """Each sum, from a term for each entry of the matrix."""
        return np.asarray(np.bincount(self.columns.sums, terms, len(self.sums.low)), float)

    @cached_property
    def scales(self) -> Floats:
        """A power of two for each sum, by which its factors come to lie around 1."""
        entries = np.maximum(self._added(np.ones(len(self.columns.values))), 1)
        exponents = self._added(np.frexp(self.columns.values)[1] - 1.0) // entries
        return np.asarray(np.ldexp(1.0, -exponents.astype(int)))

    def relaxed(self) -> Programme:
        """For HiGHS, with each sum scaled."""
        columns, scales = self.columns, self.scales
        scaled = columns._replace(values=columns.values * scales[columns.sums])
        sums = self.sums.low * scales, self.sums.high * scales
        return Programme(self.costs, self.values, scaled, sums)

    def is_solved_by(self, x: Floats) -> bool:
        if not ((self.values.low <= x) & (x <= self.values.high) & (x == np.rint(x))).all():
            return False
        sums = self._added(self.columns.values * x[self.columns.variables])
        return bool(((self.sums.low <= sums) & (sums <= self.sums.high)).all())

    def narrowed(self, ranges: Ranges) -> Ranges | None:
        """Ranges that keep all the solutions within these, or None if there is none.

        No variable can move a sum further than the others, at their best, leave room for.
        """
        (variables, sums, factors, _), (low, high) = self.columns, ranges
        positive, sizes = factors > 0, abs(factors)
        if (low > high).any():
            return None
        for _ in range(MOST_ROUNDS):
            at_low, at_high = factors * low[variables], factors * high[variables]
            room_above = self.sums.high - self._added(np.minimum(at_low, at_high))
            room_below = self._added(np.maximum(at_low, at_high)) - self.sums.low
            if min(room_above.min(), room_below.min()) < 0:
                return None
            up, down = np.floor(room_above[sums] / sizes), np.floor(room_below[sums] / sizes)
            rise, fall = high - low, high - low
            np.minimum.at(rise, variables, np.where(positive, up, down))
            np.minimum.at(fall, variables, np.where(positive, down, up))
            if (np.minimum(rise, fall) == high - low).all():
                break
            low, high = high - fall, low + rise
            if (low > high).any():
                return None
        return Ranges(low, high)

    def is_refuted_by(self, weights: Floats, ranges: Ranges) -> bool:
        """Whether the sums, so weighted, need more than any x within these ranges gives.

        That proves that there is no solution, whatever the weights are and wherever they come from.
        They are rounded to whole numbers, and the rest is done in Python's unlimited integers.
        """
        needs = np.where(weights > 0, self.sums.low, self.sums.high)
        weights = np.where(np.isfinite(needs) & np.isfinite(weights), weights, 0.0)
        weights = np.rint(np.ldexp(weights, 100 - np.frexp(abs(weights).max())[1]))
        used, (variables, sums, factors, _) = weights != 0, self.columns
        whole, entries = _whole(weights), used[sums]
        slopes = np.zeros(len(self.costs), object)
        np.add.at(slopes, variables[entries], whole[sums[entries]] * _whole(factors[entries]))
        given = slopes @ _whole(np.where(slopes > 0, ranges.high, ranges.low))
        return bool(given < whole[used] @ _whole(needs[used]))


def _whole(numbers: Floats) -> Array:
    return np.array([int(number) for number in numbers.tolist()], object)
