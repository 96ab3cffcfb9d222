"""The best valid clustering so far, and the `Solution` that is made from it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._backends import Backend
from .._clock import Clock
from .._problem import Problem
from .._solution import Solution, gap_between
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

    def __init__(self, problem: Problem, backend: Backend, clock: Clock) -> None:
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

    def offer(self, labels: Array) -> bool:
        """Take a clustering if it is valid, or can be trimmed to be, and is better."""
        if (valid := self._valid(labels)) is None:
            return False
        balls = self.encloser.balls(valid)
        if better := balls.cost < self.cost:
            self._best = _Best(balls.cost, valid, balls)
        return better

    def take(self, labels: Array, cost: float) -> bool:
        """The same for a clustering that is known to cost at most `cost`, which is better.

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

    def solution(self, lower_bound: float, eps: float, status: str, nodes: int) -> Solution:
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
