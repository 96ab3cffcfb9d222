"""The best valid clustering so far."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray
from .._base.clock import Clock
from .._base.types import Array, Floats
from .._device.assigning import holders
from .._device.enclosing import Balls, Encloser
from .._device.tiling import tiled
from .._errors import UndecidedError
from .._model.frontier import Undecided
from .._model.problem import Problem
from .._model.scaling import RESOLUTION
from .._model.sharing import HOLDS, Overlap, shared
from .._model.trimming import trim

MOST_CHOICES = 128  # see `trim`; there may be exponentially many choices
# A loose ball is refined to this share of eps, which leaves the rest to the bound, and at least to
# that share of its radius.
ACCURACY, LEAST_ACCURACY = 1 / 4, 1e-4
SHARING_EFFORT = 1.5e6  # of an integer programme, for each ball and colour
CLOSING_SHARE, CLOSING_SECONDS = 1 / 20, 0.4  # the most that is kept for the last of those


class _Best(NamedTuple):
    """Replaced as a whole, so that Ctrl-C cannot leave it half updated."""

    cost: float
    labels: Array
    centers: Floats | None  # around which it costs no more, where they are known
    balls: Balls | None


class Incumbent:
    """Starts from valid `labels`, and only ever takes better valid ones."""

    def __init__(
        self,
        problem: Problem,
        labels: Array,
        backend: Backend,
        clock: Clock,
        eps: float,
        centers: Floats | None = None,
    ) -> None:
        self._problem, self._backend, self._clock = problem, backend, clock
        self._norm = problem.objective.norm
        self._accuracy = min(ACCURACY * eps, LEAST_ACCURACY)
        self.rival = math.inf  # the cost of a clustering that another process holds
        self.unconstrained_cost = math.inf  # the least of a clustering that may break a constraint
        self._unshareable: set[bytes] = set()  # many strings have balls that hold the same rows
        self.encloser = Encloser(backend, problem.points)
        began = clock.seconds
        balls = self.encloser.balls(labels, centers)
        self.replace(labels, balls)
        self._enclosing_time = clock.seconds - began
        # Writing up and the last check take a few passes over the points, like enclosing them.
        # Tidying takes as many again.
        passes = min(self._enclosing_time, 2e-8 * problem.points.size)
        sharing = min(CLOSING_SHARE * clock.limit, CLOSING_SECONDS) * problem.shares_rows
        self._closing_time = passes * (1 if problem.objective.disjoint else 3) + sharing
        clock.reserve = self._closing_time

    @property
    def cost(self) -> float:
        """The cost to beat. One too small to resolve is 0, which ends a search; see scaling.py."""
        cost = min(self._best.cost, self.rival)
        return cost if cost >= RESOLUTION else 0.0

    @property
    def labels(self) -> Array:
        return self._best.labels

    @property
    def centers(self) -> Floats | None:
        return self._best.centers

    def made_valid(self, labels: Array, most_choices: float = math.inf) -> Array | None:
        """The labels less the rows that the constraints need dropped, if there is room."""
        return trim(self._problem.rules, labels, self._problem.outliers, self._clock, most_choices)

    @cached_property
    def _tiles(self) -> DeviceArray:
        return self._backend.upload(tiled(self._problem.points), "f8")

    def shared(
        self, centers: Floats, radii: Floats, most_choices: float, clock: Clock | None = None,
        left_out: Array | None = None,
    ) -> Array | None:  # fmt: skip
        """A valid clustering within these balls, less some rows, if there is one; see `sharing`."""
        problem, clock = self._problem, clock or self._clock
        rules, outliers, n = problem.rules, problem.outliers, len(problem.points)
        holding, nearest = holders(self._backend, self._tiles, n, centers, radii * HOLDS)
        if left_out is not None:
            holding, nearest = holding * ~left_out, np.where(left_out, np.int8(-1), nearest)
        overlap = Overlap(problem.points, centers, holding, nearest)
        if not rules.active:
            return shared(rules, overlap, outliers, clock)
        self._backend.effort += 1e5 + 8 * len(radii) * n
        if (digest := overlap.digest()) in self._unshareable:
            return None
        self._backend.effort += SHARING_EFFORT * len(radii) * len(rules.colors) + 150 * n
        if (labels := shared(rules, overlap, outliers, clock, most_choices)) is None:
            self._unshareable.add(digest)
        return labels

    def valid_labels(self, clustering: Undecided, most_choices: float = math.inf) -> Array | None:
        if clustering.balls is None:
            return self.made_valid(clustering.labels, most_choices)
        return self.shared(clustering.balls[:, :-1], clustering.balls[:, -1], most_choices)

    def offer(self, labels: Array, near: Floats | None = None) -> Balls | None:
        """Take a clustering if it is better. Returns its balls, or None if it seems not valid.

        `near` is as in `Encloser.balls`.
        """
        try:
            valid = self.made_valid(labels, MOST_CHOICES)
        except UndecidedError:
            return None
        if valid is None:
            return None
        balls = self.encloser.balls(valid, near)
        self._take_refined(valid, balls)
        return balls

    def start_from(self, labels: Array) -> None:
        """Take valid labels if they are better. It never takes long, so a ball may be loose."""
        if self._norm((balls := self.encloser.balls(labels)).radii) < self._best.cost:
            self.replace(labels, balls)

    def refine(self) -> None:
        """Improve the incumbent's loose balls, if it has any. That may be stopped at any time."""
        self._take_refined(*self.tighten())

    def _take_refined(self, labels: Array, first: Balls) -> None:
        for balls in chain([first], self.encloser.refined(labels, first, self._accuracy)):
            if self._norm(balls.radii) < self.cost:
                self.replace(labels, balls)
            if self._norm(balls.least) * (1 + self._accuracy) >= self.cost:
                break

    def replace(self, labels: Array, balls: Balls) -> None:
        """Take valid labels with their balls, whatever they cost."""
        self._best = _Best(self._norm(balls.radii), labels, balls.centers, balls)

    def decide(
        self, clustering: Undecided, centers: Floats | None = None, most_choices: float = math.inf
    ) -> bool:
        """Take a clustering at the cost that it claims, if that is less and it can be made valid.

        Most are soon beaten, so their exact balls are left until someone asks. Those of rows that
        had to be shared may be far smaller, and cost little beside the sharing.
        """
        if clustering.cost >= self.cost:
            return False
        if (valid := self.valid_labels(clustering, most_choices)) is None:
            return False
        if clustering.balls is None:
            self._take(valid, clustering.cost, centers)
        else:
            self._take(valid, clustering.cost, clustering.balls[:, :-1].copy())
            self.tighten()
        return True

    def adopt(self, labels: Array, cost: float, centers: Floats | None = None) -> None:
        """Take the valid incumbent of another process, if it is better."""
        if cost < self._best.cost:
            self._take(labels, cost, centers)

    def _take(self, labels: Array, cost: float, centers: Floats | None) -> None:
        used = None if centers is None else centers[: int(labels.max()) + 1]
        self._best = _Best(cost, labels, used, None)
        self._clock.reserve = self._closing_time + 2 * self._enclosing_time

    def balls_in_use(self) -> tuple[Floats, Floats]:
        """The centres and radii of the clusters that have rows."""
        labels, balls = self.tighten()
        used = np.bincount(labels + 1)[1:] > 0
        return balls.centers[used], balls.radii[used]

    def tighten(self) -> tuple[Array, Balls]:
        """The incumbent's labels and its balls."""
        cost, labels, centers, balls = self._best
        if balls is None:
            balls = self.encloser.balls(labels, centers)
            self._best = _Best(min(cost, self._norm(balls.radii)), labels, balls.centers, balls)
            self._clock.reserve = self._closing_time
        return labels, balls
