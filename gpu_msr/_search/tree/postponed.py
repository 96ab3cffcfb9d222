"""Clusterings whose validity takes long to decide, as when a predicate must see all choices.

Doing that at once would stall the heuristics and the other bounds, so it waits for the tree's end.
"""

from __future__ import annotations

import heapq
import math
from itertools import count

from ..._errors import UndecidedError
from ..._model.frontier import Undecided
from ..._run.incumbent import Incumbent

MEMORY_LIMIT = 100_000_000  # bytes
ENTRY_BYTES = 300  # of the Python objects around a clustering's labels


class Postponed:
    """`unresolved` is the least bound of what could not be decided at all, which stays open."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._numbers = best, count()
        self._heap: list[tuple[float, int, Undecided]] = []
        self.unresolved = math.inf

    @property
    def bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def full(self) -> bool:
        size = self._heap[0][2].labels.nbytes + ENTRY_BYTES if self._heap else 0
        return len(self._heap) * size > MEMORY_LIMIT

    def listed(self) -> tuple[Undecided, ...]:
        return tuple(entry[2] for entry in self._heap)

    def add(self, undecided: Undecided) -> None:
        heapq.heappush(self._heap, (undecided.bound, next(self._numbers), undecided))

    def decide_least(self) -> None:
        least = self._heap[0][2]
        try:
            self._best.decide(least)
        except UndecidedError:
            self.unresolved = min(self.unresolved, least.bound)
        heapq.heappop(self._heap)
