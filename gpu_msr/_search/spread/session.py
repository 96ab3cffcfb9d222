"""A tree on a worker, which serves one task after another."""

from __future__ import annotations

import platform
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace

from ..._backends import DeviceError, open_backend
from ..._base.clock import Clock, TimeUp
from ..._model.frontier import Backlog, Frontier
from ..._model.options import BACKEND
from ..._run.incumbent import Incumbent
from ..._run.state import Run
from ..tree.waves import Tree
from .messages import Brief, News, Outcome, Task

LEAST_SECONDS = 0.2  # before a task heeds a recall
AFTER_GAIN = 0.5  # the seconds for which a task goes on once it has a better clustering


class Session:
    """It has a thread of its own, because a backend must stay on the one that opened it.

    `clock` has no limit until the search is over.
    """

    def __init__(self, brief: Brief, news: Callable[[], News], clock: Clock) -> None:
        self._brief, self._news, self._clock = brief, news, clock
        self._thread, self._stack = ThreadPoolExecutor(1, "gpu-msr"), ExitStack()
        self._backend = open_backend(BACKEND, brief.batch_size, threads=1)  # Dask runs one per core
        self._thread.submit(self._stack.enter_context, self._backend).result()
        self._search: tuple[Run, Tree] | None = None

    def perform(self, task: Task) -> Outcome:
        """Raises TimeUp if the search was over before the task could begin."""
        return self._thread.submit(self._perform, task).result()

    def close(self) -> None:
        self._thread.submit(self._stack.close)
        self._thread.shutdown(wait=False)

    def _set_up(self) -> tuple[Run, Tree]:
        brief, backend, clock = self._brief, self._backend, self._clock
        backend.clock = clock
        best = Incumbent(brief.problem, brief.labels, backend, clock, brief.options.eps)
        run = Run(
            problem=brief.problem, options=brief.options, backend=backend, clock=clock, best=best
        )
        tree = Tree(run)
        tree.wave.working_set.seat_rows(brief.seated_rows)
        tree.nodes = brief.nodes
        return run, tree

    def _perform(self, task: Task) -> Outcome:
        while True:
            try:
                self._search = self._search or self._set_up()
                return self._work(*self._search, task)
            except DeviceError as error:
                self._search = None
                if not self._backend.recovers_from(error):
                    raise

    def _work(self, run: Run, tree: Tree, task: Task) -> Outcome:
        best, watch = run.best, Clock()
        best.rival, tree.most_open = min(task.cost, best.rival), task.most_open
        run.nodes, run.options = 0, replace(run.options, max_nodes=task.nodes)
        tree.restart(Frontier(Backlog.of(task.strings)))
        with suppress(TimeUp):
            self._grow(run, tree, task, Clock(task.seconds))
        self._backend.clock = Clock()
        tree.settle()
        frontier, self._backend.clock = tree.frontier(), self._clock
        # An earlier outcome may have been lost, so the labels go until the caller has their cost.
        labels, centers = (best.labels, best.centers) if best.cost < best.rival else (None, None)
        return Outcome(
            frontier, best.cost, labels, centers, run.nodes, watch.seconds, platform.node()
        )

    def _grow(self, run: Run, tree: Tree, task: Task, budget: Clock) -> None:
        best = run.best
        while tree.strings_bound < run.cutoff and run.nodes_left and not tree.must_decide:
            tree.grow()
            news = self._news()
            best.rival = min(best.rival, news.cost)
            if best.cost < best.rival:
                budget.limit = min(budget.limit, budget.seconds + AFTER_GAIN)
            if task.number <= news.recalled:
                budget.limit = min(budget.limit, LEAST_SECONDS)
            budget.check()
