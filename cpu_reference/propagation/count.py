"""The twin of count.h."""

from __future__ import annotations

import numpy as np

from ..core.common import OUTLIER, Args, Array, as_mask
from ..core.norm import LARGEST, Norm
from ..tree.record import TAKEN
from ..tree.scan import COVERED
from .census import census_fails
from .masks import AS_IS, AS_IS_ALONE
from .questions import dearest_question, opening_question
from .refuting import FREE, PASSED, SETTLED, SPLIT, STEP_OF_SLACK, Refuter

STEP_OF_EXCESS = 3
FINE_STEP = 1 / 256


class _Disjoint(Refuter):
    def settled(self, items: Array, step: Array) -> Array:
        """Whether at most one clustering is left if no cluster rises by its step."""
        result = np.ones(len(items), bool)
        for window, on in self.windows(items):
            result[on] &= self.refuted(items[on], window, step[on], choose=True)[1] < 0
        return result

    def examine(self, items: Array, covered: Array) -> None:
        a, c, slack = self.a, self.candidates(items), self.slack(items)
        step = np.maximum(STEP_OF_EXCESS * a.excesses[items], self.step_of(STEP_OF_SLACK, slack))
        step = np.minimum(step, slack)
        alive, free = np.ones(len(items), bool), np.full(len(items), -1)
        for window, sharing in self.windows(items):
            on = sharing[alive[sharing]]
            refuted, sites = self.refuted(items[on], window, step[on], bool(covered[on].any()))
            free[on] = np.where(free[on] < 0, sites, free[on])
            on = on[refuted]
            alive[on] = False
            self.report(items[on], SPLIT)
            if len(on := on[step[on] < slack[on]]):
                on = on[self.raise_floors(items[on], window, step[on])]
                self.split(items[on], window, step[on])
        self.report(items[alive & ~covered], PASSED)

        choices = np.arange(64) < np.minimum(c.opened + 1, a.k)[:, None]
        choices[:, OUTLIER] = c.spent < a.outliers
        on = np.flatnonzero(alive & covered & (free >= 0))
        self.report(items[on], FREE, free_sites=free[on], free_choices=as_mask(choices[on]))
        if len(on := np.flatnonzero(alive & covered & (free < 0))):
            rise = self.widen(items[on], step[on], slack[on], self.settled)
            rising = self.can_rise(items[on], slice(a.k), rise, slack[on])
            self.report(items[on], SETTLED, splits=rising, steps=rise)


class _Overlapping(Refuter):
    """Questions are [site, cluster][item], with the site -1 where there is none."""

    def ask_culprits(self, items: Array, step: Array) -> tuple[Array, Array]:
        """Which fail the union test as they stand, and the questions that may mend that."""
        failed, questions = np.zeros(len(items), bool), np.full((2, len(items)), -1)
        for window, sharing in self.windows(items):
            if not len(on := sharing[~failed[sharing]]):
                continue
            culprits = census_fails(self.masks(items[on], window, AS_IS), self.counts)
            if len(on := on[culprits > 0]):
                m, failed[on] = self.masks(items[on], window, step[on]), True
                questions[:, on] = dearest_question(m, culprits[culprits > 0])
        return failed, questions

    def ask_for_help(self, items: Array) -> tuple[Array, Array]:
        """The same for those that fail without their unopened balls, which are then asked about."""
        failed, questions = np.zeros(len(items), bool), np.full((2, len(items)), -1)
        opened = self.candidates(items).opened
        for number in np.unique(opened[opened < self.a.k]):
            for window, _ in self.windows(items[opened == number]):
                if not len(on := np.flatnonzero((opened == number) & ~failed)):
                    break
                culprits = census_fails(self.masks(items[on], window, AS_IS_ALONE), self.counts)
                if len(on := on[culprits > 0]):
                    m, failed[on] = self.masks(items[on], window, AS_IS), True
                    questions[:, on] = opening_question(m, culprits[culprits > 0])
        return failed, questions

    def ask_to_open(self, items: Array) -> Array:
        opened, questions = self.candidates(items).opened, np.full((2, len(items)), -1)
        if len(on := np.flatnonzero((opened > 0) & (opened < self.a.k))):
            m = self.masks(items[on], slice(0, 1), AS_IS)
            questions[:, on] = opening_question(m, np.zeros(len(on), int))
        return questions

    def ask_anything(self, items: Array, step: Array) -> Array:
        questions = np.full((2, len(items)), -1)
        for window, sharing in self.windows(items):
            if len(on := sharing[questions[0, sharing] < 0]):
                m = self.masks(items[on], window, step[on])
                questions[:, on] = dearest_question(m, np.zeros(len(on), int))
        return questions

    def choose_question(self, items: Array, passing: Array, slack: Array) -> None:
        large, (failed, questions) = (
            self.step_of(STEP_OF_SLACK, slack),
            self.ask_culprits(items, passing),
        )
        on = np.flatnonzero(~failed)
        failed[on], questions[:, on] = self.ask_for_help(items[on])
        on = np.flatnonzero(questions[0] < 0)
        questions[:, on] = self.ask_anything(items[on], large[on])
        on = np.flatnonzero(questions[0] < 0)
        questions[:, on] = self.ask_to_open(items[on])
        self.report(items, FREE, free_sites=questions[0], free_choices=3, asked=questions[1])

        on = np.flatnonzero(questions[0] < 0)
        rise = self.widen(
            items[on], large[on], slack[on], lambda some, step: self.ask_anything(some, step)[0] < 0
        )
        rising = self.can_rise(items[on], slice(self.a.k), rise, slack[on])
        self.report(items[on], SETTLED, splits=rising, steps=rise)
        self.a.shareable[items] = ~failed & (self.candidates(items).opened > 0)

    def examine(self, items: Array, covered: Array) -> None:
        bound, slack = self.candidates(items).bound, self.slack(items)
        fine, large = self.step_of(FINE_STEP, slack), self.step_of(STEP_OF_SLACK, slack)
        alive, failing, passing = np.ones(len(items), bool), np.zeros(len(items)), fine.copy()
        for window, sharing in self.windows(items):
            fails, on = self.refutes(window), sharing[alive[sharing] & (failing[sharing] == 0)]
            on = on[fails(items[on], fine[on])]
            alive[on] = False
            self.report(items[on], SPLIT)
            on = on[fine[on] < slack[on]]
            if self.a.halves == LARGEST:
                self.split(items[on], window, fine[on])
                continue
            on = on[self.raise_floors(items[on], window, fine[on])]
            far_off = fails(items[on], large[on])
            self.split(items[on[far_off]], window, large[on[far_off]])
            alive[on := on[~far_off]] = True
            failing[on], passing[on] = self.bisect(items[on], fine[on], large[on], fails)
        self.report(items[alive & ~covered], PASSED)
        if len(on := np.flatnonzero(alive & covered)):
            self.choose_question(items[on], passing[on], slack[on])
        self.a.raised_bounds[items[alive]] = (bound + failing)[alive]


def count(a: Args, items: Array) -> None:
    """Give the constraint's verdict on each candidate."""
    items = items[items < a.record[TAKEN]]
    covered = a.seats[items] == COVERED
    alive = covered | (a.masks[items] != 0)
    counter = _Disjoint(a) if Norm(a.halves).disjoint else _Overlapping(a)
    counter.report(items[~alive], PASSED)
    if alive.any():
        counter.examine(items[alive], covered[alive])
