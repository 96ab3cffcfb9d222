"""The best valid clustering so far, and the `Solution` that is made from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._backends import Backend
from .._clock import Clock
from .._errors import InputError
from .._problem import Problem
from .._solution import Progress, Solution, gap_between
from .._trimming import trim
from .._types import Array
from .enclosing import Balls, Encloser


class _Best(NamedTuple):
    """Replaced as a whole, so that Ctrl-C cannot leave it half updated."""

    cost: float
    labels: Array
    balls: Balls | None


class Incumbent:
    """Starts as a single cluster, which is valid whenever anything is."""

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        clock: Clock,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}")
        self._callback = callback
        self._problem, self._backend, self._clock = problem, backend, clock
        labels = problem.one_cluster(clock)
        self.encloser = Encloser(backend, problem.points)
        began = clock.seconds
        balls = self.encloser.balls(labels)
        self._best = _Best(balls.cost, labels, balls)
        self._enclosing_time = clock.seconds - began

    @property
    def cost(self) -> float:
        return self._best.cost

    def _valid(self, labels: Array) -> Array | None:
        return trim(self._problem.rules, labels, self._problem.outliers, self._clock)

    def offer(self, labels: Array) -> Balls | None:
        """Take a clustering if it is better. Returns its balls, or None if it is not valid."""
        if (valid := self._valid(labels)) is None:
            return None
        balls = self.encloser.balls(valid)
        if balls.cost < self.cost:
            self._best = _Best(balls.cost, valid, balls)
        return balls

    def take(self, labels: Array, cost: float) -> bool:
        """Take a clustering that is known to cost at most `cost`, if it can be made valid.

        Most are soon beaten, so their exact balls are left until someone asks.
        """
        if (valid := self._valid(labels)) is None:
            return False
        self._best = _Best(cost, valid, None)
        self._clock.reserve = 2 * self._enclosing_time
        return True

    def tighten(self) -> tuple[Array, Balls]:
        """The incumbent's labels and its exact balls."""
        cost, labels, balls = self._best
        if balls is None:
            balls = self.encloser.balls(labels)
            self._best = _Best(min(cost, balls.cost), labels, balls)
            self._clock.reserve = 0.0
        return labels, balls

    def report(self, lower_bound: float, nodes: int) -> None:
        """Tell the caller's callback where the search stands."""
        if self._callback:
            cost = self.cost / self._problem.scale
            bound = min(lower_bound / self._problem.scale, cost)
            self._callback(
                Progress(cost, bound, gap_between(cost, bound), nodes, self._clock.seconds)
            )

    def solution(self, lower_bound: float, status: str, nodes: int, eps: float = -1.0) -> Solution:
        """Write up the result. `status` applies unless the gap is within `eps`."""
        self._backend.clock = Clock()
        labels, balls = self.tighten()
        firsts = [(int((labels == j).argmax()), j) for j in range(len(balls.radii))]
        order = [j for row, j in sorted(firsts) if labels[row] == j]
        renamed = np.full(len(balls.radii) + 1, -1)
        renamed[order] = np.arange(len(order))
        scale = self._problem.scale
        radii = balls.radii[order] / scale
        cost = math.fsum(radii)
        lower_bound = min(lower_bound / scale, cost)
        gap = gap_between(cost, lower_bound)
        return Solution(
            labels=renamed.take(labels),
            centers=balls.centers[order] / scale,
            radii=radii,
            cost=cost,
            lower_bound=lower_bound,
            gap=gap,
            status="optimal" if gap <= eps else status,
            nodes=nodes,
            backend=self._backend.name,
            seconds=self._clock.seconds,
        )
