"""A sharing with valid colour counts and sizes, from a small integer programme.

Rows that have the same colours, the same balls and the same nearest centre are of one *lot*. The
programme decides how many of each lot go elsewhere.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.clock import Clock
from ..._base.highs import NoHighsError, Programme, Sparse, minimise
from ..._base.types import Array, Floats
from ..._errors import BugError
from ..drops import Kinds
from ..rules import Rules
from ..trimming import UndecidedError
from .overlap import Overlap

DROP_COST = 8.0  # an outlier is worse than so many rows that go to a farther centre
# Where an answer can be done without, the programme gets so many moves and so many nodes.
MOST_MOVES, MOST_NODES = 4000, 40
# The coefficients are counts of rows, so the default tolerance could hide a whole row.
_SETTINGS = {"mip_rel_gap": 0.05, "mip_feasibility_tolerance": 1e-9, "presolve": "off"}
_HASTY_SETTINGS = _SETTINGS | {"mip_max_nodes": MOST_NODES}


class Moves(NamedTuple):
    """The variables of the programme: rows of a `lot` go from `source` to `target`, or -1."""

    lot: Array
    source: Array
    target: Array

    def only(self, which: Array) -> Moves:
        return Moves(*(field[which] for field in self))


def by_counts(
    rules: Rules, overlap: Overlap, spare: int, clock: Clock, exact: bool
) -> Array | None:
    """With `spare` more outliers. Unless it is to be `exact`, it may raise UndecidedError."""
    if not rules.counted or _counts_pass(rules, overlap.nearest):
        return overlap.nearest
    try:
        return _by_programme(rules, overlap, spare, clock, exact)
    except NoHighsError as error:
        if not exact:
            raise UndecidedError from None
        raise NoHighsError(f"sharing rows takes an integer programme, but {error}") from None


def _counts_pass(rules: Rules, labels: Array) -> bool:
    return bool(rules.counts_pass(rules.counts_by_cluster(labels)).all())


def _by_programme(
    rules: Rules, overlap: Overlap, spare: int, clock: Clock, exact: bool
) -> Array | None:
    rows = np.flatnonzero(overlap.nearest >= 0)
    kinds, balls = Kinds.of(rules, rows), len(overlap.centers)
    keys = np.unique(overlap.holding[rows], return_inverse=True)[1] * balls + overlap.nearest[rows]
    _, firsts, lot_of = np.unique(
        keys * len(kinds.sizes) + kinds.of_row, return_index=True, return_inverse=True
    )
    homes, sizes = overlap.nearest[rows[firsts]].astype(int), np.bincount(lot_of)
    colors = kinds.colors[kinds.of_row[firsts]]
    counts = np.zeros((balls, len(rules.colors)), np.int64)
    np.add.at(counts, homes, colors * sizes[:, None])

    may = np.column_stack([np.full(len(homes), spare > 0), overlap.holds(rows[firsts])])
    may[np.arange(len(homes)), homes + 1] = False
    lots, targets = np.nonzero(may)
    moves = all_moves = Moves(lots, homes[lots], targets - 1)
    if not len(lots):
        return None
    if not exact and len(lots) > MOST_MOVES:
        moves = moves.only(_most_urgent(rules, moves, counts, sizes))
    programme = _programme(rules, overlap.centers, moves, sizes, colors, counts, spare)
    answer = minimise(programme, clock, **(_SETTINGS if exact else _HASTY_SETTINGS))
    if answer.infeasible and moves is all_moves:
        return None
    labels = overlap.nearest.copy()
    if answer.feasible:
        numbers = np.rint(answer.values).astype(int)
        taken = *moves.only(numbers > 0), numbers[numbers > 0]
        for lot, source, target, number in zip(*taken, strict=True):
            left = rows[(lot_of == lot) & (labels[rows] == source)]
            detour = (overlap.far2(left, target) if target >= 0 else 0) - overlap.far2(left, source)
            labels[left[np.argsort(detour, kind="stable")[:number]]] = target
        if np.count_nonzero(labels[rows] < 0) <= spare and _counts_pass(rules, labels):
            return labels
    if exact:
        raise BugError("the integer programme for sharing the rows has no exact answer")
    raise UndecidedError


def _most_urgent(rules: Rules, moves: Moves, counts: Array, sizes: Array) -> Array:
    """Moves into or out of invalid clusters first, and of those the large lots of small ones."""
    need = np.append(np.where(rules.counts_pass(counts), 1e-3, 1.0) / (1 + rules.sizes(counts)), 0)
    urgency = sizes[moves.lot] * (need[moves.source] + need[moves.target])
    return np.sort(np.argsort(-urgency, kind="stable")[:MOST_MOVES])


def _programme(
    rules: Rules, centers: Floats, moves: Moves, sizes: Array, colors: Array, counts: Array,
    spare: int,
) -> Programme:  # fmt: skip
    """Its sums are the rows that leave each lot, the outliers, and each cluster's margins.

    A margin is by how much a cluster is within one end of a colour's range, or above its size.
    """
    low, low_of, high, high_of = rules.ratios.T
    limited = np.concatenate([low > 0, high < high_of, [rules.min_size > 1]])

    def margins(counts: Array) -> Array:
        size = rules.sizes(counts)[:, None]
        every = np.hstack([counts * low_of - size * low, size * high - counts * high_of, size])
        return np.asarray(every[:, limited])

    per_row, width = margins(colors[moves.lot]), int(limited.sum())
    each, stays = np.arange(len(per_row)), moves.target >= 0
    lots, own_sum = np.unique(moves.lot, return_inverse=True)
    first = len(lots) + 1 + np.arange(width)
    entries = [
        (each, own_sum, 1),
        (each[~stays], len(lots), 1),
        (each[:, None], first + width * moves.source[:, None], -per_row),
        (each[stays, None], first + width * moves.target[stays, None], per_row[stays]),
    ]
    least = -margins(counts)
    least[:, -1] += rules.min_size * limited[-1]
    lower = np.concatenate([np.zeros(len(lots) + 1), least.ravel()])
    upper = np.concatenate([sizes[lots], [spare], np.full(least.size, np.inf)])
    apart = np.sqrt(np.square(centers[moves.source] - centers[moves.target]).sum(1)) * stays
    costs = np.where(stays, 1 + apart / (4 * apart.max() or 1), DROP_COST)
    columns = Sparse.of(entries, (len(each), len(lower)))
    return Programme(costs, (0, sizes[moves.lot]), columns, (lower, upper), integral=True)
