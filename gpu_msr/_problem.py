"""A checked instance: what `solve` and the paper's method both start from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._audit import Audit
from ._clock import Clock, TimeUp
from ._constraints import ShareConstraint
from ._errors import InfeasibleError, InputError
from ._inputs import as_points, color_table, encode_colors
from ._limits import MAX_K, MAX_OUTLIERS, real, whole
from ._rules import Rules, as_constraints
from ._scaling import magnitudes, rescaled, zoomed
from ._trimming import trim
from ._types import Array, Floats

_LEAST_PATIENCE = 10.0  # seconds; a short time limit must not turn feasible input into an error


@dataclass(frozen=True)
class Problem:
    """The search runs on `points`, whose costs are `scale` times those of the `given` points."""

    points: Floats
    scale: float
    k: int
    rules: Rules
    outliers: int
    given: Audit

    def zoomed(self, cost: float) -> Problem:
        """The same problem for the clusterings up to `cost`, at a scale that resolves them."""
        near = zoomed(self.given.points, cost)
        points, scale = rescaled(near, *magnitudes(near))
        return replace(self, points=points, scale=scale)

    def one_cluster(self, clock: Clock) -> Array:
        """The labels of a valid single cluster.

        The union of valid clusters is valid, so there is a valid clustering only if there is this.
        """
        n = len(self.points)
        if self.outliers >= n and self.rules.active:  # no cluster at all is valid, and free
            return np.full(n, -1, np.int8)
        if not self.rules.predicates:
            clock = Clock(max(clock.limit, _LEAST_PATIENCE))
        try:
            labels = trim(self.rules, np.zeros(n, np.int8), self.outliers, clock)
        except TimeUp:
            raise InputError(
                "the time limit passed before any choice of outliers met the constraints"
            ) from None
        if labels is not None:
            return labels
        faults = self.rules.faults(self.rules.counts_of(slice(None)))
        raise InfeasibleError(
            "no clustering can meet the constraints"
            + f", even with {self.outliers} outliers" * bool(self.outliers)
            + ": in the whole input, "
            + ("; ".join(faults) or "the Mergeable predicate is false")
        )


def scaled(points: Any) -> tuple[Floats, float]:
    """The checked points, at a scale where squared distances neither overflow nor vanish."""
    return rescaled(*as_points(points))


def pose(points: Any, k: object, colors: Any, constraints: object, outliers: object) -> Problem:
    """Check the caller's arguments."""
    k = whole("k", k, 1)
    outliers = whole("outliers", outliers, 0, MAX_OUTLIERS)
    listed = as_constraints(constraints)
    given, least, largest = as_points(points)
    table, scale = rescaled(given, least, largest)
    n = len(table)
    k = whole("k", k if n > MAX_K else min(k, n), 1, MAX_K)
    named = [] if colors is None else color_table(colors, n)
    colored = any(isinstance(constraint, ShareConstraint) for constraint in listed)
    columns = encode_colors(named) if colored else []
    audit = Audit(given, columns, k, listed, outliers)
    return Problem(table, scale, k, Rules(listed, columns, n), outliers, audit)


def start_clock(time_limit: object) -> Clock:
    """A clock for the caller's `time_limit`; None means no limit."""
    limit = math.inf if time_limit is None else real("time_limit", time_limit)
    if limit <= 0:
        raise InputError(f"time_limit must be above 0 seconds, not {time_limit}")
    return Clock(limit)
