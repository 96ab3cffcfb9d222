"""How many rows of each kind a cluster must drop to become valid.

Rows of one *kind* agree in every colour column, so they are interchangeable. For a given size, each
colour's count has a range, and the choice is an integer programme with a matrix of 0 and 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.clock import Clock
from .._base.highs import NoHighsError, Programme, Sparse, minimise
from .._base.integer import IntegerProgramme, Ranges, whole_solution
from .._base.rows import alike
from .._base.types import Array
from .._errors import UndecidedError
from .rules import Rules

_NUMBERS_AT_ONCE = 1 << 18


class Kinds(NamedTuple):
    """`colors` is [kind][colour], with a 1 where the kind has the colour."""

    of_row: Array
    sizes: Array
    colors: Array

    @classmethod
    def of(cls, rules: Rules, rows: Array, clock: Clock) -> Kinds:
        of_row, examples = alike((column.codes[rows] for column in rules.columns), clock)
        colors = np.zeros((len(examples), len(rules.colors)), np.int64)
        np.put_along_axis(colors, rules.colors_of(rows[examples]), 1, axis=1)
        return cls(of_row, np.bincount(of_row), colors)

    @property
    def counts(self) -> Array:
        return np.asarray(self.sizes @ self.colors)


def _sizes_fit(rules: Rules, counts: Array, sizes: Array) -> Array:
    """Whether each colour column, on its own, has a valid choice of so many of the rows."""
    low, high = rules.count_range(sizes)
    high = np.minimum(high, counts)
    fits = (low <= high).all(-1) & (sizes >= rules.min_size) & (sizes <= rules.max_size)
    for span in rules.spans:
        fits &= (low[..., span].sum(-1) <= sizes) & (sizes <= high[..., span].sum(-1))
    return np.asarray(fits)


def _largest_size(rules: Rules, counts: Array) -> Array:
    """No valid choice of the rows is larger: each colour, and all the others, keep their share."""
    low, low_of, high, high_of = rules.ratios.T
    sizes = rules.sizes(counts)[..., None]
    for_low = np.where(low > 0, counts * low_of // np.maximum(low, 1), sizes)
    for_high = np.where(
        high < high_of, (sizes - counts) * high_of // np.maximum(high_of - high, 1), sizes
    )
    size = np.minimum(np.minimum(for_low, for_high), np.minimum(sizes, rules.max_size)).min(-1)
    return np.asarray(size - size % max(rules.granules))


def fewest_drops(rules: Rules, counts: Array, spare: int) -> Array:
    """A lower bound on the rows that each cluster must lose; above `spare` where that is too few.

    The colour counts are on the last axis. It is exact for one colour column without predicates.
    """
    drops = np.where(rules.counts_pass(counts), 0, spare + 1)
    if not spare or not drops.any():
        return drops
    flat = drops.reshape(-1)
    failing = np.flatnonzero(flat)
    has = counts.reshape(len(flat), -1)[failing]
    total, size = rules.sizes(has), _largest_size(rules, has)
    width = 16  # the sizes tried at once; the first few usually have one that fits
    while (left := size >= np.maximum(total - spare, rules.min_size)).any():
        failing, has, total, size = failing[left], has[left], total[left], size[left]
        fits = _sizes_fit(rules, has[:, None], size[:, None] - np.arange(width))
        found = fits.any(1)
        flat[failing[found]] = np.minimum((total - size + fits.argmax(1))[found], spare + 1)
        size = np.where(found, 0, size - width)
        width = max(16, min(4 * width, _NUMBERS_AT_ONCE // has.size))
    return drops


def _greedy_choice(rules: Rules, kinds: Kinds, size: int) -> Array:
    """Drops that often leave `size` valid rows, and with one colour column always."""
    low, high = rules.count_range(size)
    kept, counts, has = kinds.sizes.copy(), kinds.counts, kinds.colors.astype(bool)
    for _ in range(2 * len(rules.colors) + 16):
        left, excess = int(kept.sum()) - size, np.maximum(counts - high, 0)
        room = np.minimum(np.where(has, counts - low, left).min(1), kept)
        if not left or room.max() <= 0:
            break
        kind = int(np.where(room > 0, kinds.colors @ excess, -1).argmax())
        wanted = excess[has[kind] & (excess > 0)].min(initial=left)
        number = min(room[kind], wanted)
        kept[kind] -= number
        counts -= number * kinds.colors[kind]
    return np.asarray(kinds.sizes - kept)


def _exact_choice(
    rules: Rules, kinds: Kinds, size: int, clock: Clock, thorough: bool
) -> Array | None:
    """Drops that leave `size` valid rows, if there are any. It may raise UndecidedError."""
    low, high = rules.count_range(size)
    number, counts, nothing = kinds.sizes.sum() - size, kinds.counts, np.zeros(len(kinds.sizes))
    columns = Sparse.of_dense(np.column_stack([kinds.colors, nothing + 1]))
    sums = Ranges(np.append(counts - high, number), np.append(counts - low, number))
    programme = IntegerProgramme(nothing, Ranges(nothing, kinds.sizes), columns, sums)
    drops = whole_solution(programme, clock, thorough)
    return None if drops is None else drops.astype(np.int64)


def _leaves_valid(rules: Rules, kinds: Kinds, drops: Array, size: int) -> bool:
    kept = kinds.sizes - drops
    possible = (drops >= 0).all() and (kept >= 0).all() and kept.sum() == size
    return bool(possible and rules.counts_pass(kept @ kinds.colors))


def _largest_fractional_size(rules: Rules, kinds: Kinds, clock: Clock) -> int:
    """No valid choice is larger, even if rows could be kept in part.

    A valid choice x has Aᵀx >= 0, so for any y >= 0 its size is at most (1 + Ay)·x. HiGHS only
    suggests the y.
    """
    low, low_of, high, high_of = rules.ratios.T
    columns = np.hstack([kinds.colors - low / low_of, high / high_of - kinds.colors])
    programme = Programme(np.full(len(columns), -1.0), (0, kinds.sizes), columns, (0, np.inf))
    total = int(kinds.sizes.sum())
    try:
        answer = minimise(programme, clock)
    except NoHighsError:
        return total
    if not answer.solved:
        return total
    duals = np.maximum(answer.duals, 0)
    most = np.maximum(1 + (columns * duals).sum(1), 0) @ kinds.sizes
    rounding = 2.0**-36 * total * (1 + duals.sum())
    return int(most + rounding) if most + rounding < total else total


def valid_drops(
    rules: Rules, kinds: Kinds, spare: int, clock: Clock, thorough: bool
) -> Iterator[Array | None]:
    """For each number of rows up to `spare` that can be dropped, least first, so many by kind.

    None stands for a number of which that is undecided.
    """
    counts, total = kinds.counts, int(kinds.sizes.sum())
    size = total - int(fewest_drops(rules, counts[None], spare)[0])
    largest = None
    while size >= max(total - spare, rules.min_size):
        if _sizes_fit(rules, counts, np.array(size)):
            drops: Array | None = _greedy_choice(rules, kinds, size)
            if drops is None or not _leaves_valid(rules, kinds, drops, size):
                if largest is None:
                    largest = _largest_fractional_size(rules, kinds, clock)
                drops = None
                try:
                    if size <= largest:
                        drops = _exact_choice(rules, kinds, size, clock, thorough)
                except UndecidedError:
                    yield None
            if drops is not None:
                yield drops
        clock.check()
        size = size - 1 if largest is None else min(size - 1, largest)
