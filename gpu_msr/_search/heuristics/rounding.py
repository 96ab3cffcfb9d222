"""Clusterings from the Lagrangian bound's mixtures of balls."""

from __future__ import annotations

import numpy as np

from ..._base.types import Array, Floats
from ..._model.problem import Problem
from ..part import Fits, Part, Wants
from .annealing import is_annealed
from .polish import HOLDS, Polisher

TRIES = 3  # orders of the balls: by weight, and then at random
PROMISING = 1.1  # of the incumbent's cost; polishing gains less than the rest
ROUNDS = 4  # of polishing; the balls of a mixture are nearly right already
SHARE, LEAST_PAUSE = 1 / 10, 2e8  # of the effort, for mixtures that are not final


def _disjoint(centers: Floats, radii: Floats, order: Array, k: int) -> list[int]:
    """Up to k balls, taken in order unless the centre of one lies in one that is taken."""
    taken: list[int] = []
    for j in order.tolist():
        apart = np.sqrt(np.square(centers[taken] - centers[j]).sum(1))
        if len(taken) < k and (apart > np.maximum(radii[taken], radii[j])).all():
            taken.append(j)
    return taken


class Rounding(Part):
    """Takes the heaviest balls that fit together, then some at random by weight, and polishes."""

    name, fits = "rounding", Fits.ANY
    _due = 0.0  # effort

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return not is_annealed(problem)

    @property
    def wants(self) -> Wants:
        hint = self.context.hint
        final = hint and hint.final and not self.run.problem.shares_rows  # or it ignores the rules
        return Wants.TURN if final or (hint and self.run.effort > self._due) else Wants.NOTHING

    def take_turn(self) -> None:
        assert self.context.hint
        run, began, tried = self.run, self.run.effort, set()
        (centers, radii, weights, _), self.context.hint = self.context.hint, None
        polisher, rng = Polisher(run, self.tree.sites), np.random.RandomState(run.nodes % 2**32)
        for attempt in range(TRIES if len(radii) else 0):
            ranks = rng.exponential(size=len(radii)) / weights if attempt else -weights
            taken = _disjoint(centers, radii, np.argsort(ranks, kind="stable"), run.problem.k)
            if frozenset(taken) not in tried:
                tried.add(frozenset(taken))
                draft = polisher.draft(centers[taken], radii[taken] * HOLDS)
                polisher.finish(draft, ROUNDS, rng, PROMISING)
        self._due = run.effort + max((run.effort - began) / SHARE, LEAST_PAUSE)
