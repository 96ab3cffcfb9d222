"""A backend whose launches wait in a queue: how they are cut, and when the host waits."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict

from ..kernels.constants import K
from ..kernels.signatures import signatures
from .base import Backend, Job
from .pacing import LAUNCH_SECONDS, Pace

BLOCK, WARP = K.WARPS * K.LANES, K.LANES
LONGEST_ITEM = 3e7  # the operations that one lane does in a row; a fraction of a second
BUSY_WARPS = 32  # for each multiprocessor, so that some can run while the others wait for memory


class QueuedBackend(Backend):
    longest_item, has_queue, has_lazy_memory = WARP * LONGEST_ITEM, True, False

    def __init__(self, batch_size: int | None, multiprocessors: int) -> None:
        super().__init__(batch_size)
        self.multiprocessors, self.teams = multiprocessors, BUSY_WARPS * multiprocessors
        self._paces: dict[tuple[str, int], Pace] = defaultdict(Pace)  # by kernel and phase
        self._queue: list[tuple[Pace, float]] = []  # with the work of each launch
        self._queued_seconds = 0.0  # as forecast

    def __enter__(self) -> QueuedBackend:
        super().__enter__()
        self._paces.clear()
        self._queue, self._queued_seconds = [], 0.0
        return self

    @abstractmethod
    def enqueue(self, job: Job, first: int, most: int) -> int:
        """Launch at most so many items, as far as their scratch space fits. Returns how many."""

    @abstractmethod
    def drain(self, launches: int) -> list[float]:
        """Wait for the queue, which has so many launches, and return the seconds that each took."""

    @abstractmethod
    def run_on_host(self, job: Job, first: int, last: int) -> None:
        """An item that is too long for one warp is quicker on one core, with the same bits."""

    def warps_for(self, worker: str, items: int) -> int:
        """The lanes of a warp wait for each other, so a few items are spread over more warps."""
        if worker.endswith("TEAM"):
            return items
        enough = K.WARPS * self.multiprocessors if worker == "LANE" else self.teams
        return max(-(-items // WARP), min(items, enough))

    def synchronize(self) -> None:
        queue, self._queue, self._queued_seconds = self._queue, [], 0.0
        if queue:
            for (pace, work), seconds in zip(queue, self.drain(len(queue)), strict=True):
                pace.learn(work, seconds)
                self.traffic.kernel_seconds += seconds

    def launch(self, job: Job, first: int, last: int) -> int:
        lanes = WARP if signatures()[job.kernel].by_team else 1
        work, longest = job.work, lanes * LONGEST_ITEM
        # How long `enclose` takes is hard to foresee, so it tries, and gives up if need be.
        may_give_up = 64 * work > longest and "budget" in job.args
        if work > longest and not may_give_up:
            self.run_on_host(job, first, last)
            return last
        pace, size = self._paces[job.kernel, job.args.get("phase", 0)], last - first
        if self._queued_seconds + pace.forecast(size * work) > LAUNCH_SECONDS:
            self.synchronize()  # or the queue would run ahead of the time limit and of Ctrl-C
            self.clock.check()
            side_by_side = self.multiprocessors * BLOCK // lanes  # fewer would take no less time
            launches = -(-size // max(int(pace.work / work), side_by_side))
            size = -(-size // launches)  # in equal parts, so that the last is not narrow
        limited = job._replace(args=job.args | {"budget": longest}) if may_give_up else job
        size = self.enqueue(limited, first, size)
        self._queue.append((pace, size * work))
        self._queued_seconds += pace.forecast(size * work)
        if may_give_up and (self.fetch(job.args["radii"], slice(first, first + size)) < 0).any():
            self.run_on_host(job, first, first + size)
        return first + size
