"""The disc bound as a part: a radius is refuted if k discs cannot cover some of the sites."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from ...._base.highs import highs_loads
from ...._base.types import Floats
from ...._model.problem import Problem
from ...covers import far_apart, offer_cover
from ...part import Bound, Context, Fits, Stepwise, Wants
from .discs import WIDER, discs_through
from .set_cover import cover

SITES_PER_BALL, MOST_SITES_PER_BALL = 12, 30  # that it starts with, and that it may come to
LAST_GAP = 0.02  # is tried in one go, and a wider one is halved
AFTER_EFFORT = 2e9  # the tree ends most searches sooner
TURN_EFFORT = 2e7


class DiscBound(Stepwise, Bound):
    name, fits, trial = "disc bound", Fits.OVERLAPPING, 2e9

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._proved = 0.0

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        is_plain = not problem.outliers and not problem.rules.active
        return is_plain and problem.objective.largest_only and problem.points.shape[1] == 2

    @property
    def wants(self) -> Wants:
        return Wants.SHARE if self.run.effort > AFTER_EFFORT else Wants.SPARE_TURNS

    def remaining(self) -> float:
        return self.run.gap_of(self._proved)

    def _centers(self, points: Floats, radius: float) -> Generator[None, None, Floats | None]:
        """Those of a cover, or None if the radius is refuted."""
        found = []
        for first in range(len(points)):
            found.append(discs_through(self.run, points, first, radius))
            yield
        centers, holds = map(np.vstack, zip(*found, strict=True))
        chosen = yield from cover(self.run, holds, np.arange(len(holds)), self.run.problem.k)
        return None if chosen is None else centers[chosen]

    def steps(self) -> Iterator[None]:
        if not highs_loads(without=self.name):
            return
        run, ground, k = self.run, self.tree.sites.distinct(), self.run.problem.k
        sites = far_apart(run, ground, SITES_PER_BALL * k)
        while len(sites) <= MOST_SITES_PER_BALL * k:
            cost, radius = run.best.cost, min(run.cutoff, run.best.cost / WIDER**2)
            if run.gap_of(run.bound) > LAST_GAP:
                radius = (radius + run.bound) / 2
            points = ground.coordinates[np.sort(sites)]  # so near ones follow each other
            search, paused = self._centers(points, radius), run.effort
            try:
                while run.bound < radius <= run.cutoff:
                    next(search)
                    if run.effort > paused + TURN_EFFORT:
                        yield
                        paused = run.effort
            except StopIteration as end:
                if end.value is None:
                    run.raise_bound(radius)
                    self._proved = radius
                else:
                    missed = offer_cover(run, ground, sites, end.value, WIDER * radius)
                    if not len(missed) and run.best.cost == cost:
                        return  # rounding hides the gain
                    sites = np.append(sites, missed)
            if run.bound >= run.best.cost / WIDER**2:
                return
            yield
