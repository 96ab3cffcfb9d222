"""A checked instance: what `solve` and the paper's method both start from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._base.limits import MAX_K, whole
from .._base.types import Floats
from .._constraints import ShareConstraint
from .audit import Audit
from .doubts import warn_of_missing, warn_of_order
from .inputs import Colors, as_points
from .objective import Objective
from .options import Options
from .rules import Rules
from .scaling import magnitudes, rescaled, zoomed


@dataclass(frozen=True)
class Problem:
    """The search runs on `points`, whose costs are `scale` times those of the `given` points."""

    points: Floats
    scale: float
    k: int
    rules: Rules
    outliers: int
    given: Audit
    zoom: float = 0.0  # the cost that it is `zoomed` in on, if any

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.given.power, self.rules.mergeable)

    @property
    def rescaled(self) -> bool:
        return self.points is not self.given.points

    @property
    def shares_rows(self) -> bool:
        """Whether it matters which of several balls gets a row that they all hold."""
        return self.rules.active and not self.objective.disjoint

    def zoomed(self, cost: float) -> Problem:
        """The same problem for the clusterings up to `cost`, at a scale that resolves them."""
        near = zoomed(self.given.points, cost)
        points, scale = rescaled(near, *magnitudes(near))
        return replace(self, points=points, scale=scale, zoom=cost)

    def bare(self) -> Problem:
        """All that a search needs, to send it elsewhere: no names, and the points only once."""
        given = Audit(self.points, [], self.k, (), self.outliers, self.given.power)
        return replace(self, rules=self.rules.nameless(), given=given)


def scaled(points: Any) -> tuple[Floats, float]:
    """The checked points, at a scale where squared distances neither overflow nor vanish."""
    return rescaled(*as_points(points))


def pose(points: Any, colors: Any, options: Options) -> Problem:
    """Check the caller's points and colours. `colors` may be `Colors` already."""
    given, least, largest = as_points(points)
    table, scale = rescaled(given, least, largest)
    options = options.for_rows(n := len(table))
    constraints = options.constraints
    k = whole("k", options.k if n > MAX_K else min(options.k, n), 1, MAX_K)
    encoded = colors if isinstance(colors, Colors) else Colors(colors, n)
    colored = any(isinstance(constraint, ShareConstraint) for constraint in constraints)
    columns = encoded.columns if colored else []
    if colored and encoded is not colors:  # a command has warnings of its own
        warn_of_order(points, colors)
        warn_of_missing(columns)
    outliers = min(options.outliers, n)
    audit = Audit(given, columns, k, constraints, outliers, options.power)
    return Problem(table, scale, k, Rules(constraints, columns, n), outliers, audit)
