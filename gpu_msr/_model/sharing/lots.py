"""Rows that have the same colours, the same balls and the same nearest centre are of one *lot*.

A sharing only has to say how many rows of each lot go elsewhere.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.clock import Clock
from ..._base.rows import alike, least
from ..._base.types import Array, Floats
from ..rules import Rules
from .overlap import Overlap


class Moves(NamedTuple):
    """Rows of a `lot` may go from the ball `source` to the ball `target`, or to -1."""

    lot: Array
    source: Array
    target: Array

    def only(self, which: Array) -> Moves:
        return Moves(*(field[which] for field in self))


class Lots:
    """Each is at home in one of the `balls`, or in -1. `colors` is [lot][column].

    `counts` is [ball][colour], with every row at home.
    """

    def __init__(self, rules: Rules, sizes: Array, homes: Array, colors: Array, balls: int) -> None:
        self.sizes, self.homes, self.colors, self.balls = sizes, homes, colors, balls
        counts = np.zeros((balls + 1, len(rules.colors)), np.int64)  # the last is of no ball
        np.add.at(counts, (homes[:, None], colors), sizes[:, None])
        self.counts = counts[:-1]

    def moves(self, allowed: Array, may_drop: bool) -> Moves:
        """`allowed` is [lot][ball]."""
        may = np.column_stack([(self.homes >= 0) & may_drop, allowed])
        may[np.arange(len(may)), self.homes + 1] = False
        lots, targets = np.nonzero(may)
        return Moves(lots, self.homes[lots], targets - 1)

    def amounts_after(self, moves: Moves, values: Floats) -> Floats:
        """[lot][ball], from the `values` of a programme, whose last ones are those of the moves."""
        amounts = np.zeros((len(self.sizes), self.balls + 1))
        amounts[moves.lot, moves.target] = np.maximum(values[len(values) - len(moves.lot) :], 0)
        amounts[np.arange(len(amounts)), self.homes] = np.maximum(self.sizes - amounts.sum(1), 0)
        return amounts[:, :-1]


class HeldLots(Lots):
    """Those of the rows in some balls, each at home in the nearest. `holds` is [lot][ball]."""

    def __init__(self, rules: Rules, overlap: Overlap, clock: Clock) -> None:
        traits = [*overlap.octets(slice(None)).T, overlap.nearest + 1]
        self.of_row, examples = alike([*traits, *(column.codes for column in rules.columns)], clock)
        sizes, homes = np.bincount(self.of_row), overlap.nearest[examples].astype(int)
        super().__init__(rules, sizes, homes, rules.colors_of(examples), len(overlap.centers))
        self._overlap, self.holds = overlap, overlap.holds(examples)

    def labels_after(self, moves: Moves, numbers: Array, clock: Clock) -> Array:
        """Each move takes so many rows, those for which it is the least detour."""
        overlap, labels = self._overlap, self._overlap.nearest.copy()
        moves, numbers = moves.only(numbers > 0), numbers[numbers > 0]
        moving, nth_of_move = np.unique(moves.lot, return_inverse=True)
        nth = np.full(len(self.sizes), len(moving), np.min_scalar_type(len(moving)))
        nth[moving] = np.arange(len(moving))
        by_lot = np.argsort(nth.take(self.of_row), kind="stable")
        left = np.split(by_lot, self.sizes[moving].cumsum())
        for own, _, source, target, number in zip(nth_of_move, *moves, numbers, strict=True):
            clock.check()
            rows = left[own]
            detour = (overlap.far2(rows, target) if target >= 0 else 0) - overlap.far2(rows, source)
            goes = least(detour, number)
            labels[rows[goes]], left[own] = target, rows[~goes]
        return labels
