"""Iterated local search: push the incumbent's centres a little, and polish them again.

In many dimensions the outliers can be chosen in countless ways, and polishing stops at the first.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._base.types import Notes
from ..._model.problem import Problem
from ..part import Fits, Stepwise, Wants
from .polish import HOLDS, WORTH_ENCLOSING, Polisher
from .thinning import Thinning

FEWEST_AXES = 6  # with fewer, the Lagrangian bound's rounding finds as much
TREE_GAP = 0.3  # a tree whose bound is nearer finds as much itself
SCALES = -6, -1  # of a push, as powers of two times the radius, since the right one is not known
ROUNDS = 9  # of polishing, with pauses between, since one takes seconds in hundreds of dimensions
MOST_VAIN, LEAST_GAIN = 12, 1e-6  # it ends after so many pushes in a row that gain less of the cost


class Shaking(Stepwise):
    name, fits = "shaking", Fits.ANY
    _vain = 0

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return Thinning.applies_to(problem) and problem.points.shape[1] >= FEWEST_AXES

    @property
    def wants(self) -> Wants:
        return Wants.SHARE if self.run.gap_of(self.tree.bound) > TREE_GAP else Wants.NOTHING

    def notes(self) -> Notes:
        return {"vain": self._vain}

    def resume(self, notes: Notes) -> None:
        self._vain = notes["vain"]

    def steps(self) -> Iterator[None]:
        run, polisher = self.run, Polisher(self.run, self.tree.sites)
        rng = np.random.RandomState(run.earlier_nodes % 2**32)
        while self._vain < MOST_VAIN and (cost := run.best.cost):
            centers, radii = run.best.balls_in_use()
            centers, radii = centers[radii > 0], radii[radii > 0]  # polishing picks single points
            strength = 2 ** rng.uniform(*SCALES) / math.sqrt(centers.shape[1])
            centers = centers + strength * radii[:, None] * rng.randn(*centers.shape)
            if draft := polisher.draft(centers, radii * HOLDS):
                for better in polisher.improvements(draft, ROUNDS, rng):
                    if (draft := better).cost > WORTH_ENCLOSING * cost:
                        break
                    yield
                polisher.offer(draft)
            self._vain = 0 if run.best.cost < (1 - LEAST_GAIN) * cost else self._vain + 1
            yield
