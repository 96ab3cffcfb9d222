"""The backend `auto` where there may be a GPU: start on `cpu`, and go on with the faster.

Once a solve has run for a while, a thread readies the GPU. Then comes a trial, in which both
backends hold every array and do all the work, each against the clock. They give the same bits, so
either can go on from there. Trials recur at growing intervals, because the work changes.
"""

from __future__ import annotations

import math
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from operator import methodcaller
from time import perf_counter
from typing import Any

from .._base.clock import Clock, TimeUp
from .._base.types import Array
from .._errors import BackendError, BackendWarning
from .arrays import DeviceArray
from .base import Backend, DeviceError, Job, Series
from .cuda import CudaBackend
from .placing import PlacingBackend

LONG_SOLVE = 2.0  # seconds; importing CuPy holds up a solve for a good part of one
TRIAL_SHARE, LONGEST_TRIAL = 0.05, 2.0  # of the solve so far, and in seconds
CLEAR_WIN = 0.9  # of the leader's time
PIECE_WORK, LEAST_PIECE = 2e10, 1 << 14  # operations, and items


class _Readier(threading.Thread):
    """It is no daemon, because CUDA must not be starting up while the interpreter exits."""

    def __init__(self, batch_size: int | None) -> None:
        super().__init__(name="gpu-msr readies the GPU")
        self._batch_size = batch_size
        self.clock = Clock()
        self.outcome: CudaBackend | Exception | None = None
        self._device = None
        with suppress(Exception):  # each thread has its own current device
            self._device = sys.modules["cupy"].cuda.runtime.getDevice()

    def run(self) -> None:
        try:
            gpu = PlacingBackend(self._batch_size, self._device)
            gpu.announce = lambda message: None  # nobody is waiting
            gpu.when_full = DeviceError  # the host takes over, with the same search
            gpu.prepare(self.clock)
            self.outcome = gpu
        except Exception as error:
            self.outcome = error

    def give_up(self) -> None:
        self.clock.limit = 0.0


@dataclass
class _Trial:
    challenger: Backend
    began: float
    length: float
    leader_seconds: float = 0.0
    challenger_seconds: float = 0.0

    @property
    def allowance(self) -> float:
        """The time after which the challenger cannot catch up any more."""
        return max(self.leader_seconds, self.length) - self.challenger_seconds


