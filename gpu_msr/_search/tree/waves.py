"""The tree, which grows in waves on the device."""

from __future__ import annotations

from typing import NamedTuple

from ..._device.sites import Sites
from ..._device.wave import Record, Wave
from ..._run.state import Run
from ...kernels.constants import K
from .findings import Findings
from .sizes import WAVE_EFFORT, shares_of, tries_of


class Detour(NamedTuple):
    """A beam search below a string of seats and owners, which rides along in the waves."""

    witnesses: list[tuple[int, int]]
    width: int


class Tree:
    """All oracle strings. The pool holds those that are still open."""

    def __init__(self, run: Run) -> None:
        problem, eps = run.problem, run.options.eps
        self._run = run
        self._closed_gap = 1 + 0.98 * eps  # the rest of eps is room for rounding the result
        self.sites = Sites(problem, run.backend, run.clock, run.best.encloser.rows)
        self.wave = Wave(self.sites, problem.k, problem.outliers, eps)
        self.wave.plant(self.wave.new_slot(), [], K.QUEUED, self.cutoff)
        self._findings = Findings(problem, self.wave, run.best, self._closed_gap)
        self._last = Record()
        self.nodes = 0
        self._idle = 0  # waves since the working set last grew
        self._waiting: Detour | None = None
        self._detour_width = 0  # of the one that is under way

    @property
    def cutoff(self) -> float:
        """A candidate whose bound reaches this cannot improve on the incumbent by eps."""
        return self._run.best.cost / self._closed_gap

    @property
    def _open_bound(self) -> float:
        return min(self._last.least_bound, self._findings.postponed.bound)

    @property
    def bound(self) -> float:
        """No clustering that costs less than the cutoff costs less than this."""
        return min(self._open_bound, self._findings.unresolved)

    @property
    def exhausted(self) -> bool:
        return self._open_bound >= self.cutoff

    @property
    def _live(self) -> int:
        """The most candidates that are open once the last wave's children are made."""
        return self.wave.pool.used - self._last.vacancies + self._last.children

    @property
    def crowded(self) -> bool:
        """Whether the pool is so full that the search goes depth first."""
        return self._live > self.wave.pool.capacity * 3 // 4

    @property
    def overflows(self) -> bool:
        """Whether the pool is beyond its cap, as it gets when strings outgrow their first room."""
        return self._live > self.wave.pool.capacity

    @property
    def on_detour(self) -> bool:
        return bool(self._waiting or self._detour_width)

    def start(self, detour: Detour) -> None:
        self._waiting = detour

    def grow(self) -> None:
        """Run the next wave. With no nodes left, that only brings the bound up to date."""
        postponed = self._findings.postponed
        if postponed.full or postponed.bound < self.cutoff <= self._last.least_bound:
            return postponed.decide_least()
        self._run.backend.wave += 1
        seated = self.wave.working_set.seated
        record = self._run_wave()
        if record.notable:
            self._findings.examine(record)
        self._idle = 0 if record.seated > seated else self._idle + 1
        self._detour_width *= bool(record.detour_end)
        self._book(record)

    def _run_wave(self) -> Record:
        """The host reads nothing but the record at the end. docs/method.md describes the steps."""
        wave, last, cutoff = self.wave, self._last, self.cutoff
        live, crowded, fresh = self._live, self.crowded, self._waiting
        width = fresh.width if fresh else self._detour_width
        shares = shares_of(wave, self.nodes, live + 1, crowded, width, self._run.nodes_left)
        wave.file(last)
        if fresh:
            root, self._waiting, self._detour_width = wave.new_slot(), None, width
        while True:
            if fresh:
                wave.plant(root, fresh.witnesses, K.DETOUR, cutoff)
            wave.extend(last.children, cutoff)
            wave.pick(shares, last.least_bound, cutoff, last.deepest + 1 if crowded else -1)
            wave.scan()
            wave.count()
            wave.decide(*tries_of(wave, self._idle))
            wave.cover(self._run.best.cost, self._closed_gap)
            record = wave.conclude()
            if record.least_bound >= 0:
                return record
            wave.widen(symbols=record.least_bound == K.STRING_FULL)

    def _book(self, record: Record) -> None:
        run, wave = self._run, self.wave
        run.host_effort += (
            WAVE_EFFORT
            + 4 * wave.pool.used
            + self._last.children * wave.extend_effort
            + record.taken * wave.scan_effort
            + record.tried * wave.cover_effort
        )
        self._last = record
        self.nodes += record.taken
        run.nodes += record.taken
        if record.taken:
            run.report()
