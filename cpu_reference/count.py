"""The twin of count.h."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .candidate import FLOOR, Candidates
from .census import census_passes
from .common import OUTLIER, Args, Array, as_mask, site_counts
from .masks import Masks
from .probes import dearest_free_site, dominated, tighten
from .record import TAKEN
from .scan import COVERED

PASSED, RAISED, FREE, SPLIT, SETTLED = range(5)
_FIELDS = "raised_bounds", "free_sites", "free_choices", "splits", "steps"
STEP_OF_SLACK, STEP_OF_EXCESS = 0.25, 3
WIDEN_ROUNDS = 2

Test = Callable[[Array, Array], Array]  # of some items and a step for each


def _widen(items: Array, low: Array, slack: Array, holds: Test) -> Array:
    """Large steps that `holds` is true for, from ones that it is true for up to the slack."""
    on = np.flatnonzero(low < slack)
    on = on[~holds(items[on], slack[on])]
    result, low, high = slack.copy(), low[on], slack[on]
    for _ in range(WIDEN_ROUNDS):
        middle = np.sqrt(low * high)
        held = holds(items[on], middle)
        low, high = np.where(held, middle, low), np.where(held, high, middle)
    result[on] = low
    return result


class _Count:
    """Methods take the items that they apply to."""

    def __init__(self, a: Args) -> None:
        self.a = a
        self.counts = site_counts(a.planes, a.points)

    def candidates(self, items: Array) -> Candidates:
        return Candidates(self.a, self.a.slots[items])

    def slack(self, items: Array) -> Array:
        return np.asarray(self.a.cutoff - self.candidates(items).bound)

    def report(self, items: Array, verdict: int, **fields: Array) -> None:
        self.a.verdicts[items] = verdict
        for name in _FIELDS:
            getattr(self.a, name)[items] = fields.get(name, 0)

    def examine(
        self, items: Array, window: slice, step: Array, choose: bool
    ) -> tuple[Array, Array]:
        """Whether each is refuted at its step, and if not and asked, a free site or -1."""
        if not len(items):
            return np.zeros(0, bool), items
        m = Masks(self.a, self.a.slots[items], window, step)
        refuted = dominated(m) | ~tighten(m) | ~census_passes(m, self.counts)
        return refuted, np.where(refuted, -1, dearest_free_site(m) if choose else -1)

    def refutes(self, window: slice) -> Test:
        return lambda items, step: self.examine(items, window, step, choose=False)[0]

    def windows(self, items: Array) -> Iterator[tuple[slice, Array]]:
        """Each window in turn, with the indices of the items that have it."""
        opened, widest = self.candidates(items).opened, self.a.widest
        for first in range(0, opened.max(initial=0), widest):
            sizes = np.minimum(widest, opened - first)
            for size in np.unique(sizes[sizes > 0]).tolist():
                yield slice(first, first + size), np.flatnonzero(sizes == size)

    def can_rise(self, items: Array, window: slice, step: Array, slack: Array) -> Array:
        c = self.candidates(items)
        able = np.zeros_like(c.is_open)
        able[:, window] = (c.is_open & (c.level + step[:, None] <= c.ceiling))[:, window]
        return as_mask(able & (step < slack)[:, None])

    def repair(self, items: Array, window: slice, step: Array) -> None:
        """Raise the floors of clusters that are refuted on their own, or else split."""
        a = self.a
        raised, dead = np.zeros((2, len(items)), bool)
        for j in range(window.start, window.stop):
            alone, slack = slice(j, j + 1), self.slack(items)
            least, on = np.minimum(step, slack), np.flatnonzero(~dead)
            on = on[self.refutes(alone)(items[on], least[on])]
            rise = _widen(items[on], least[on], slack[on], self.refutes(alone))
            dead[on] = self.can_rise(items[on], alone, rise, slack[on]) == 0
            on, rise = on[~dead[on]], rise[~dead[on]]
            floor = self.candidates(items[on]).level[:, j] + rise
            a.balls.reshape(len(a.balls), a.k, -1)[a.slots[items[on]], j, FLOOR] = floor
            raised[on] = True
        self.report(items[raised], RAISED, raised_bounds=self.candidates(items[raised]).bound)
        self.report(items[dead], SPLIT)
        items, step = items[~raised & ~dead], step[~raised & ~dead]
        slack = self.slack(items)
        step = _widen(items, step, slack, self.refutes(window))
        self.report(items, SPLIT, splits=self.can_rise(items, window, step, slack), steps=step)

    def settled(self, items: Array, step: Array) -> Array:
        """Whether at most one clustering is left if no cluster rises by its step."""
        result = np.ones(len(items), bool)
        for window, on in self.windows(items):
            result[on] &= self.examine(items[on], window, step[on], choose=True)[1] < 0
        return result

    def run(self, items: Array) -> None:
        a, c, slack = self.a, self.candidates(items), self.slack(items)
        covered = a.seats[items] == COVERED
        least = np.maximum(STEP_OF_SLACK * slack, 4 * (a.leeway - 1) * a.cutoff)
        step = np.minimum(np.maximum(STEP_OF_EXCESS * a.excesses[items], least), slack)
        alive, free = np.ones(len(items), bool), np.full(len(items), -1)
        for window, sharing in self.windows(items):
            on = sharing[alive[sharing]]
            refuted, sites = self.examine(items[on], window, step[on], covered[on].any())
            free[on] = np.where(free[on] < 0, sites, free[on])
            on = on[refuted]
            alive[on] = False
            self.report(items[on], SPLIT)
            if len(on := on[step[on] < slack[on]]):
                self.repair(items[on], window, step[on])
        self.report(items[alive & ~covered], PASSED)

        choices = np.arange(64) < np.minimum(c.opened + 1, a.k)[:, None]
        choices[:, OUTLIER] = c.spent < a.outliers
        on = np.flatnonzero(alive & covered & (free >= 0))
        self.report(items[on], FREE, free_sites=free[on], free_choices=as_mask(choices[on]))
        if len(on := np.flatnonzero(alive & covered & (free < 0))):
            rise = _widen(items[on], step[on], slack[on], self.settled)
            rising = self.can_rise(items[on], slice(a.k), rise, slack[on])
            self.report(items[on], SETTLED, splits=rising, steps=rise)


def count(a: Args, items: Array) -> None:
    """Give the constraint's verdict on each candidate, always in one phase."""
    items = items[items < a.record[TAKEN]]
    alive = (a.seats[items] == COVERED) | (a.masks[items] != 0)
    counter = _Count(a)
    counter.report(items[~alive], PASSED)
    if alive.any():
        counter.run(items[alive])
