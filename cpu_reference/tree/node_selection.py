"""The twins of node_selection.h."""

import numpy as np

from ..core.common import HUGE, MARGIN, Args, Array
from . import record as r

GRADES = 256
KEYS = r.VACANT * GRADES + 1


def _slots_on(a: Args, page: int) -> Array:
    return np.arange(page * r.SLOT_PAGE, min(a.used, (page + 1) * r.SLOT_PAGE))


def grade(a: Args, items: Array) -> None:
    """Give each slot a key, and count the keys of each page."""
    per_grade = GRADES / max(a.cutoff - a.least_bound, MARGIN * a.cutoff)
    for page in items.tolist():
        slots = _slots_on(a, page)
        bounds, depths = a.bounds[slots], a.depths[slots]
        roles = np.where(bounds >= a.cutoff, r.VACANT, a.roles[slots].astype(int))
        in_tree = roles != r.VACANT
        above = (np.minimum(bounds, a.cutoff) - a.least_bound) * per_grade
        grades = np.clip(above, 0, GRADES - 1).astype(int)
        by_depth = np.clip(GRADES - 1 - (a.deepest - depths), a.by_bound, GRADES - 1)
        grades = np.where((roles == r.QUEUED) & (grades >= a.by_bound), by_depth, grades)
        a.keys[slots] = keys = np.minimum(roles * GRADES + grades, KEYS - 1)
        a.key_counts[page] = np.bincount(keys, minlength=KEYS)
        a.page_bounds[page] = bounds[in_tree | (bounds < 0)].min(initial=HUGE)
        a.page_depths[page] = depths[in_tree & (a.by_bound < GRADES)].max(initial=0)


def rank(a: Args, items: Array) -> None:
    """For each key, the slots with it on earlier pages and on all. An item is 32 keys."""
    pages, keys = -(-a.used // r.SLOT_PAGE), slice(32 * items[0], 32 * (items[-1] + 1))
    counts = a.key_counts[:pages, keys]
    a.key_totals[keys] = counts.sum(0)
    counts[:] = counts.cumsum(0) - counts
    if items[0] == 0:
        a.record[r.LEAST_BOUND] = a.page_bounds[:pages].min()
        a.record[r.DEEPEST] = a.page_depths[:pages].max()


def take(a: Args, items: Array) -> None:
    """Write the wave and the vacant slots, in the order of their keys."""
    if a.record[r.LEAST_BOUND] < 0:
        a.record[r.TAKEN] = 0
        return
    totals = a.key_totals[:-1].reshape(r.VACANT, GRADES)
    beam, queued = totals.sum(1).tolist()
    beam = min(beam, max(a.beam_size, a.size - queued), a.size)
    passed_over = max(queued - (a.size - beam), 0)
    queued -= passed_over
    tail_begin = beam + max(queued - a.tail_size, 0)
    ends = np.array([beam, beam + queued, a.used])
    a.record[[r.TAKEN, r.VACANCIES]] = ends[r.QUEUED], a.key_totals[-1]
    a.record[r.BEAM_END] = min(a.beam_size, beam or queued)
    firsts = np.append(totals.cumsum(1) - totals + [[0], [beam]], 0)
    for page in items.tolist():
        slots = _slots_on(a, page)
        slots = slots[np.argsort(a.keys[slots], kind="stable")]
        keys = a.keys[slots]
        alike_before = np.arange(len(keys)) - np.searchsorted(keys, keys)
        positions, roles = firsts[keys] + a.key_counts[page, keys] + alike_before, keys // GRADES
        later = (roles == r.QUEUED) & (positions >= tail_begin)
        positions -= later * passed_over
        taken = (positions < ends[roles]) & ~(later & (positions < tail_begin))
        vacant = roles == r.VACANT
        a.slots[positions[taken & ~vacant]] = slots[taken & ~vacant]
        a.vacancies[positions[vacant]] = slots[vacant]
        a.roles[slots[~taken]] = r.QUEUED
