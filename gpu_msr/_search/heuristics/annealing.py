"""The population search on the soft maximum, as a part of the search."""

from __future__ import annotations

from collections.abc import Iterator

from ..._base.highs import highs_loads
from ..._model.problem import Problem
from ..part import Context, Fits
from .improving import Improver
from .population import Population

PATIENCE, PER_ROW = 1.5e8, 1.5e4  # for each ball; more on many rows, where an offer is slow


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
        context = self.context
        if highs_loads(without=self.name):
            population = Population(self.run)
            while True:
                hint, context.hint = context.hint or context.valid_hint, None
                yield from population.generation(hint)
                yield
