"""Whether the workers get through the tree about as fast as the caller would alone."""

from __future__ import annotations

import math
from collections import deque

ENOUGH = 2 / 3  # of the caller's own nodes per second; searching beside the workers has its costs
MEMORY = 2.0  # seconds of its own search over which the caller's pace is taken
TASKS_SEEN = 3  # the workers' pace is taken over the length of so many tasks


class Pace:
    responsive = False  # whether an outcome has come, and the workers have not fallen silent since

    def __init__(self) -> None:
        self._own_nodes = self._own_seconds = self._last_outcome = 0.0
        self._outcomes: deque[tuple[float, int]] = deque()  # when each came, and its nodes

    def note_wave(self, nodes: int, seconds: float) -> None:
        """Of the caller's own."""
        kept = math.exp(-seconds / MEMORY)
        self._own_nodes = kept * self._own_nodes + nodes
        self._own_seconds = kept * self._own_seconds + seconds

    def note_outcome(self, nodes: int, now: float) -> None:
        self._outcomes.append((now, nodes))
        self.responsive, self._last_outcome = True, now

    def note_overdue(self, now: float, allowed: float) -> None:
        """One stuck worker says nothing of the others."""
        self.responsive &= now < self._last_outcome + allowed

    def workers_keep_up(self, now: float, task_seconds: float) -> bool:
        span = TASKS_SEEN * task_seconds
        while self._outcomes and self._outcomes[0][0] < now - span:
            self._outcomes.popleft()
        delivered = sum(nodes for _, nodes in self._outcomes)
        return delivered * self._own_seconds >= ENOUGH * self._own_nodes * span
