"""One run of a method on a problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._backends import Backend
from .._base.clock import Clock
from .._checkpoint.file import ALL_WORK, NO_WORK, Saved, Work
from .._model.options import Options
from .._model.problem import Problem
from .._model.scaling import bound_in_given_units
from .._solution import Progress, gap_between
from .incumbent import Incumbent
from .saving import Checkpoint

Callback = Callable[[Progress], object]


class TooFewNodes(Exception):  # noqa: N818 - reaching a limit is no error
    """A batch does not fit into what `max_nodes` has left."""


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
    checkpoint: Checkpoint | None = None
    earlier_nodes: int = 0  # of the calls whose checkpoint this one goes on from
    inherited: Work = ALL_WORK  # until a search takes it, and sets `open_work`
    open_work: Callable[[bool], Work] | None = None  # its argument is that of `save`
    host_effort: float = 0.0
    promised_nodes: int = 0  # which workers may still spend

    @property
    def lower_bound(self) -> float:
        """The floor in the caller's units."""
        return bound_in_given_units(self.floor, self.problem.scale)

    @property
    def cutoff(self) -> float:
        """A bound that reaches this shows that the incumbent cannot be improved by eps."""
        return self.best.cost / self.options.closed_gap

    @property
    def nodes_left(self) -> float:
        return (self.options.max_nodes or math.inf) - self.nodes - self.promised_nodes

    @property
    def effort(self) -> float:
        """The work so far, in about a nanosecond of a host each.

        It is estimated from sizes and never measured, so it is the same on every machine.
        """
        return self.backend.effort + self.host_effort

    def spend(self, effort: float) -> None:
        """Count some work outside the kernels, and stop here if the time is up."""
        self.host_effort += effort
        self.clock.check()

    def count_nodes(self, count: int) -> None:
        """Count some nodes that are about to be run, if there is room for all of them."""
        if count > self.nodes_left:
            raise TooFewNodes
        self.nodes += count

    def raise_floor(self, bound: float) -> None:
        self.floor = max(self.floor, bound)

    def save(self, final: bool) -> None:
        """Write the checkpoint, if there is one. Only a `final` save changes anything here."""

        def state() -> Saved:
            if self.floor >= self.cutoff:
                work = NO_WORK
            else:
                work = self.open_work(final) if self.open_work else self.inherited
            best, nodes = self.best, self.earlier_nodes + self.nodes
            return Saved(
                self.problem,
                self.options.eps,
                best.labels,
                best.cost,
                self.floor,
                nodes,
                work,
                best.centers,
            )

        if self.checkpoint:
            self.checkpoint.save(state)

    def report(self) -> None:
        """Tell the caller's callback where the run stands."""
        # On rescaled points, a cost of 0 may only be too small to see.
        if self.callback and (self.best.cost or not self.problem.rescaled):
            cost = self.best.cost / self.problem.scale
            bound = min(self.lower_bound, cost)
            self.callback(
                Progress(cost, bound, gap_between(cost, bound), self.nodes, self.clock.seconds)
            )
