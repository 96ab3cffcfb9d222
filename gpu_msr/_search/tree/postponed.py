"""Clusterings for which a predicate must see exponentially many choices of outliers.

Doing that at once would stall the heuristics and the other bounds, so it waits for the tree's end.
"""

from __future__ import annotations

import heapq
import math
from itertools import count

from ..._base.types import Array
from ..._run.incumbent import Incumbent

MEMORY_CAP = 100_000_000  # bytes


class Postponed:
    def __init__(self, best: Incumbent) -> None:
        self._best, self._numbers = best, count()
        self._heap: list[tuple[float, int, Array, float]] = []

    @property
    def bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def full(self) -> bool:
        return bool(self._heap) and len(self._heap) * (self._heap[0][2].nbytes + 300) > MEMORY_CAP

    def add(self, bound: float, labels: Array, cost: float) -> None:
        heapq.heappush(self._heap, (bound, next(self._numbers), labels, cost))

    def decide_least(self) -> None:
        _, _, labels, cost = self._heap[0]
        if cost < self._best.cost:
            self._best.take(labels, cost)
        heapq.heappop(self._heap)
