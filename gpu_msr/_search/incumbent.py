"""The best valid clustering so far, and what is known about the optimum."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .._backends import Backend
from .._clock import Clock
from .._errors import InputError
from .._problem import Problem
from .._scaling import RESOLUTION, bound_in_given_units
from .._solution import Progress, gap_between
from .._trimming import trim
from .._types import Array
from .enclosing import Balls, Encloser


class _Best(NamedTuple):
    """Replaced as a whole, so that Ctrl-C cannot leave it half updated."""

    cost: float
    labels: Array
    balls: Balls | None


class Incumbent:
    """Starts from valid `labels`. It is sound at every moment, so a search may stop anywhere.

    No clustering costs less than `floor`, and `nodes` is the work spent so far.
    """

    def __init__(
        self,
        problem: Problem,
        labels: Array,
        backend: Backend,
        clock: Clock,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}")
        self._callback = callback
        self._problem, self._clock = problem, clock
        self.floor, self.nodes = 0.0, 0
        self.encloser = Encloser(backend, problem.points)
        began = clock.seconds
        balls = self.encloser.balls(labels)
        self._best = _Best(balls.cost, labels, balls)
        self._enclosing_time = clock.seconds - began

    @property
    def cost(self) -> float:
        """0 for a cost that is too small to resolve, which ends a search; see `_scaling`."""
        return self._best.cost if self._best.cost >= RESOLUTION else 0.0

    def made_valid(self, labels: Array) -> Array | None:
        """The labels less the rows that the constraints need dropped, if there is room."""
        return trim(self._problem.rules, labels, self._problem.outliers, self._clock)

    def offer(self, labels: Array) -> Balls | None:
        """Take a clustering if it is better. Returns its balls, or None if it is not valid."""
        if (valid := self.made_valid(labels)) is None:
            return None
        balls = self.encloser.balls(valid)
        if balls.cost < self.cost:
            self._best = _Best(balls.cost, valid, balls)
        return balls

    def take(self, labels: Array, cost: float) -> bool:
        """Take a clustering that is known to cost at most `cost`, if it can be made valid.

        Most are soon beaten, so their exact balls are left until someone asks.
        """
        if (valid := self.made_valid(labels)) is None:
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

    @property
    def lower_bound(self) -> float:
        """The floor in the caller's units."""
        return bound_in_given_units(self.floor, self._problem.scale)

    def report(self) -> None:
        """Tell the caller's callback where the search stands."""
        # On rescaled points, a cost of 0 may only be too small to see.
        if self._callback and (self.cost or self._problem.points is self._problem.given.points):
            cost = self.cost / self._problem.scale
            bound = min(self.lower_bound, cost)
            self._callback(
                Progress(cost, bound, gap_between(cost, bound), self.nodes, self._clock.seconds)
            )
