"""A backend whose launches wait in a queue: how they are cut, and when the host waits."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from itertools import starmap
from typing import Any

from ..kernels.constants import K
from ..kernels.signatures import signatures
from .base import Backend, Job, Series, by_arguments
from .pacing import LAUNCH_SECONDS, Pace

BLOCK, WARP = K.WARPS * K.LANES, K.LANES
LONGEST_ITEM = 3e7  # the operations that one lane does in a row; a fraction of a second
UNFORESEEN = 64  # times its estimate, which a kernel with a budget may take
BUSY_WARPS = 32  # for each multiprocessor, so that some can run while the others wait for memory
SQUAD_WARPS = 16  # for each, up to which squads grow; they do more in all than single lanes


def _lanes_for(job: Job) -> int:
    """Those that an item has at least. A crew grows until the item is short enough, if it can."""
    signature = signatures()[job.kernel]
    lanes = WARP if signature.by_team else 1
    while (
        signature.worker == "CREW"
        and lanes < WARP * K.MOST_TEAMS
        and job.work > lanes * LONGEST_ITEM
    ):
        lanes *= 2
    return lanes


class QueuedBackend(Backend):
    has_queue, has_lazy_memory = True, False

    def __init__(self, batch_size: int | None, multiprocessors: int) -> None:
        super().__init__(batch_size)
        self.multiprocessors, self._warps = multiprocessors, BUSY_WARPS * multiprocessors
        self._paces: dict[Any, Pace] = defaultdict(Pace)  # by kernel or by series
        self._queue: list[tuple[Pace, float]] = []  # with the work of each launch
        self._queued_seconds = 0.0  # as forecast

    def __enter__(self) -> QueuedBackend:
        super().__enter__()
        self._paces.clear()
        self._queue, self._queued_seconds = [], 0.0
        return self

    @abstractmethod
    def fitting(self, job: Job, items: int) -> int:
        """Make scratch space for as many of the items as fit, and return how many that is."""

    @abstractmethod
    def bind(self, series: Series, first: int = 0) -> list[Any]:
        """A launch for each job, from an item on. They have the same arguments, and they fit."""

    @abstractmethod
    def enqueue(self, launches: list[Any]) -> None:
        """Some launches that were bound, as one entry of the queue."""

    @abstractmethod
    def drain(self, entries: int) -> list[float]:
        """Wait for the queue, which has so many entries, and return the seconds that each took."""

    @abstractmethod
    def run_on_host(self, job: Job, first: int, last: int) -> None:
        """An item that is too long for its workers is quicker on one core, with the same bits."""

    def shape_of(self, job: Job, items: int) -> tuple[int, int]:
        """The blocks of a launch, and their threads. A few items are spread over more warps: each
        gets a larger crew or squad, or has fewer others in its warp to wait for."""
        worker, warps = signatures()[job.kernel].worker, items
        if worker == "CREW":
            teams = min(max(int(self._warps / (items * job.present)), 1), K.MOST_TEAMS)
            return items, max(WARP << teams.bit_length() - 1, _lanes_for(job))
        if worker == "SQUAD":
            lanes = min(max(SQUAD_WARPS * self.multiprocessors * WARP // items, 1), K.MOST_TEAMS)
            blocks = max(-(-items // WARP), min(items, self.multiprocessors))
            return blocks, WARP << lanes.bit_length() - 1
        if worker.endswith("LANE"):
            enough = K.WARPS * self.multiprocessors if worker == "LANE" else self._warps
            warps = max(-(-items // WARP), min(items, enough))
        return -(-warps // K.WARPS), BLOCK

    def synchronize(self) -> None:
        queue, self._queue, self._queued_seconds = self._queue, [], 0.0
        if queue:
            for (pace, work), seconds in zip(queue, self.drain(len(queue)), strict=True):
                pace.learn(work, seconds)
                self.traffic.kernel_seconds += seconds

    def launch(self, job: Job, first: int, last: int) -> int:
        lanes = _lanes_for(job)
        work, longest = job.work, lanes * LONGEST_ITEM
        # How long `enclose` takes is hard to foresee, so it tries, and gives up if need be.
        may_give_up = UNFORESEEN * work > longest and "budget" in job.args
        if work > longest and not may_give_up:
            self.run_on_host(job, first, last)
            return last
        pace, size = self._paces[job.kernel], last - first
        if self._queued_seconds + pace.forecast(size * work) > LAUNCH_SECONDS:
            self.synchronize()  # or the queue would run ahead of the time limit and of Ctrl-C
            self.clock.check()
            side_by_side = self.multiprocessors * max(BLOCK // lanes, 1)  # fewer take no less time
            launches = -(-size // max(int(pace.work / work), side_by_side))
            size = -(-size // launches)  # in equal parts, so that the last is not narrow
        limited = job._replace(args=job.args | {"budget": longest}) if may_give_up else job
        size = self.fitting(job, size)
        self._queue_up(self.bind([(limited, size)], first), pace, size * work)
        if may_give_up and (self.fetch(job.args["radii"], slice(first, first + size)) < 0).any():
            self.run_on_host(job, first, first + size)
        return first + size

    def _queue_up(self, launches: list[Any], pace: Pace, work: float) -> None:
        self.enqueue(launches)
        self._queue.append((pace, work))
        self._queued_seconds += pace.forecast(work)

    def dispatch_series(self, series: Series, times: int = 1) -> None:
        """The host takes longer over a short launch than the card does. So a short series is bound
        once, and timed as a whole. A long one is cut up kernel by kernel."""
        pace = self._paces[tuple([job.kernel for job, _ in series])]
        work = sum([job.work * items for job, items in series])
        if self.batch_size or not 0 < work <= pace.work or not all(starmap(self._is_plain, series)):
            for job, items in [*series] * times:
                Backend.dispatch(self, job, items)
            return
        launches = [launch for run in by_arguments(series) for launch in self.bind(run)]
        while count := min(times, max(int(pace.work / work), 1)):
            if self._queued_seconds + pace.forecast(count * work) > LAUNCH_SECONDS:
                self.synchronize()
            self.clock.check()
            self._queue_up(launches * count, pace, count * work)
            self.traffic.launches += count * len(launches)
            times -= count

    def _is_plain(self, job: Job, items: int) -> bool:
        """Whether one launch will do."""
        longest = _lanes_for(job) * LONGEST_ITEM / (UNFORESEEN if "budget" in job.args else 1)
        return job.work <= longest and 0 < items == self.fitting(job, items)
