"""Workers on the caller's own machine, which compete with its other parts for the cores."""

from __future__ import annotations

import math
import platform

from ..._backends.cores import usable_cores

MEMORY = 2.0  # seconds over which the other parts' share of the caller's time is taken
MOST = 1 / 2  # of that time


class Neighbours:
    """If they `fill_the_machine`, one gives way whenever the other parts get most of the turns."""

    def __init__(self) -> None:
        self._workers: set[str] = set()
        self._cores, self._machine = usable_cores(), platform.node()
        self._others_share = self._last_turn = 0.0
        self._threads = 0

    def meet(self, worker: str, machine: str, threads: dict[str, int]) -> None:
        """Note where a worker runs. `threads` has those of all workers."""
        if machine == self._machine:
            self._workers.add(worker)
        self._threads = sum(threads.get(worker, 0) for worker in self._workers)

    @property
    def fill_the_machine(self) -> bool:
        return self._threads >= self._cores

    def spare_a_thread(self, now: float) -> bool:
        return self.fill_the_machine and self._others_share_at(now) > MOST

    def _others_share_at(self, now: float) -> float:
        """The time since the tree's last turn was theirs."""
        return 1 - (1 - self._others_share) * math.exp((self._last_turn - now) / MEMORY)

    def note_turn(self, began: float, ended: float) -> None:
        """Of the tree, in seconds."""
        self._others_share = self._others_share_at(began) * math.exp((began - ended) / MEMORY)
        self._last_turn = ended
