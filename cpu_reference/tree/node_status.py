"""The twins of node_status.h."""

import numpy as np

from ..core.common import Args, Array
from ..propagation.refuting import FREE, PASSED, RAISED, SETTLED, SPLIT
from ..propagation.shares import least_drops
from . import record as r
from .candidate import Candidates
from .scan import COVERED

ITS_SLOT, ITS_BOUND, ITS_COST, IS_FINAL, IS_BETTER, IS_UNRESOLVED = range(6)


def _fates(a: Args, positions: Array) -> Array:
    covered = a.seats[positions] == COVERED
    if not a.colors:
        return np.where(covered, r.FINAL, r.BRANCH)
    verdicts = a.verdicts[positions]
    slots = a.slots[positions]
    a.bounds[slots] = np.maximum(a.bounds[slots], a.raised_bounds[positions])
    a.masks[positions[(verdicts == RAISED) & (a.bounds[slots] >= a.cutoff)]] = 0
    decided = positions[(verdicts != RAISED) & (verdicts != PASSED)]
    free = a.verdicts[decided] == FREE
    a.seats[decided] = -1
    a.masks[decided] = np.where(free, a.free_choices[decided], a.splits[decided])
    dead = (verdicts == SPLIT) & (a.splits[positions] == 0)
    cases = [~covered | dead, verdicts == RAISED, verdicts == SETTLED]
    return np.select(cases, [r.BRANCH, r.AGAIN, r.FINAL], r.TRY)


def decide(a: Args, items: Array) -> None:
    """Give each candidate its fate, and sum up each page of the wave."""
    for page in items[items < r.wave_pages(a)].tolist():
        positions = r.positions_on(a, page)
        a.fates[positions] = fates = _fates(a, positions)
        a.page_children[page] = r.choices_in(a.masks[positions]).sum()
        a.page_tries[page] = np.count_nonzero(fates >= r.TRY)
        missing = positions[(a.masks[positions] != 0) & (a.excesses[positions] >= 0)]
        missing = missing[a.excesses[missing] < 2.0**1000]
        a.page_near_misses[page] = missing[a.excesses[missing].argmin()] if len(missing) else -1


def _enlist(a: Args, first: int, positions: Array) -> None:
    rows = slice(first, first + len(positions))
    a.tried[rows], a.tried_positions[rows], a.counts[rows] = a.slots[positions], positions, 0


def nominate(a: Args, items: Array) -> None:
    """List the candidates that go through `cover`."""
    pages = r.wave_pages(a)
    for page in items[items < pages].tolist():
        positions, first = r.positions_on(a, page), int(a.page_tries[:page].sum())
        positions, room = positions[a.fates[positions] >= r.TRY], max(a.most_tries - first, 0)
        _enlist(a, first, positions[:room])
        a.fates[positions[room:]] = r.AGAIN
    if items[0] == 0:
        tries, missing = min(int(a.page_tries[:pages].sum()), a.most_tries), a.page_near_misses
        missing = missing[:pages][missing[:pages] >= 0]
        missing = missing[np.argsort(a.excesses[missing], kind="stable")[: a.near_misses]]
        _enlist(a, tries, missing)
        a.record[r.TRIED] = tries + len(missing)


def _shares_rows(a: Args, c: Candidates) -> bool:
    return bool(a.colors) and not c.norm.disjoint


def _may_be_valid(a: Args, items: Array, c: Candidates) -> Array:
    if _shares_rows(a, c):
        return np.asarray(a.shareable[a.tried_positions[items]] > 0)
    left_out = c.spent.astype(float)
    if a.colors:
        counts = a.counts[items].astype(float)
        drops = least_drops(a.rules, counts, counts, a.min_size)
        left_out += np.where(c.is_open, drops, 0).sum(1)
    return np.asarray((c.opened > 0) & (left_out <= a.outliers))


def judge(a: Args, items: Array) -> None:
    """Put the slices of `cover` together, and say what follows for each candidate."""
    if not len(items := items[items < a.record[r.TRIED]]):
        return
    slots, positions = a.tried[items], a.tried_positions[items]
    c, fates, bounds = Candidates(a, slots), a.fates[positions], a.bounds[slots]
    far2 = a.far2[items].max(1)
    farthest = np.take_along_axis(a.farthest[items], a.far2[items].argmax(1)[:, None], 1)[:, 0]
    kept2 = c.hold2(a.leeway) if _shares_rows(a, c) else 0.0
    a.tried_radii[items] = radii = np.sqrt(np.maximum(far2, kept2))
    costs = c.norm.of(radii)
    first_open = a.first_open[items].view(np.uint32).min(1).view(np.int32)  # -1 is the largest
    first_open[fates < r.TRY] = -1
    a.wanted[items, :-1] = np.where(far2 > c.hold2(a.leeway), farthest, -1)
    a.wanted[items, -1] = first_open
    again = positions[first_open >= 0]
    np.subtract.at(a.page_children, again // r.WAVE_PAGE, r.choices_in(a.masks[again]))
    a.fates[again], a.masks[again] = r.AGAIN, 0
    valid, final = _may_be_valid(a, items, c), (fates == r.FINAL) & (first_open < 0)
    better, unresolved = (
        valid & (costs < a.best_cost),
        valid & final & (costs > bounds * a.closed_gap),
    )
    a.findings[items] = np.column_stack([slots, bounds, costs, final, better, unresolved])
