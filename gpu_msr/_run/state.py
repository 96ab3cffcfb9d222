"""One run of a method on a problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._backends import Backend
from .._base.clock import Clock
from .._model.options import Options
from .._model.problem import Problem
from .._model.scaling import bound_in_given_units
from .._solution import Progress, gap_between
from .incumbent import Incumbent

Callback = Callable[[Progress], object]


@dataclass
class Run:
    """`best` and `floor` are sound at every moment, so a method may be stopped anywhere."""

    problem: Problem
    options: Options
    backend: Backend
    clock: Clock
    callback: Callback | None
    best: Incumbent
    floor: float = 0.0  # no clustering of the problem's points costs less
    nodes: int = 0

    @property
    def lower_bound(self) -> float:
        """The floor in the caller's units."""
        return bound_in_given_units(self.floor, self.problem.scale)

    @property
    def nodes_left(self) -> float:
        return (self.options.max_nodes or math.inf) - self.nodes

    def raise_floor(self, bound: float) -> None:
        self.floor = max(self.floor, bound)

    def report(self) -> None:
        """Tell the caller's callback where the run stands."""
        # On rescaled points, a cost of 0 may only be too small to see.
        if self.callback and (self.best.cost or not self.problem.rescaled):
            cost = self.best.cost / self.problem.scale
            bound = min(self.lower_bound, cost)
            self.callback(
                Progress(cost, bound, gap_between(cost, bound), self.nodes, self.clock.seconds)
            )
