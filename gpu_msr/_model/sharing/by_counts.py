"""A sharing with valid colour counts and sizes, from an integer programme over the lots."""

from __future__ import annotations

import math

import numpy as np

from ..._base.clock import Clock
from ..._base.highs import Sparse
from ..._base.integer import IntegerProgramme, Ranges, whole_solution
from ..._base.rows import least
from ..._base.types import Array, Floats
from ..._errors import UndecidedError
from ..rules import Rules
from .lots import Lots, Moves
from .overlap import Overlap

DROP_COST = 8.0  # an outlier is worse than so many rows that go to a farther centre
MOST_MOVES = 4000  # of the programme, where an answer can be done without


def by_counts(
    rules: Rules, overlap: Overlap, spare: int, clock: Clock, thorough: bool
) -> Array | None:
    """With `spare` more outliers. It may raise UndecidedError, and sooner if not `thorough`."""
    if not rules.counted:
        return overlap.nearest
    lots = Lots(rules, overlap, clock)
    if rules.counts_pass(lots.counts).all():
        return overlap.nearest
    moves = all_moves = lots.moves(may_drop=spare > 0)
    clock.check()
    if not thorough and len(moves.lot) > MOST_MOVES:
        moves = moves.only(_most_urgent(rules, lots, moves))
    programme = _programme(rules, lots, moves, _costs(overlap.centers, moves), spare)
    found = whole_solution(programme, clock, thorough, leading=lots.balls)
    if found is not None:
        return lots.labels_after(moves, found[len(found) - len(moves.lot) :].astype(int), clock)
    if moves is not all_moves:
        raise UndecidedError
    return None


def _most_urgent(rules: Rules, lots: Lots, moves: Moves) -> Array:
    """Moves into or out of invalid clusters first, and of those the large lots of small ones."""
    counts = lots.counts
    need = np.append(np.where(rules.counts_pass(counts), 1e-3, 1.0) / (1 + rules.sizes(counts)), 0)
    urgency = lots.sizes[moves.lot] * (need[moves.source] + need[moves.target])
    return least(-urgency, MOST_MOVES)


def _costs(centers: Floats, moves: Moves) -> Floats:
    """Of one row. A move between nearer centres is a little cheaper."""
    apart = np.sqrt([np.square(centers - center).sum(1) for center in centers])
    far = apart[moves.source, moves.target] / (4 * apart.max() or 1)
    return np.where(moves.target >= 0, 1 + far, DROP_COST)


def _programme(
    rules: Rules, lots: Lots, moves: Moves, costs: Floats, spare: int
) -> IntegerProgramme:
    """The variables are each cluster's size, its colour counts, and the rows of each move.

    A size is counted in granules, so a fixed share reads count = unit × size in lowest terms. With
    one colour column, what is left once the sizes are fixed is a network flow, and so whole.
    """
    (balls, colors), n = lots.counts.shape, len(lots.of_row)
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
    lowest[:balls] = -(-rules.min_size // granule) * (rules.min_size > 1)
    highest = np.full(balls, n // granule), np.tile(totals, balls), lots.sizes[moves.lot]
    sums = Ranges(np.concatenate(lows), np.concatenate(highs))
    return IntegerProgramme(
        np.append(np.zeros(balls + count.size), costs),
        Ranges(lowest, np.concatenate(highest)),
        Sparse.of(entries, (len(lowest), len(sums.low))),
        sums,
    )
