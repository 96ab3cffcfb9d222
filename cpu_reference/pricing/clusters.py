"""The twins of clusters.h."""

import numpy as np

from ..core.common import MARGIN, Args, Array, total
from ..core.norm import LARGEST, charge
from ..descent.walkers import NO_BALL
from .bins import Bins
from .earn import BAND, COUNTED, RADII, box_distance2, taken_boxes
from .worth import Worth

BINS = 32


def _counts_within(a: Args, far2: Array, radii: Array) -> Array:
    """[ball][cell]"""
    inside = far2 <= np.square(radii)[:, None]
    return np.asarray(np.add.reduceat(inside, a.cell_starts[:-1], axis=1, dtype=np.int32))


def cell_counts(a: Args, items: Array) -> None:
    far2 = box_distance2(a.tiles, a.points, a.boxes[items], False)
    slots, radii = a.slots[a.pooled + items], a.outcomes[items, 1]
    a.balls[slots] = np.column_stack([a.boxes[items, : a.d], radii])
    a.held[slots] = _counts_within(a, far2, radii)


def best_cluster(a: Args, items: Array) -> None:
    worth = Worth(a, a.held[a.slots[items]])
    left, right, best = worth.search(NO_BALL)
    limits = worth.limit_at(*worth.mix(left, right))[0]
    a.worths[a.slots[items]] = np.where(worth.is_too_small, NO_BALL, limits)

    level = np.minimum(best.level, a.cells)
    least, most = worth.taken(level - 1, best.size), worth.taken(level, best.size)
    before, more = total(least), total(most) - total(least)
    part = np.where(more > 0, np.minimum((best.size - before) / more, 1.0), 1.0)
    ranks = worth.rank_with(counts := least + part[:, None] * (most - least))
    here = worth.rows_before(np.minimum(ranks + 1, worth.ends)) - worth.rows_before(ranks)
    cuts = ranks + np.where(here > 0, (counts - worth.rows_before(ranks)) / here, 0.0)
    a.cuts[a.slots[items]] = np.where(worth.is_too_small[:, None], 0.0, cuts)


def cluster_box(a: Args, items: Array) -> None:
    if not len(items := taken_boxes(a, items)):
        return
    (least, most), fees = a.boxes[items, RADII].T, a.fees[a.boxes[items, BAND].astype(int)]
    width, each = (most - least) / BINS + a.noise, np.arange(len(items))
    bins = Bins(BINS, least + width + a.noise, width)
    far2 = box_distance2(a.tiles, a.points, a.boxes[items], False)
    worth = Worth(a, _counts_within(a, far2, bins.end[:, 0]))
    enough = fees + a.stretch * charge(a, least)
    thresholds, common = worth.mix(*worth.search(enough)[:2])
    limit, mass = worth.limit_at(thresholds, common)
    is_open = ~worth.is_too_small & (limit > enough)
    a.descent[COUNTED] += (
        is_open.sum() * (a.halves != LARGEST),
        (worth.rows[:, -1].astype(int) // 32).sum(),
    )

    steps, shells = 2.0**30 / np.maximum(mass, 2.0**-900), np.zeros((len(items), BINS))
    if a.halves != LARGEST:
        item, row, keys = bins.cells(far2)
        cells = a.cell_of[row]
        gains = np.maximum(a.cell_duals[cells] - thresholds[item, a.cell_colors[cells]], 0)
        sums = np.bincount(keys, np.floor(gains * steps[item]), shells.size).reshape(shells.shape)
        shells[:, :-1] = sums[:, :0:-1].cumsum(1)[:, ::-1]
    edges = least[:, None] + np.arange(BINS + 1) * width[:, None]
    earnings = limit[:, None] - shells / steps[:, None] * (1 - MARGIN)
    earnings -= a.stretch * charge(a, edges[:, :-1])
    alive, edges = (earnings > fees[:, None]) & is_open[:, None], np.minimum(edges, most[:, None])
    lives, best = alive.any(1), earnings.argmax(1)
    a.outcomes[items, 0] = np.where(lives, earnings[each, best], NO_BALL)
    a.outcomes[items, 1] = np.where(lives, edges[each, best + 1], most)
    ends = np.column_stack([alive.argmax(1), BINS - alive[:, ::-1].argmax(1)])
    a.boxes[items[lives], RADII] = edges[each[:, None], ends][lives]
