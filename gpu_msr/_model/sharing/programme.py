"""The integer programme of a sharing: how many rows of each lot go to another ball, or to none."""

from __future__ import annotations

import math

import numpy as np

from ..._base.highs import Sparse
from ..._base.integer import IntegerProgramme, Ranges
from ..._base.types import Array, Floats
from ..rules import Rules
from .lots import Lots, Moves


def sharing_programme(
    rules: Rules, lots: Lots, moves: Moves, costs: Floats, spare: int, least_size: int
) -> IntegerProgramme:
    """The variables are each cluster's size, its colour counts, and the rows of each move.

    A size is counted in granules, so a fixed share reads count = unit × size in lowest terms. With
    one colour column, what is left once the sizes are fixed is a network flow, and so whole.
    """
    (balls, colors), n = lots.counts.shape, int(lots.sizes.sum())
    granule = min(math.lcm(*rules.granules), n + 1)
    size = np.arange(balls)[:, None]
    count = balls + np.arange(balls * colors).reshape(balls, colors)
    move = balls + count.size + np.arange(len(moves.lot))
    entries: list[tuple[Array, Array, Array | int]] = []
    lows: list[Array] = []
    highs: list[Array] = []

    def add_sums(low: Array, high: Array | float) -> Array:
        """Returns their numbers, in the shape of `low`."""
        first = sum(map(len, lows))
        lows.append(low.ravel())
        highs.append(np.broadcast_to(high, low.shape).ravel())
        return first + np.arange(low.size).reshape(low.shape)

    # No lot loses more rows than it has, and no more are dropped than may be.
    sources, source_of = np.unique(moves.lot, return_inverse=True)
    stays = moves.target >= 0
    entries.append((move, add_sums(np.zeros(len(sources)), lots.sizes[sources])[source_of], 1))
    entries.append((move[~stays], add_sums(np.zeros(1), spare), 1))
    # A count is the rows that are nearest, less those that leave, plus those that come.
    nearest, moved = add_sums(lots.counts, lots.counts), lots.colors[moves.lot]
    entries.append((count, nearest, 1))
    entries.append((move[:, None], nearest[moves.source[:, None], moved], 1))
    entries.append((move[stays, None], nearest[moves.target[stays, None], moved[stays]], -1))
    # The counts of each column add up to the size.
    for span in rules.spans:
        total = add_sums(np.zeros(size.shape), 0)
        entries += [(count[:, span], total, 1), (size, total, -granule)]
    # That the sizes add up follows from the rest, but with this it propagates.
    held = rules.sizes(lots.counts).sum(keepdims=True)
    entries.append((size, add_sums(held - spare, held), granule))
    # Each count is on the right side of each end of its range of shares.
    low, low_of, high, high_of = rules.ratios.T
    for sign, rows, of, limits in (1, low, low_of, low > 0), (-1, high, high_of, high < high_of):
        common = np.gcd(rows * granule, of)
        margin = add_sums(np.zeros((balls, limits.sum())), np.inf)
        entries.append((count[:, limits], margin, sign * (of // common)[limits]))
        entries.append((size, margin, -sign * (rows * granule // common)[limits]))

    lowest, totals = np.zeros(balls + count.size + len(move)), lots.counts.sum(0)
    lowest[:balls] = -(-least_size // granule)
    highest = (
        np.full(balls, min(n, rules.max_size) // granule),
        np.tile(totals, balls),
        lots.sizes[moves.lot],
    )
    sums = Ranges(np.concatenate(lows), np.concatenate(highs))
    return IntegerProgramme(
        np.append(np.zeros(balls + count.size), costs),
        Ranges(lowest, np.concatenate(highest)),
        Sparse.of(entries, (len(lowest), len(sums.low))),
        sums,
    )