class AutoBackend(Backend):
    def __init__(self, host: Backend) -> None:
        super().__init__(host.batch_size)
        self._host = host
        self._lead(host)
        self._gpu: CudaBackend | None = None
        self._readier: _Readier | None = None
        self._trial: _Trial | None = None
        self._arrays: weakref.WeakSet[DeviceArray] = weakref.WeakSet()
        self._began, self._due = perf_counter(), math.inf

    def _lead(self, backend: Backend) -> None:
        self._leader, self.name = backend, backend.name
        self.has_queue, self.has_lazy_memory = backend.has_queue, backend.has_lazy_memory

    def __enter__(self) -> AutoBackend:
        super().__enter__()
        self._host.__enter__()
        self._lead(self._host)
        self._began = perf_counter()
        self._due = self._began + LONG_SOLVE
        return self

    def __exit__(self, *error: Any) -> None:
        if self._readier:
            self._readier.give_up()
        if self._gpu and self._gpu in (self._leader, self._trial and self._trial.challenger):
            self._gpu.__exit__(*error)
        self._readier = self._gpu = self._trial = None
        self._host.__exit__(*error)

    def describe(self) -> list[str]:
        return self._leader.describe()

    def recovers_from(self, error: DeviceError) -> bool:
        self._leader.__exit__(None, None, None)
        self._lead(self._host)
        self._arrays.clear()
        self._forget_gpu(error)
        return True

    def _forget_gpu(self, error: Exception) -> None:
        self._gpu, self._trial, self._due = None, None, math.inf
        warnings.warn(f"using the {self._host.name} backend: {error}", BackendWarning, stacklevel=2)

    # Trials

    def _take_next_step(self) -> None:
        """Ready the GPU, or start or end a trial."""
        now = perf_counter()
        if trial := self._trial:
            # Most of the time may have gone into other things, and a few launches say little.
            if 2 * trial.leader_seconds > trial.length or now > self._due + 8 * trial.length:
                self._end_trial(trial.challenger_seconds < CLEAR_WIN * trial.leader_seconds)
        elif self.clock.left < max(LONG_SOLVE, (now - self._began) / 4):
            self._due = math.inf  # too late to gain anything
        elif self._gpu:
            self._start_trial(self._gpu if self._leader is self._host else self._host)
        elif not self._readier:
            self._readier = _Readier(self.batch_size)
            self._readier.start()
        elif isinstance(outcome := self._readier.outcome, CudaBackend):
            self._gpu = outcome
        elif outcome:
            self._forget_gpu(outcome)

    def _start_trial(self, challenger: Backend) -> None:
        now = perf_counter()
        length = min(TRIAL_SHARE * (now - self._began), LONGEST_TRIAL)
        try:
            challenger.__enter__()
        except BackendError as error:
            return self._forget_gpu(error)
        self._trial = _Trial(challenger, now, length)
        try:
            for array in list(self._arrays):
                self.clock.check()
                values = self._leader.fetch(array, slice(array.filled))
                self._try(methodcaller("allocate", array))
                self._try(methodcaller("store", array, 0, values))
        except BaseException:
            self._end_trial(False)
            raise
        if self._trial:
            self._trial.challenger_seconds, self._due = 0.0, perf_counter() + length

    def _end_trial(self, challenger_wins: bool) -> None:
        trial, self._trial = self._trial, None
        if not trial:
            return
        loser = self._leader if challenger_wins else trial.challenger
        if challenger_wins:
            self._lead(trial.challenger)
        for array in self._arrays:
            loser.drop(array)
        loser.__exit__(None, None, None)
        now = perf_counter()
        self._due = now + max(3 * (now - self._began), 10 * (now - trial.began))

    def _try(self, action: Callable[[Backend], object]) -> None:
        """Let the challenger do something, if there is one. Whatever stops it ends the trial."""
        if not (trial := self._trial):
            return
        began = perf_counter()
        trial.challenger.clock = Clock(min(max(trial.allowance, trial.length), self.clock.left))
        try:
            action(trial.challenger)
            trial.challenger.synchronize()
        except (TimeUp, MemoryError):
            return self._end_trial(False)
        except BackendError as error:
            self._end_trial(False)
            return self._forget_gpu(error)
        trial.challenger_seconds += perf_counter() - began

    def _both(self, action: Callable[[Backend], object]) -> None:
        """Let the leader do something, and in a trial the challenger too."""
        self._leader.clock = self.clock
        if not (trial := self._trial):
            action(self._leader)
            return
        try:
            began = perf_counter()
            action(self._leader)
            self._leader.synchronize()
            trial.leader_seconds += perf_counter() - began
            self._try(action)
        except BaseException:  # the two may now be out of step
            self._end_trial(False)
            raise
        if trial.allowance < 0:
            self._end_trial(False)

    # The backend's methods

    def allocate(self, array: DeviceArray) -> None:
        self._arrays.add(array)
        self._both(lambda backend: backend.allocate(array))

    def adopt(self, array: DeviceArray, values: Array) -> None:
        self._arrays.add(array)
        self._both(lambda backend: backend.adopt(array, values))

    def store(self, array: DeviceArray, first: int, values: Array) -> None:
        self._both(lambda backend: backend.store(array, first, values))

    def copy(self, target: DeviceArray, source: DeviceArray) -> None:
        self._both(lambda backend: backend.copy(target, source))

    def fetch(self, array: DeviceArray, rows: slice) -> Array:
        fetched: list[Array] = []
        self._both(lambda backend: fetched.append(backend.fetch(array, rows)))
        return fetched[0]

    def dispatch(self, job: Job, items: int, first: int = 0) -> None:
        # A long job goes in pieces, so that a trial can come between them.
        size = max(int(PIECE_WORK / job.work), LEAST_PIECE)
        for begin in range(first, items, size):
            if perf_counter() >= self._due:
                self._take_next_step()
            self._both(methodcaller("dispatch", job, min(begin + size, items), begin))

    def dispatch_series(self, series: Series, times: int = 1) -> None:
        if perf_counter() >= self._due or times * sum(j.work * n for j, n in series) > PIECE_WORK:
            return super().dispatch_series(series, times)
        self._both(methodcaller("dispatch_series", series, times))

    def launch(self, job: Job, first: int, last: int) -> int:
        self.dispatch(job, last, first)
        return last

    def synchronize(self) -> None:
        self._leader.synchronize()
