"""Workers on the caller's own machine, which compete with its helpers for the cores."""

from __future__ import annotations

import math
import platform

from ..._backends.cores import usable_cores

MEMORY = 2.0  # seconds over which the helpers' share of the caller's time is taken
CUT = 6  # how many times dearer a helper's turn is while it takes a core from a worker


class Neighbours:
    """If they fill the machine, one side gives way: the helpers, unless they get most turns."""

    def __init__(self) -> None:
        self._workers: set[str] = set()
        self._cores, self._machine = usable_cores(), platform.node()
        self._helping = self._last_turn = 0.0
        self._full = False

    def meet(self, worker: str, machine: str, threads: dict[str, int]) -> None:
        """Note where a worker runs. `threads` has those of all workers."""
        if machine == self._machine:
            self._workers.add(worker)
        self._full = sum(threads.get(worker, 0) for worker in self._workers) >= self._cores

    @property
    def spare_a_thread(self) -> bool:
        return self._full and self._helping > 0.5

    @property
    def cut(self) -> float:
        """What the effort of waiting for the workers is divided by."""
        return CUT if self._full and not self.spare_a_thread else 1

    def note_turn(self, began: float, ended: float) -> None:
        """Of the tree, in seconds. The time since its last turn was the helpers'."""
        self._helping = 1 - (1 - self._helping) * math.exp((self._last_turn - began) / MEMORY)
        self._helping *= math.exp((began - ended) / MEMORY)
        self._last_turn = ended
