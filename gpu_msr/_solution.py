"""What a solve returns, and what it reports on the way."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray


def gap_between(cost: float, lower_bound: float) -> float:
    if lower_bound > 0:
        return cost / lower_bound - 1
    return math.inf if cost > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A valid clustering, and a bound that no valid clustering can beat.

    Attributes:
        labels: Each row's cluster, 0..m-1 with m <= k in order of first row, or -1 for an outlier.
        centers: The centre of each cluster's minimum enclosing ball, shape (m, d).
        radii: The radii of those balls.
        cost: The norm of the radii, ``(Σ r^power)^(1/power)``: at power 1 their sum.
        lower_bound: The optimum is at least this.
        gap: ``cost / lower_bound - 1``; 0 when both are 0, infinite when only the bound is.
        status: "optimal" when ``gap <= eps``, or else why the search ended: "time_limit",
            "node_limit", "memory_limit", "interrupted" or "precision_limit". It is "compacted"
            if `least_cost` is proved, but `cost` is above it. The paper's method says
            "sampled" or "enumerated" when it is done.
        nodes: The work of the search: the candidates, centres and boxes that it tried.
        backend: "cuda", "cpu" or "numpy".
        seconds: The wall time of the call.
        power: That of the cost.
        init_cost: What the labels in `init` cost as they were given, or None without any.
        init_valid: Whether they were a valid clustering, or None.
        least_cost: With `compact`, that of the cheapest clustering found; else None.
    """

    labels: NDArray[np.int64]
    centers: NDArray[np.float64]
    radii: NDArray[np.float64]
    cost: float
    lower_bound: float
    gap: float
    status: str
    nodes: int
    backend: str
    seconds: float
    power: float = 1.0
    init_cost: float | None = None
    init_valid: bool | None = None
    least_cost: float | None = None

    def __post_init__(self) -> None:
        for array in (self.labels, self.centers, self.radii):
            array.setflags(write=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        """One that was pickled by an earlier release lacks the fields with defaults."""
        vars(self).update({field.name: field.default for field in fields(self)} | state)


def least_cost_of(solution: Solution) -> float:
    """What its clustering cost before it was made compact, if it was."""
    return solution.cost if solution.least_cost is None else solution.least_cost


@dataclass(frozen=True)
class Progress:
    """The state of a running solve, as its callback sees it after each step."""

    cost: float
    lower_bound: float
    gap: float
    nodes: int
    seconds: float
