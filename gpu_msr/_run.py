"""Run a method on a problem, and write up its result. Every `Solution` is made and checked here."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ._backends import Backend
from ._clock import Clock, TimeUp
from ._errors import BugError
from ._problem import Problem
from ._search.enclosing import balls_at_any_scale
from ._search.incumbent import Incumbent
from ._solution import Progress, Solution, gap_between
from ._types import Array, Floats


class Method(Protocol):
    """Improves the incumbent and its floor, and returns the status if no limit stops it first."""

    def __call__(self, problem: Problem, best: Incumbent, /) -> str: ...


def _status_of(method: Method, problem: Problem, best: Incumbent) -> str:
    try:
        return method(problem, best)
    except TimeUp:
        return "time_limit"
    except KeyboardInterrupt:
        return "interrupted"
    except Exception as error:
        # An extension module that is interrupted while it loads reports an error of its own.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return "interrupted"
        raise


def clusters_of(
    problem: Problem, best: Incumbent, backend: Backend
) -> tuple[Array, Floats, Floats]:
    """The labels in order of first row, with their centres and radii on the caller's points."""
    labels, (centers, radii, _) = best.tighten()
    if problem.points is not problem.given.points:
        centers, radii = balls_at_any_scale(backend, problem.given.points, labels)
    firsts = [(int((labels == j).argmax()), j) for j in range(len(radii))]
    order = [j for row, j in sorted(firsts) if labels[row] == j]
    renamed = np.full(len(radii) + 1, -1)
    renamed[order] = np.arange(len(order))
    return renamed.take(labels), centers[order], radii[order]


def run(
    method: Method,
    problem: Problem,
    backend: Backend,
    clock: Clock,
    callback: Callable[[Progress], object] | None,
    eps: float | None,
) -> Solution:
    """The best clustering that `method` finds. It is "optimal" if its gap is within `eps`."""
    with backend:
        best = Incumbent(problem, problem.one_cluster(clock), backend, clock, callback)
        while True:
            backend.clock = clock
            status = _status_of(method, problem, best)
            backend.clock = Clock()
            labels, centers, radii = clusters_of(problem, best, backend)
            cost = math.fsum(radii)
            if best.cost or not cost or status in ("time_limit", "interrupted"):
                break
            # The cost looked like 0 at the scale of the largest coordinates, but is not.
            problem, nodes = problem.zoomed(cost), best.nodes
            best = Incumbent(problem, labels.astype(np.int8), backend, clock, callback)
            best.nodes = nodes
    lower_bound = min(best.lower_bound, cost)
    gap = gap_between(cost, lower_bound)
    if eps is not None and gap <= eps:
        status = "optimal"
    found = labels, centers, radii, cost, lower_bound, gap, status, best.nodes, backend.name
    if faults := list(problem.given.faults(Solution(*found, seconds=0.0))):
        raise BugError(f"the result fails its last check: {'; '.join(faults[:3])}")
    return Solution(*found, seconds=clock.seconds)
