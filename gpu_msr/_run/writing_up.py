"""Make a `Solution` of a run. Every one is made and checked here."""

from __future__ import annotations

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .._base.types import Array, Floats
from .._device.enclosing import balls_at_any_scale
from .._errors import BugError
from .._model.audit import clearly_above
from .._model.frontier import ALL_WORK
from .._solution import Solution, gap_between
from .state import Run

P = ParamSpec("P")
T = TypeVar("T")


class Clusters(NamedTuple):
    """The labels in order of first row, with their centres and radii on the caller's points."""

    labels: Array
    centers: Floats
    radii: Floats


def _with_room(step: Callable[Concatenate[Run, P], T]) -> Callable[Concatenate[Run, P], T]:
    """If the memory runs out, free what the search has left behind, and try once more."""

    @wraps(step)
    def call(run: Run, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with suppress(MemoryError):
            return step(run, *args, **kwargs)
        run.open_work, run.inherited = None, ALL_WORK
        gc.collect()
        return step(run, *args, **kwargs)

    return call


@_with_room
def clusters_of(run: Run) -> Clusters:
    labels, (centers, radii, *_) = run.best.tighten()
    if run.problem.rescaled:
        given, near = run.problem.given.points, centers / run.problem.scale
        centers, radii = balls_at_any_scale(run.backend, given, labels, near)
    firsts = [(int((labels == j).argmax()), j) for j in range(len(radii))]
    order = [j for row, j in sorted(firsts) if labels[row] == j]
    renamed = np.full(len(radii) + 1, -1)
    renamed[order] = np.arange(len(order))
    return Clusters(renamed.take(labels), centers[order], radii[order])


@_with_room
def checked_solution(run: Run, status: str, clusters: Clusters) -> Solution:
    """Its `seconds` are left to the caller."""
    cost = run.problem.objective.norm(clusters.radii)
    lower_bound = min(run.lower_bound, cost, cost if run.least_cost is None else run.least_cost)
    gap = gap_between(cost, lower_bound)
    if run.options.method == "exact" and gap <= run.options.eps:
        status = "optimal"
    solution = Solution(
        *clusters,
        cost,
        lower_bound,
        gap,
        status,
        run.nodes,
        run.backend.name,
        0.0,
        run.options.power,
        least_cost=None if run.least_cost is None else min(run.least_cost, cost),
    )
    faults = list(run.problem.given.faults(solution))
    if not faults and clearly_above(run.lower_bound, cost):
        cause = " (check that the Mergeable predicate accepts every union of sets that it accepts)"
        faults.append(
            f"the bound {run.lower_bound:.10g} is above the cost {cost:.10g} of a valid clustering"
            + cause * bool(run.problem.rules.predicates)
        )
    if faults:
        raise BugError(f"the result fails its last check: {'; '.join(faults[:3])}")
    return solution
