"""The caller's tree, which shares its open strings out once a search proves long.

A task's strings count as open here until its outcome is in. So whatever becomes of a task or a
worker, the bound is true and the frontier whole.
"""

from __future__ import annotations

import math
import pickle
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ..._base.clock import Clock
from ..._base.text import first_line
from ..._errors import BackendError, BackendWarning
from ..._model.frontier import Backlog, Frontier
from ..._run.state import Run
from ..tree.waves import Tree
from .dealing import Dealer
from .entry import Reply
from .link import Link, LinkError
from .messages import Brief, News, Outcome, Task
from .neighbours import Neighbours

# In seconds:
ALONE = 1.0  # of search before anything is sent, and before the time limit
TURN = 0.05  # of waiting for the workers
CENSUS = 1.0  # between counts of the workers
NEWS = 0.25  # between a worker's looks at the news
GRACE = 3.0  # for the tasks to return at the end
EARLY = 60.0  # in which an unfit worker is an error; later it must not cost the work so far

SET_UPS = 3  # the search also stays here for so many times its set-up, which each worker repeats
TASKS_PER_THREAD = 2  # one waits, so that no worker has to
FEWEST_NODES = 1024  # that are worth a task
MOST_LOOKS = 400  # at the news, per second and by all workers


class SpreadTree(Tree):
    """While there is no worker, and once the cluster has failed, it grows here as any tree does."""

    def __init__(self, run: Run, frontier: Frontier, client: Any) -> None:
        self._tasks: dict[Future[Reply], Task] = {}
        super().__init__(run, frontier)
        self._link, self._dealer, self._watch = Link(client, run.clock), Dealer(), Clock()
        self._next_census = max(ALONE, SET_UPS * run.clock.seconds)
        self._threads: dict[str, int] = {}  # of each worker that is not known to be unfit
        self._unfit: set[str] = set()
        self._neighbours = Neighbours()
        self._news: News | None = None  # the last that was told
        self._numbered = self._recalled = 0

    @property
    def strings_bound(self) -> float:
        away = (float(task.strings.bounds[0]) for task in self._tasks.values())
        return min(super().strings_bound, min(away, default=math.inf))

    def frontier(self) -> Frontier:
        frontier = super().frontier()
        away = Backlog(task.strings for task in self._tasks.values())
        return frontier._replace(backlog=frontier.backlog + away.below(self.cutoff))

    def grow(self) -> None:
        """Waiting is the tree's turn, so the helpers get a share of the time as they do alone."""
        run, began = self._run, self._watch.seconds
        with self._surviving_the_cluster():
            self._count_workers()
        self.tend()
        if self.exhausted:
            return
        if self.must_decide or not self._tasks:
            super().grow()
            self._neighbours.note_turn(began, self._watch.seconds, self.gap_of(self.bound))
            return
        wait(self._tasks, min(TURN, run.clock.left), FIRST_COMPLETED)
        self.tend()
        self._neighbours.note_turn(began, ended := self._watch.seconds, self.gap_of(self.bound))
        run.spend(1e9 * (ended - began) / self._neighbours.cut)
        run.report()

    def tend(self) -> None:
        """Take in what has come back, and share out what is open."""
        with self._surviving_the_cluster():
            for reply in [reply for reply in self._tasks if reply.done()]:
                self._book_reply(reply)
            if self._threads:
                self._share_out()

    def close(self) -> None:
        """Stop all tasks, and keep what they have achieved."""
        try:
            self._link.withdraw()
            for reply in wait(self._tasks, GRACE).done:
                with suppress(LinkError, BackendError):
                    self._book_reply(reply)
        finally:
            self._take_back(*self._tasks)
        self._run.raise_floor(min(self.bound, self.cutoff))

    @contextmanager
    def _surviving_the_cluster(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            self._threads, self._next_census = {}, math.inf
            self.close()
            _warn(f"going on without the Dask workers: {error}")

    def _count_workers(self) -> None:
        if self._watch.seconds < self._next_census or self._run.clock.left < ALONE:
            return
        found = self._link.threads()
        self._threads = {worker: found[worker] for worker in found.keys() - self._unfit}
        self._next_census = self._watch.seconds + CENSUS
        if not self._threads:
            self._take_back(*self._tasks)

    # What goes out

    def _share_out(self) -> None:
        run, threads = self._run, sum(self._threads.values())
        wanted = TASKS_PER_THREAD * threads - len(self._tasks)
        nodes = run.nodes_left / (2 * TASKS_PER_THREAD * threads)
        if self._neighbours.spare_a_thread:
            threads -= 1
            wanted = threads - len(self._tasks)
        ending = run.clock.left < ALONE
        if wanted > 0 and nodes >= FEWEST_NODES and not ending:
            self._submit(wanted, None if nodes == math.inf else int(nodes))
        if len(self._tasks) < threads or ending:
            self._recalled = self._numbered
        if self._tasks:
            self._tell()

    def _submit(self, count: int, nodes: int | None) -> None:
        if not (backlog := self.unplant().below(self.cutoff)):
            return
        self._tell()
        space = self._roomy // (2 * (len(self._tasks) + count))
        dealt = self._dealer.deal(backlog, count, self._watch.seconds, self.crowded, space)
        for strings in dealt.hands:
            self._numbered += 1
            detour, self._waiting = self._waiting, None
            task = Task(
                self._numbered, strings, self._run.best.cost, dealt.seconds, nodes, dealt.room,
                detour,
            )  # fmt: skip
            reply = self._link.submit(task, list(self._threads) if self._unfit else None)
            self._tasks[reply] = task
            self._run.promised_nodes += nodes or 0
        self._change_backlog(lambda _: dealt.rest)

    def _tell(self) -> None:
        """Bring the news up to date. The brief goes before the first."""
        run = self._run
        if not self._news:
            options, rows = replace(run.options, constraints=()), self.wave.working_set.rows()
            size, labels = run.backend.batch_size, run.best.labels
            self._link.publish(Brief(run.problem.bare(), options, size, labels, rows, self.nodes))
        news = News(run.best.cost, self._recalled, max(NEWS, len(self._threads) / MOST_LOOKS))
        if news != self._news:
            self._link.tell(news)
            self._news = news

    # What comes back

    def _book_reply(self, reply: Future[Reply]) -> None:
        try:
            worker, fault, message = reply.result()
        except CancelledError:
            raise LinkError("a task was cancelled, or the scheduler is lost") from None
        except Exception as error:
            raise LinkError(f"a task keeps failing ({first_line(error)})") from None
        if fault:
            self._take_back(reply)
            return self._reject(worker, f"the Dask worker {worker} {fault}")
        if not message:
            raise LinkError("the problem was taken off the scheduler")
        outcome: Outcome = pickle.loads(message)
        if outcome.labels is not None:
            self._run.best.adopt(outcome.labels, outcome.cost)
        self.add(outcome.frontier)
        self._forget(reply)
        self.nodes += outcome.nodes
        self._run.nodes += outcome.nodes
        self._dealer.learn(outcome.nodes, outcome.seconds)
        self._neighbours.meet(worker, outcome.machine, self._threads)

    def _reject(self, worker: str, why: str) -> None:
        if self._run.clock.seconds < EARLY:
            raise BackendError(why)
        if worker not in self._unfit:
            self._unfit.add(worker)
            self._threads.pop(worker, None)
            _warn(f"{why}; going on without it")

    def _take_back(self, *replies: Future[Reply]) -> None:
        for reply in replies:
            self._link.release(reply)
            self.add(Frontier(Backlog.of(self._tasks[reply].strings)))
            self._forget(reply)

    def _forget(self, reply: Future[Reply]) -> None:
        self._run.promised_nodes -= self._tasks.pop(reply).nodes or 0


def _warn(message: str) -> None:
    warnings.warn(message, BackendWarning, stacklevel=2)
