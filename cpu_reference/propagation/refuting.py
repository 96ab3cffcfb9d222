"""The tests that `count` makes, and the verdicts that follow from a refuted step."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..core.common import Args, Array, as_mask, site_counts
from ..core.norm import LARGEST, SUM
from ..tree.candidate import FLOOR, Candidates
from .census import census_fails
from .masks import Masks
from .probes import dearest_free_site, dominated, tighten

PASSED, RAISED, FREE, SPLIT, SETTLED = range(5)
_FIELDS = "raised_bounds", "free_sites", "free_choices", "shareable", "splits", "steps"
STEP_OF_SLACK = 0.25
LEAST_SLACK = 0.06
WIDEN_ROUNDS, FINE_ROUNDS = 2, 3

Test = Callable[[Array, Array], Array]  # of some items and a step for each


class Refuter:
    """Methods take the items that they apply to."""

    def __init__(self, a: Args) -> None:
        self.a = a
        self.counts = site_counts(a.planes, a.points)

    def candidates(self, items: Array) -> Candidates:
        return Candidates(self.a, self.a.slots[items])

    def masks(self, items: Array, window: slice, step: Array | float) -> Masks:
        return Masks(self.a, self.a.slots[items], window, np.full(len(items), step))

    def slack(self, items: Array) -> Array:
        return np.asarray(self.a.cutoff - self.candidates(items).bound)

    def step_of(self, share: float, slack: Array) -> Array:
        least = 4 * (self.a.leeway - 1) * self.a.cutoff
        whole = slack if self.a.halves == SUM else np.maximum(slack, LEAST_SLACK * self.a.cutoff)
        return np.asarray(np.minimum(np.maximum(share * whole, least), slack))

    def report(self, items: Array, verdict: int, **fields: Array | int) -> None:
        self.a.verdicts[items], self.a.asked[items] = verdict, fields.get("asked", -1)
        for name in _FIELDS:
            getattr(self.a, name)[items] = fields.get(name, 0)

    def windows(self, items: Array) -> Iterator[tuple[slice, Array]]:
        """Each window in turn, with the indices of the items that have it."""
        opened, widest = self.candidates(items).opened, self.a.widest
        for first in range(0, opened.max(initial=0), widest):
            sizes = np.minimum(widest, opened - first)
            for size in np.unique(sizes[sizes > 0]).tolist():
                yield slice(first, first + size), np.flatnonzero(sizes == size)

    def refuted(
        self, items: Array, window: slice, step: Array, choose: bool
    ) -> tuple[Array, Array]:
        """Whether each is refuted at its step, and if not and asked, a free site or -1."""
        if not len(items):
            return np.zeros(0, bool), items
        m = self.masks(items, window, step)
        refuted = m.c.norm.disjoint and dominated(m) | ~tighten(m)
        refuted = refuted | (census_fails(m, self.counts) > 0)
        return refuted, np.where(refuted, -1, dearest_free_site(m) if choose else -1)

    def refutes(self, window: slice) -> Test:
        return lambda items, step: self.refuted(items, window, step, choose=False)[0]

    def bisect(self, items: Array, low: Array, high: Array, holds: Test) -> tuple[Array, Array]:
        """Narrow ranges of steps, at whose lower ends `holds` is true."""
        for _ in range(WIDEN_ROUNDS if self.a.halves == SUM else FINE_ROUNDS):
            middle = np.sqrt(low * high)
            held = holds(items, middle)
            low, high = np.where(held, middle, low), np.where(held, high, middle)
        return low, high

    def widen(self, items: Array, low: Array, slack: Array, holds: Test) -> Array:
        """Large steps that `holds` is true for, from ones that it is true for up to the slack."""
        on, result = np.flatnonzero(low < slack), slack.copy()
        on = on[~holds(items[on], slack[on])]
        result[on] = self.bisect(items[on], low[on], slack[on], holds)[0]
        return result

    def can_rise(self, items: Array, window: slice, step: Array, slack: Array) -> Array:
        c = self.candidates(items)
        able = np.zeros_like(c.is_open)
        able[:, window] = (c.is_open & (c.mark(step) <= c.ceiling))[:, window]
        if self.a.halves == LARGEST:
            able &= able.cumsum(1) == 1
        return as_mask(able & (step < slack)[:, None])

    def raise_floors(self, items: Array, window: slice, step: Array) -> Array:
        """Report on those with a cluster that is refuted on its own. Returns which have none."""
        a = self.a
        raised, dead = np.zeros((2, len(items)), bool)
        for j in range(window.start, window.stop) if len(items) else ():
            alone, slack = slice(j, j + 1), self.slack(items)
            least, on = np.minimum(step, slack), np.flatnonzero(~dead)
            on = on[self.refutes(alone)(items[on], least[on])]
            rise = self.widen(items[on], least[on], slack[on], self.refutes(alone))
            dead[on] = self.can_rise(items[on], alone, rise, slack[on]) == 0
            on, rise = on[~dead[on]], rise[~dead[on]]
            floor = self.candidates(items[on]).mark(rise)[:, j]
            a.balls.reshape(len(a.balls), a.k, -1)[a.slots[items[on]], j, FLOOR] = floor
            raised[on] = True
        self.report(items[raised], RAISED, raised_bounds=self.candidates(items[raised]).bound)
        self.report(items[dead], SPLIT)
        return np.asarray(~raised & ~dead)

    def split(self, items: Array, window: slice, step: Array) -> None:
        """The window is refuted at the step, so one of its clusters must rise."""
        slack = self.slack(items)
        step = self.widen(items, step, slack, self.refutes(window))
        self.report(items, SPLIT, splits=self.can_rise(items, window, step, slack), steps=step)
