"""The covering bound for overlapping balls as a part of the search. A turn is a round."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...._base.highs import highs_loads
from ...._base.types import Notes
from ...._model.problem import Problem
from ...part import Bound, Context, Fits, Hint, Stepwise
from .generation import Generation

MOST_OUTLIERS = 500  # each needs a prize, and the strings grow with the cube of the prized sites
STALE = 1 / 4  # of the limit's power; the programme starts anew if the incumbent falls below that
# At infinity: a gap that is tried in one go, and one that is too narrow to halve.
LAST_GAP, NARROW = 0.004, 0.0005


class PricingBound(Stepwise, Bound):
    """At infinity prizes refute a limit or say nothing, so the limit is found by bisection."""

    name, fits = "covering bound", Fits.OVERLAPPING

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._proved, self._unrefuted = 0.0, np.inf  # limits, at infinity
        self._inherited: Notes = {}
        self._generation: Generation | None = None

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return problem.outliers <= MOST_OUTLIERS

    def remaining(self) -> float:
        return self.run.gap_of(self._proved)

    def notes(self) -> Notes:
        if not self._generation:
            return self._inherited
        master = self._generation.master
        rows, (centers, radii) = self.tree.sites.distinct().rows_on(master.sites), master.balls
        notes = {"bound": self._proved, "unrefuted": min(self._unrefuted, self.run.best.cost)}
        return notes | {"rows": rows, "centers": centers, "radii": radii}

    def resume(self, notes: Notes) -> None:
        self._inherited, self._proved = notes, notes.get("bound", 0.0)
        self._unrefuted = notes.get("unrefuted", np.inf)

    def steps(self) -> Iterator[None]:
        if not highs_loads(without=self.name):
            return
        while limit := self._next_limit():
            generation = self._generation = self._begin(limit)
            while not generation.converged and not self._outdated(limit):
                self._play_round(generation)
                yield
            if not self._outdated(limit):
                if not self.run.problem.objective.largest_only:
                    return
                self._unrefuted = limit

    def _next_limit(self) -> float | None:
        run = self.run
        if run.bound >= run.cutoff:
            return None
        if not run.problem.objective.largest_only:
            return run.best.cost
        if self._unrefuted > run.cutoff and run.cutoff < (1 + LAST_GAP) * run.bound:
            return run.cutoff
        top = min(self._unrefuted, run.cutoff)
        return (top + run.bound) / 2 if top > (1 + NARROW) * run.bound else None

    def _outdated(self, limit: float) -> bool:
        run, objective = self.run, self.run.problem.objective
        if objective.largest_only:
            return not run.bound < limit <= run.cutoff
        return bool((run.best.cost / limit) ** objective.power < STALE)

    def _begin(self, limit: float) -> Generation:
        """With the incumbent's balls, and the sites and balls of the last programme, if any."""
        ground, (labels, balls), last = (
            self.tree.sites.distinct(),
            self.run.best.tighten(),
            self.notes(),
        )
        rows = last.get("rows", np.concatenate([balls.rim, np.flatnonzero(labels < 0)]))
        generation = Generation(self.run, ground, limit, ground.of(rows).astype(np.int64))
        generation.master.add_balls(balls.centers, balls.radii)
        if last:
            generation.master.add_balls(last["centers"], np.minimum(last["radii"], limit))
        return generation

    def _play_round(self, generation: Generation) -> None:
        if looked := generation.round():
            mixture, final = looked
            self.context.hint = Hint(mixture.centers, mixture.radii, mixture.weights, final)
        self._proved = max(self._proved, generation.bound)
        self.run.raise_bound(min(generation.bound, self.run.cutoff))
