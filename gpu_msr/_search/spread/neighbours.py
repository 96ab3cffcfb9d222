"""Workers on the caller's own machine, which compete with its helpers for the cores."""

from __future__ import annotations

import math
import platform

from ..._backends.cores import usable_cores
from ..effort import Account

MEMORY = 2.0  # seconds over which the helpers' share of the caller's time is taken
CUT = 6  # how many times dearer a helper's turn is while it takes a core from a worker, at least
STALLED = 0.05  # a tree has stalled if it closed less of its gap in the later half of the time


class Neighbours:
    """If they fill the machine, one side gives way.

    The helpers do, and the more so the faster the tree closes its gap. A worker does if the tree
    has stalled and the helpers get most turns even so.
    """

    def __init__(self) -> None:
        self._workers: set[str] = set()
        self._cores, self._machine = usable_cores(), platform.node()
        self._helping = self._last_turn = 0.0
        self._full = False
        self._progress, self._gap = Account(1.0, 0.0, trial=0.0), 1.0  # the tree's, by the clock

    def meet(self, worker: str, machine: str, threads: dict[str, int]) -> None:
        """Note where a worker runs. `threads` has those of all workers."""
        if machine == self._machine:
            self._workers.add(worker)
        self._full = sum(threads.get(worker, 0) for worker in self._workers) >= self._cores

    @property
    def spare_a_thread(self) -> bool:
        return self._full and self._helping > 0.5 and self._progress.promise < STALLED

    @property
    def cut(self) -> float:
        """What the effort of waiting for the workers is divided by."""
        if not self._full or self.spare_a_thread:
            return 1
        return CUT * max(self._progress.promise / STALLED, 1)

    def note_turn(self, began: float, ended: float, gap: float) -> None:
        """Of the tree, in seconds, with its gap. The time since its last turn was the helpers'."""
        self._progress.charge(ended - self._last_turn, (self._gap, gap), leads=False)
        self._helping = 1 - (1 - self._helping) * math.exp((self._last_turn - began) / MEMORY)
        self._helping *= math.exp((began - ended) / MEMORY)
        self._last_turn, self._gap = ended, gap
