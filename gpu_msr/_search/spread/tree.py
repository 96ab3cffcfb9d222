"""The caller's tree, which shares its open strings out once a search proves long.

A task's strings count as open here until its outcome is in. So whatever becomes of a task or a
worker, the bound is true and the frontier whole. The caller waits for the workers only while they
keep up with its own pace. Otherwise it searches too, and takes back the strings that it lacks.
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
from .dealing import Dealer, task_seconds
from .entry import Reply
from .link import Link, LinkError
from .messages import Brief, News, Outcome, Task
from .neighbours import Neighbours
from .pace import Pace

# In seconds:
ALONE = 1.0  # of search before anything is sent, and before the time limit
TURN = 0.05  # of waiting for the workers
CENSUS = 1.0  # between counts of the workers
NEWS = 0.25  # between a worker's looks at the news
DELAY = 2.0  # that a task may be late for imports, transfers and its last wave
GRACE = 1.0  # for the scheduler to answer and the tasks to return at the end
EARLY = 60.0  # in which an unfit worker is an error; later it must not cost the work so far

SET_UPS = 3  # the search also stays here for so many times its set-up, which each worker repeats
TASKS_PER_THREAD = 2  # one waits, so that no worker has to
FEWEST_NODES = 1024  # that are worth a task
MOST_LOOKS = 400  # at the news, per second and by all workers


class SpreadTree(Tree):
    """While there is no worker, and once the cluster has failed, it grows here as any tree does."""

    def __init__(self, run: Run, frontier: Frontier, client: Any) -> None:
        super().__init__(run, frontier)
        self._link, self._dealer, self._watch = Link(client), Dealer(), Clock()
        self._neighbours, self._pace = Neighbours(), Pace()
        # When each task was sent, until its reply is in. One that was taken back stays in here, so
        # that no more pile up behind it.
        self._sent: dict[Future[Reply], float] = {}
        self._tasks: dict[Future[Reply], Task] = {}  # those whose strings are away
        self._set_up = SET_UPS * run.clock.seconds
        self._next_census = max(ALONE, self._set_up)
        self._unfit: set[str] = set()
        self._news: News | None = None  # the last that was told
        self._numbered = self._recalled = self._workers_nodes = 0
        self._failed = self._warned_of_delay = False

    @property
    def strings_bound(self) -> float:
        away = (float(task.strings.bounds[0]) for task in self._tasks.values())
        return min(self.local_bound, min(away, default=math.inf))

    @property
    def open_per_node(self) -> float:
        """Tasks go depth first, to bring few strings back."""
        return math.inf if self._tasks or self._workers_nodes else super().open_per_node

    @property
    def needs_turns(self) -> bool:
        """Not while it would only wait, and the caller's core is of no use to the workers."""
        only_waits = bool(self._tasks) and self._workers_keep_up and not self.must_decide
        return super().needs_turns and (not only_waits or self._neighbours.fill_the_machine)

    def frontier(self) -> Frontier:
        frontier = super().frontier()
        away = Backlog(task.strings for task in self._tasks.values())
        return frontier._replace(backlog=frontier.backlog + away.below(self.cutoff))

    @property
    def _threads(self) -> dict[str, int]:
        """Of each worker that is not known to be unfit."""
        return {w: threads for w, threads in self._link.threads.items() if w not in self._unfit}

    @property
    def _workers_keep_up(self) -> bool:
        now = self._watch.seconds
        return self._pace.workers_keep_up(now, task_seconds(now))

    def look_ahead(self) -> None:
        """Not here, since `tend` may send the pool's strings away after any turn."""

    def grow(self) -> None:
        """Waiting is the tree's turn, so the other parts get their usual share of the time."""
        run, began = self.run, self._watch.seconds
        if waits := self._should_wait():
            wait(self._tasks, min(TURN, run.clock.left), FIRST_COMPLETED)
            self.tend()
        else:
            nodes, watch = self.nodes, Clock()
            super().grow()
            self._pace.note_wave(self.nodes - nodes, watch.seconds)
        self._neighbours.note_turn(began, ended := self._watch.seconds)
        if waits:
            run.spend(1e9 * (ended - began))

    def _should_wait(self) -> bool:
        """If not, there is something to do here afterwards."""
        if self.must_decide or not self._tasks:
            return False
        if self._workers_keep_up:
            return True
        if self.local_bound < self.cutoff and self.run.nodes_left:
            return False
        reply, task = next(iter(self._tasks.items()))  # the oldest
        if self._watch.seconds < self._sent[reply] + task.seconds:
            return True
        self._take_back(reply)
        return False

    def tend(self) -> None:
        """Take in what has come back, and share out what is open."""
        if not self._failed:
            with self._surviving_the_cluster():
                self._tend_tasks()
        super().tend()

    def _tend_tasks(self) -> None:
        for reply in [reply for reply in self._sent if reply.done()]:
            self._book_reply(reply)
        self._take_back_overdue()
        self._count_workers()
        if not self._link.ready:
            return
        if self._threads:
            self._share_out()
        else:
            self._give_up_tasks()

    def close(self) -> None:
        """Stop all tasks, and keep what they have achieved."""
        try:
            worth_waiting = self._workers_keep_up and self.run.bound < self.cutoff
            grace = Clock(GRACE)
            self._link.withdraw()
            for reply in wait(self._tasks, grace.left * worth_waiting).done:
                with suppress(LinkError, BackendError):
                    self._book_reply(reply)
        finally:
            self._give_up_tasks()
        super().tend()

    @contextmanager
    def _surviving_the_cluster(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            self._failed = True
            self.close()
            cause = f", perhaps because {self._link.difference}" if self._link.difference else ""
            _warn(f"going on without the Dask workers: {error}{cause}")

    def _count_workers(self) -> None:
        due = self._watch.seconds >= self._next_census and self.run.clock.left >= ALONE
        if self._link.ready and due:
            self._link.count_workers()
            self._next_census = self._watch.seconds + CENSUS

    # What goes out

    def _share_out(self) -> None:
        run, threads = self.run, sum(self._threads.values())
        wanted = TASKS_PER_THREAD * threads - len(self._sent)
        nodes = run.nodes_left / (2 * TASKS_PER_THREAD * threads)
        if self._neighbours.spare_a_thread(self._watch.seconds):
            threads -= 1
            wanted = threads - len(self._sent)
        ending = run.clock.left < ALONE
        if wanted > 0 and nodes >= FEWEST_NODES and not ending and self.local_bound < self.cutoff:
            if not self._news:
                self._tell()
            if self._link.ready:
                self._submit(wanted, None if nodes == math.inf else int(nodes))
        if len(self._sent) < threads or ending:
            self._recalled = self._numbered
        if self._sent and self._link.ready:
            self._tell()

    def _submit(self, count: int, nodes: int | None) -> None:
        if not (backlog := self.unplant().below(self.cutoff)):
            return
        space = self.capacity // (2 * (len(self._tasks) + count))
        dealt = self._dealer.deal(backlog, count, self._watch.seconds, self.crowded, space)
        for strings in dealt.hands:
            self._numbered += 1
            cost = self.run.best.cost
            task = Task(self._numbered, strings, cost, dealt.seconds, nodes, dealt.most_open)
            reply = self._link.submit(task, list(self._threads) if self._unfit else None)
            self._sent[reply], self._tasks[reply] = self._watch.seconds, task
            self.run.promised_nodes += nodes or 0
            self.run.log.tasks.bytes += strings.nbytes
        self.keep_only(dealt.rest)
        if not self._pace.responsive:  # these only try the workers, and must not hold up the bound
            self._recalled = self._numbered
            for reply in list(self._tasks):
                self._take_back(reply)

    def _tell(self) -> None:
        """Bring the news up to date."""
        run, brief = self.run, None
        if not self._news:
            options, rows = replace(run.options, constraints=()), self.wave.working_set.rows()
            size, labels = run.backend.batch_size, run.best.labels
            brief = Brief(run.problem.bare(), options, size, labels, rows, self.nodes)
        news = News(run.best.cost, self._recalled, max(NEWS, len(self._threads) / MOST_LOOKS))
        if news != self._news:
            self._link.tell(news, brief)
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
            del self._sent[reply]
            return self._reject(worker, f"the Dask worker {worker} {fault}")
        if not message:
            raise LinkError("the problem was taken off the scheduler")
        outcome: Outcome = pickle.loads(message)
        if outcome.labels is not None:
            self.run.best.adopt(outcome.labels, outcome.cost, outcome.centers)
        if reply in self._tasks:
            self.add(outcome.frontier)
            self._forget(reply)
            self.nodes += outcome.nodes
            self._workers_nodes += outcome.nodes
            self.run.nodes += outcome.nodes
        del self._sent[reply]
        tasks = self.run.log.tasks
        tasks.count, tasks.seconds = tasks.count + 1, tasks.seconds + outcome.seconds
        tasks.bytes += len(message)
        self._dealer.learn(outcome.nodes, outcome.seconds)
        self._pace.note_outcome(outcome.nodes, self._watch.seconds)
        self._neighbours.meet(worker, outcome.machine, self._threads)

    def _reject(self, worker: str, why: str) -> None:
        if self.run.clock.seconds < EARLY:
            raise BackendError(why)
        if worker not in self._unfit:
            self._unfit.add(worker)
            _warn(f"{why}; going on without it")

    def _take_back_overdue(self) -> None:
        """A task may have to wait for the others of its thread."""
        now = self._watch.seconds
        allowed = (TASKS_PER_THREAD + 1) * task_seconds(now) + DELAY + self._set_up
        for reply in [reply for reply, sent in self._sent.items() if now > sent + allowed]:
            self._take_back(reply)
            self._pace.note_overdue(now, allowed)
            if not self._warned_of_delay:
                self._warned_of_delay = True
                _warn(
                    f"a Dask task is overdue after {allowed:.1f} s, so its part of the search goes "
                    "on here; a worker may be paused for memory, or busy with other tasks"
                )

    def _take_back(self, reply: Future[Reply]) -> None:
        if reply in self._tasks:
            self.add(Frontier(Backlog.of(self._tasks[reply].strings)))
            self._forget(reply)

    def _forget(self, reply: Future[Reply]) -> None:
        self.run.promised_nodes -= self._tasks.pop(reply).nodes or 0

    def _give_up_tasks(self) -> None:
        for reply in list(self._sent):
            self._link.release(reply)
            self._take_back(reply)
            del self._sent[reply]


def _warn(message: str) -> None:
    warnings.warn(message, BackendWarning, stacklevel=2)
