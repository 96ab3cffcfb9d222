"""The tree, which grows in waves on the device."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._device.pool import Layout, Pool
from ..._device.sites import Sites
from ..._device.strings import Grading
from ..._device.wave import Record, Shares, Wave
from ..._device.working_set import WorkingSet
from ..._model.frontier import ROOT, Backlog, Frontier, Strings
from ..._run.state import Run
from ...kernels.constants import K
from .findings import Findings
from .sizes import (
    CROWDED,
    FILLING,
    FRESH_BYTE_EFFORT,
    REUSED_BYTES,
    SLOT_EFFORT,
    WAVE_EFFORT,
    plants_of,
    shares_of,
    tries_of,
)

OPEN_SHARE = 0.85  # of the pool; the rest is for the stack of a search that goes depth first
WAVE_SHARE = 1 / 4  # of `most_open` in one wave, whose children must fit too


class _Mark(NamedTuple):
    """All open strings at one moment: those in the pool, if any, and those not yet planted."""

    grading: Grading | None
    backlog: Backlog


class _Plan(NamedTuple):
    """All that a wave depends on, so that it may run at once or later with the same result.

    It plants the `seedlings`, and leaves the `backlog`.
    """

    seedlings: Strings | None
    backlog: Backlog
    shares: Shares
    least_bound: float
    cutoff: float
    best_cost: float

    @property
    def planted(self) -> int:
        return len(self.seedlings or ())


class Tree:
    """All oracle strings below a frontier. The open ones are in the pool or in the backlog.

    With more than `most_open` of them the search goes depth first, as when memory runs short.

    A subclass may keep strings elsewhere. It takes them with `unplant` and `keep_only`, returns
    them with `add`, and counts them in `strings_bound` and `frontier`. It may also extend
    `open_per_node`, `needs_turns`, `look_ahead`, `grow`, `tend` and `close`.
    """

    def __init__(self, run: Run, frontier: Frontier = ROOT, sites: Sites | None = None) -> None:
        """It may share the `sites` of another."""
        problem, self.run = run.problem, run
        self.sites: Sites = sites or Sites(problem, run.backend, run.clock, run.best.encloser.rows)
        layout = Layout.first(problem.k, self.sites.d, problem.outliers)
        pool = Pool(run.backend, layout, run.options.memory, run.memory_share)
        self.wave: Wave = Wave(self.sites, WorkingSet(self.sites), pool, problem, run.options.eps)
        self.nodes, self.most_open = 0, math.inf
        self.earlier_nodes = 0  # of the calls whose checkpoint this one goes on from
        self._written = REUSED_BYTES  # of the pool, at most
        self._idle = 0  # waves since the working set last grew
        self._ahead: _Plan | None = None  # of the wave that `look_ahead` has begun
        self._is_launched = False  # whether the backend has that wave
        self.restart(frontier)

    def restart(self, frontier: Frontier) -> None:
        """Forget all that is open, and search below this frontier instead."""
        run = self.run
        findings = Findings(run.problem, self.wave, run.best, run.options.closed_gap)
        findings.inherit(frontier)
        # The first mark is that of the last whole wave. A second belongs to the one under way.
        self._findings, self._marks = findings, [_Mark(None, frontier.backlog)]
        self._last, self._amid_wave = Record(math.inf), False
        self.wave.pool.use(-self.wave.pool.used)
        # The most candidates in the pool once the last wave's children are made. The schedule sees
        # it, so it must not change when a card begins the next wave early.
        self._live = 0

    @property
    def cutoff(self) -> float:
        return self.run.cutoff

    @property
    def _backlog(self) -> Backlog:
        return self._marks[0].backlog

    @property
    def local_bound(self) -> float:
        """The least bound of a string in the pool or the backlog."""
        return min(self._last.least_bound, self._backlog.bound)

    @property
    def strings_bound(self) -> float:
        """The least bound of an open string, wherever it is."""
        return self.local_bound

    @property
    def _open_bound(self) -> float:
        return min(self.strings_bound, self._findings.postponed.bound)

    @property
    def bound(self) -> float:
        """No clustering that costs less than the cutoff costs less than this."""
        return min(self._open_bound, self._findings.postponed.unresolved)

    @property
    def exhausted(self) -> bool:
        return self._open_bound >= self.cutoff

    @property
    def capacity(self) -> int:
        """The most open strings with which the search is not yet crowded."""
        return int(self.wave.pool.capacity * OPEN_SHARE)

    @property
    def open_per_node(self) -> float:
        """It falls to 0 as the tree nears its end. Depth first it says nothing, and is infinite."""
        if self._crowding > FILLING:
            return math.inf
        return (self._live + len(self._backlog)) / max(self.earlier_nodes + self.nodes, 1)

    @property
    def _crowding(self) -> float:
        return (self._live + len(self._backlog)) / max(min(self.capacity, self.most_open), 1)

    @property
    def crowded(self) -> bool:
        """Whether so many strings are open that the search goes depth first."""
        return self._crowding > CROWDED

    @property
    def needs_turns(self) -> bool:
        """Not while the pool overflows, as it can when strings outgrow their first room."""
        return self._live <= self.wave.pool.capacity

    @property
    def must_decide(self) -> bool:
        """Whether a postponed clustering is next, and no wave."""
        postponed = self._findings.postponed
        return postponed.full or postponed.bound < self.cutoff <= self.strings_bound

    def frontier(self) -> Frontier:
        """What is open. It may be asked for after any interruption, and changes nothing.

        It has the last wave in place of that wave's children, unless the tree has been settled.
        """
        return self._local_frontier()

    def _local_frontier(self) -> Frontier:
        cutoff, postponed = self.cutoff, self._findings.postponed
        for grading, backlog in reversed(self._marks):
            pooled = self.wave.open_strings(grading, cutoff) if grading else Backlog()
            if pooled is not None:
                backlog = backlog.below(cutoff) + pooled
                return Frontier(backlog, postponed.listed(), postponed.unresolved)
        raise AssertionError("the rows of a whole wave were long enough")

    def add(self, frontier: Frontier) -> None:
        """Search below this frontier too."""
        self._findings.inherit(frontier)
        self._change_backlog(lambda backlog: backlog + frontier.backlog)

    def unplant(self) -> Backlog:
        """Move all open strings from the pool to the backlog, and return that."""
        if self.wave.pool.used:
            self.settle()
            self.restart(self._local_frontier())
        return self._backlog

    def keep_only(self, rest: Backlog) -> None:
        """After `unplant`, leave all other strings to someone else."""
        self._change_backlog(lambda _: rest)

    def _change_backlog(self, change: Callable[[Backlog], Backlog]) -> None:
        self._marks = [_Mark(grading, change(backlog)) for grading, backlog in self._marks]

    def settle(self) -> None:
        """Make the last wave's children, which costs no nodes, unless a wave was cut short."""
        if self._last.taken and not self._amid_wave:
            self._finish(self._plan(0))

    @property
    def is_ahead(self) -> bool:
        """Whether `grow` must come before anything else that changes the tree."""
        return self._ahead is not None

    def look_ahead(self) -> None:
        """Fix the next wave now. A card runs it while the host does other work, up to `grow`."""
        if self._ahead or self._backlog or self.must_decide:
            return
        self._ahead = self._plan((self.run.nodes_left + 1) / 2)
        self.run.promised_nodes += self._ahead.shares.size
        if self.run.backend.has_queue and not self.run.backend.watcher:
            self._launch(self._ahead)

    def grow(self) -> None:
        """Run the next wave, or decide the next postponed clustering."""
        if plan := self._take_ahead():
            self._finish(plan)
        elif self.must_decide:
            self._findings.postponed.decide_least()
        elif self.run.nodes_left:
            self._finish(self._plan(self.run.nodes_left))

    def _take_ahead(self) -> _Plan | None:
        plan, self._ahead = self._ahead, None
        self.run.promised_nodes -= plan.shares.size if plan else 0
        return plan

    def tend(self) -> None:
        """Pass the tree's bound on to the run, as the search does after each turn of any part."""
        self.run.raise_bound(min(self.bound, self.cutoff))

    def close(self) -> None:
        """Called once the search ends, for whatever reason."""
        self._take_ahead()

    def _seedlings(self, most: float) -> tuple[Strings | None, Backlog]:
        """The strings that the next wave plants, and the backlog after it."""
        if self._backlog and most and (room := self.capacity + 1 - self._live) > 0:
            return self._backlog.split(min(plants_of(self.wave, self.nodes), room))
        return None, self._backlog

    def _plan(self, most: float) -> _Plan:
        """A wave of at most so many candidates."""
        self._amid_wave, self._is_launched = True, False
        least_bound, (seedlings, backlog) = self.local_bound, self._seedlings(most)
        live = self._live + len(seedlings or ()) + 1
        most = min(most, self.most_open * WAVE_SHARE + 1)
        shares = shares_of(self.wave, self.nodes, live, self._crowding, self._last, most)
        return _Plan(seedlings, backlog, shares, least_bound, self.cutoff, self.run.best.cost)

    def _launch(self, plan: _Plan) -> None:
        """Hand all steps to the backend; docs/method.md describes them."""
        wave, last = self.wave, self._last
        if not self._is_launched:
            self.run.backend.wave += 1
            wave.file(last, plan.planted)
        self._is_launched = True
        wave.extend(last.children, plan.cutoff)
        deepest = last.deepest + 1
        if plan.seedlings:
            wave.plant(plan.seedlings, last.children)
            deepest = max(deepest, plan.seedlings.rows.shape[1])
        grading = wave.pick(plan.shares, plan.least_bound, plan.cutoff, deepest)
        self._marks.append(_Mark(grading, plan.backlog))
        wave.scan()
        wave.count()
        wave.decide(*tries_of(wave, self._idle))
        wave.cover(plan.best_cost, self.run.options.closed_gap)
        wave.conclude()

    def _finish(self, plan: _Plan) -> None:
        """The host reads nothing of a wave but its record."""
        wave, seated = self.wave, self.wave.working_set.seated
        if not self._is_launched:
            self._launch(plan)
        while (record := wave.record()).least_bound < 0:
            self._marks.pop()
            wave.widen(symbols=record.least_bound == K.STRING_FULL)
            self._launch(plan)
        if record.notable:
            self._findings.examine(record)
        self._idle = 0 if record.seated > seated else self._idle + 1
        self._book(plan, record)

    def _book(self, plan: _Plan, record: Record) -> None:
        run, wave = self.run, self.wave
        fresh = max(wave.pool.used * wave.pool.slot_bytes - self._written, 0)
        self._written += fresh
        run.host_effort += (
            WAVE_EFFORT
            + FRESH_BYTE_EFFORT * fresh
            + SLOT_EFFORT * wave.pool.used
            + plan.planted * wave.plant_effort
            + self._last.children * wave.extend_effort
            + record.taken * wave.scan_effort
            + record.tried * wave.cover_effort
        )
        self._last, self._live = record, wave.pool.used - record.vacancies + record.children
        del self._marks[0]
        self.nodes += record.taken
        run.nodes += record.taken
        self._amid_wave = False
