"""One run of a method on a problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

from .._backends import Backend
from .._base.clock import Clock
from .._checkpoint.file import Saved
from .._model.frontier import ALL_WORK, NO_WORK, Work
from .._model.options import Options
from .._model.problem import Problem
from .._model.scaling import bound_in_given_units
from .._solution import Progress, gap_between
from .incumbent import Incumbent
from .log import Log
from .saving import Checkpoint
from .warm import WarmStart

Callback = Callable[[Progress], object]
START, SAVING = "start", "checkpoint"  # in the log, beside the parts of a method


class TooFewNodes(Exception):  # noqa: N818 - reaching a limit is no error
    """A batch does not fit into what `max_nodes` has left."""


@dataclass(kw_only=True)
class Run:
    """`best` and `bound` are sound at every moment, so a method may be stopped anywhere."""

    problem: Problem
    options: Options
    backend: Backend
    clock: Clock
    best: Incumbent
    bound: float = 0.0  # no clustering of the problem's points costs less
    nodes: int = 0
    callback: Callback | None = None
    checkpoint: Checkpoint | None = None
    log: Log = field(default_factory=Log)
    warm: WarmStart = field(default_factory=WarmStart)
    earlier_nodes: int = 0  # of the calls whose checkpoint this one goes on from
    inherited: Work = ALL_WORK  # until a search takes it, and sets `open_work`
    open_work: Callable[[bool], Work] | None = None  # its argument is that of `save`
    host_effort: float = 0.0
    promised_nodes: int = 0  # which workers may still spend
    memory_share: float = 1.0  # of the option `memory`, which a pool may take
    least_cost: float | None = None  # in the caller's units, before the clusters were made compact
    failed_part: str = ""  # whose turn an exception has ended last

    @property
    def lower_bound(self) -> float:
        """The bound in the caller's units."""
        return bound_in_given_units(self.bound, self.problem.scale)

    @property
    def cutoff(self) -> float:
        """A bound that reaches this shows that the incumbent cannot be improved by eps."""
        return self.best.cost / self.options.closed_gap

    def gap_of(self, bound: float) -> float:
        """The share of the cutoff by which a bound falls short of it."""
        return max(1 - bound / cutoff, 0.0) if (cutoff := self.cutoff) else 0.0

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

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def save(self, final: bool) -> None:
        """Write the checkpoint, if there is one. Only a `final` save changes anything here."""

        def state() -> Saved:
            if self.bound >= self.cutoff:
                work = NO_WORK
            else:
                work = self.open_work(final) if self.open_work else self.inherited
            best, nodes = self.best, self.earlier_nodes + self.nodes
            return Saved(
                self.problem,
                self.options.eps,
                best.labels,
                best.cost,
                self.bound,
                nodes,
                work,
                best.centers,
            )

        if self.checkpoint:
            with self.counting(SAVING):
                self.checkpoint.save(state)

    def counting(self, part: str) -> _Turn:
        """Book all that happens in a `with` block as a turn of a part, however it ends."""
        return _Turn(self, part)

    def count_turn(self, part: str, seconds: float, found: bool, gained: bool) -> None:
        counters = self.log.parts[part]
        counters.seconds += seconds
        counters.longest_turn = max(counters.longest_turn, seconds)
        counters.finds += found
        counters.gains += gained
        if self.log.verbose and (found or gained) and (now := self._progress()):
            self.log.show(part, now, found, self.bound >= self.cutoff)

    def report(self) -> None:
        """Tell the caller's callback where the run stands."""
        if self.callback and (now := self._progress()):
            self.callback(now)

    def _progress(self) -> Progress | None:
        """None on rescaled points while the cost is 0, which may only be too small to see."""
        if not self.best.cost and self.problem.rescaled:
            return None
        cost = self.best.cost / self.problem.scale
        bound = min(self.lower_bound, cost)
        return Progress(cost, bound, gap_between(cost, bound), self.nodes, self.clock.seconds)


class _Turn:
    """A class, since a generator would add a twentieth to a short solve's waves."""

    def __init__(self, run: Run, part: str) -> None:
        self._run, self._part = run, part

    def __enter__(self) -> None:
        run = self._run
        self._before = perf_counter(), run.effort, run.nodes, run.best.cost, run.bound

    def __exit__(self, *error: object) -> None:
        run, (began, effort, nodes, cost, bound) = self._run, self._before
        if error[0]:
            run.failed_part = self._part
        counters = run.log.parts[self._part]
        counters.effort += run.effort - effort
        counters.nodes += run.nodes - nodes
        run.count_turn(self._part, perf_counter() - began, run.best.cost < cost, run.bound > bound)
