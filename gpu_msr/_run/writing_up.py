"""Make a `Solution` of a run. Every one is made and checked here."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Floats
from .._device.enclosing import balls_at_any_scale
from .._errors import BugError
from .._solution import Solution, gap_between
from .state import Run


class Clusters(NamedTuple):
    """The labels in order of first row, with their centres and radii on the caller's points."""

    labels: Array
    centers: Floats
    radii: Floats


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


def checked_solution(run: Run, status: str, clusters: Clusters) -> Solution:
    """Its `seconds` are left to the caller."""
    cost = run.problem.objective.norm(clusters.radii)
    lower_bound = min(run.lower_bound, cost)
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
    )
    if faults := list(run.problem.given.faults(solution)):
        raise BugError(f"the result fails its last check: {'; '.join(faults[:3])}")
    return solution
