"""A warm start: clusterings and a bound that are known before a solve."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._backends import Backend
from .._base.clock import Clock
from .._base.types import Array
from .._device.enclosing import balls_at_any_scale
from .._model.first_clustering import first_clustering
from .._model.problem import Problem
from .._model.starts import faults_of, numbered
from .._solution import Solution


class Known(NamedTuple):
    """The caller's `init`, and what other solves of the same points have found.

    `others` are labels from 0 on, the most promising first. `bound` must be true of this problem.
    """

    init: Any = None
    others: Sequence[Array] = ()
    bound: float = 0.0


@dataclass
class WarmStart:
    """The `valid` clusterings count before any limit, and the search repairs the `invalid` ones."""

    valid: list[Array] = field(default_factory=list)
    invalid: list[Array] = field(default_factory=list)
    bound: float = 0.0  # in the caller's units
    init: Array | None = None
    init_is_valid: bool = False

    @classmethod
    def of(cls, known: Known, problem: Problem) -> WarmStart:
        """Of the others it takes the first valid one, and the first of all."""
        warm = cls(bound=known.bound)
        if known.init is not None:
            warm.init = numbered(known.init, len(problem.points))
            fault = warm._add(warm.init, problem)
            warm.init_is_valid = not fault
            if fault:
                logging.getLogger("gpu_msr").warning(
                    "the start is not valid, and is repaired: %s", fault
                )
        for nth, labels in enumerate(known.others):
            if not warm._add(labels, problem, repairable=not nth):
                break
        return warm

    def _add(self, labels: Array, problem: Problem, repairable: bool = True) -> str:
        """Returns its first fault, if any."""
        if not (fault := next(faults_of(labels, problem), "")):
            self.valid.append(labels.astype(np.int8))
        elif repairable:
            self.invalid.append(labels)
        return fault

    def first_labels(self, problem: Problem, clock: Clock) -> Array:
        """A valid start spares the search for one. Where it can be merged, it is."""
        if not self.valid:
            return first_clustering(problem, clock)
        return np.minimum(self.valid[0], 0) if problem.rules.mergeable else self.valid[0]

    def cost_of_init(self, problem: Problem, backend: Backend) -> float | None:
        if self.init is None:
            return None
        radii = balls_at_any_scale(backend, problem.given.points, self.init)[1]
        return problem.objective.norm(radii)

    def reported_in(self, solution: Solution, cost: float | None) -> Solution:
        """`cost` is that of `init`."""
        if cost is None:
            return solution
        if self.init_is_valid and math.isclose(cost, solution.cost, rel_tol=2.0**-40):
            cost = solution.cost  # they differ by rounding alone
        return replace(solution, init_cost=cost, init_valid=self.init_is_valid)
