"""A sharing with valid colour counts and sizes, from an integer programme over the lots."""

from __future__ import annotations

import numpy as np

from ..._base.clock import Clock
from ..._base.integer import whole_solution
from ..._base.rows import least
from ..._base.types import Array, Floats
from ..._errors import UndecidedError
from ..rules import Rules
from .lots import HeldLots, Lots, Moves
from .overlap import Overlap
from .programme import sharing_programme

DROP_COST = 8.0  # an outlier is worse than so many rows that go to a farther centre
MOST_MOVES = 4000  # of the programme, where an answer can be done without


def by_counts(
    rules: Rules, overlap: Overlap, spare: int, clock: Clock, thorough: bool
) -> Array | None:
    """With `spare` more outliers. It may raise UndecidedError, and sooner if not `thorough`."""
    if not rules.counted:
        return overlap.nearest
    lots = HeldLots(rules, overlap, clock)
    if rules.counts_pass(lots.counts).all():
        return overlap.nearest
    moves = all_moves = lots.moves(lots.holds, may_drop=spare > 0)
    clock.check()
    if not thorough and len(moves.lot) > MOST_MOVES:
        moves = moves.only(_most_urgent(rules, lots, moves))
    least_size = rules.min_size * (rules.min_size > 1)  # without one, a ball may stay empty
    programme = sharing_programme(
        rules, lots, moves, _costs(overlap.centers, moves), spare, least_size
    )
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
