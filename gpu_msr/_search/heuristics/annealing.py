"""The population search on the soft maximum, as a part of the search.

A try uses all its balls, but fewer may be cheaper, since each must hold a valid cluster. So a
population that has settled far above the bound is joined by one with fewer balls.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..._base.highs import highs_loads
from ..._model.problem import Problem
from ..part import Context, Fits
from .improving import Improver
from .population import Population

PATIENCE, PER_ROW = 1.5e8, 1.5e4  # for each ball; more on many rows, where an offer is slow
SETTLED = 3  # vain generations
FEWER = 0.65  # of the balls of the last population
CLOSE = 1.05  # of the best population's cost; a dearer one ends once it has settled


def is_annealed(problem: Problem) -> bool:
    """Rounding and rebuilding then gain nothing beside it."""
    rules = problem.rules
    return problem.shares_rows and problem.k > 1 and rules.counted and not rules.predicates


class Annealing(Improver):
    name, fits = "annealing", Fits.OVERLAPPING

    def __init__(self, context: Context) -> None:
        problem = context.run.problem
        super().__init__(context, max(PATIENCE, PER_ROW * len(problem.points)) * problem.k)

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return is_annealed(problem)

    def steps(self) -> Iterator[None]:
        if not highs_loads(without=self.name):
            return
        context, run = self.context, self.run
        living = [youngest := Population(run, run.problem.k)]
        while True:
            for population in living:
                hint, context.hint = context.hint or context.valid_hint, None
                yield from population.generation(hint)
                yield
            most = CLOSE * min(population.least_cost for population in living)
            living = [p for p in living if p.vain_generations < SETTLED or not p.least_cost > most]
            holds_its_own = youngest in living and youngest.vain_generations >= SETTLED
            if holds_its_own and youngest.k > 2 and run.gap_of(run.bound) > self.wide_gap:
                living.append(youngest := Population(run, max(int(FEWER * youngest.k), 2)))
