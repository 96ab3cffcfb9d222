"""Guessing the radii."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain, combinations
from typing import Any

import numpy as np

from .._backends import Backend, best_on_host
from .._base.clock import Clock
from .._base.limits import real, whole
from .._base.rows import distinct_rows, scatter
from .._base.types import Floats
from .._constraints import Constraint
from .._device.enclosing import balls_at_any_scale, enclose_lists
from .._errors import InputError
from .._model.first_clustering import first_clustering
from .._model.options import Options, check_paper_eps
from .._model.problem import Problem, pose, scaled
from .._model.scaling import bound_in_given_units
from .._run.first_bound import shared_radius

MAX_CORESETS = 200_000
_MOST_SEEDS = 1064  # more are taken only where that is quick
_GONZALEZ_WORK = 2e7  # operations; beyond that a sample serves, whose bound is true too


def least_largest_radius(problem: Problem) -> tuple[float, bool]:
    """A radius that the largest ball of any clustering reaches, if its cost is not 0.

    Also says whether a cost of 0 is ruled out. Gonzalez's k + z + 1 points are pairwise at least
    his radius apart, and two of them share a cluster. With fewer distinct points than that, a ball
    that is no point spans the least distance between two.
    """
    (n, d), count = problem.points.shape, problem.k + problem.outliers + 1
    if count > _MOST_SEEDS and count * min(count, n) * d > 50 * _GONZALEZ_WORK:
        return 0.0, False
    for points in (
        problem.points[scatter(n, count + int(_GONZALEZ_WORK / count / d))],
        problem.points,
    ):
        radius, seeds = shared_radius(points, count)
        if seeds == count:
            break
    return radius, seeds == count and radius > 0


def k_center_interval(
    points: Any,
    k: int,
    *,
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int = Options.outliers,
) -> tuple[float, float]:
    """An interval that holds the largest radius of every optimum, unless the optimum costs 0.

    It runs from half of Gonzalez's k-center radius to the cost of a single cluster.
    """
    problem = pose(points, colors, Options(k, constraints, outliers, "paper", 0.5))
    with best_on_host()[0] as backend:
        labels = first_clustering(problem, Clock())
        high = math.fsum(balls_at_any_scale(backend, problem.given.points, labels)[1])
    return min(bound_in_given_units(least_largest_radius(problem)[0], problem.scale), high), high


def largest_radius_grid(low: float, high: float, eps: float) -> Floats:
    """The radii ``low * (1 + eps)**i``, up to the first that reaches `high`.

    For every r from `low` to `high`, one of them lies between r and ``(1 + eps) * r``.
    """
    low, high, eps = real("low", low), real("high", high), check_paper_eps(eps)
    if not 0 < low <= high < math.inf:
        raise InputError(f"the interval must have 0 < low <= high, not {low} and {high}")
    grid = [low]
    while grid[-1] < high:
        grid.append(max(grid[-1] * (1 + eps), math.nextafter(grid[-1], math.inf)))
    return np.array(grid)


def smaller_radius_grid(largest: float, k: int, eps: float) -> Floats:
    """Algorithm 2's guesses for the other radii, from ``eps / k * largest`` to `largest`."""
    largest = real("largest", largest)
    return largest_radius_grid(check_paper_eps(eps) / whole("k", k, 1) * largest, largest, eps)


def coreset_guesses(backend: Backend, points: Floats, eps: float) -> Floats:
    points = points[distinct_rows(points)]
    n, d = points.shape
    sizes = range(1, min(math.ceil(1 / eps), d, n - 1) + 2)
    total = 0
    for size in sizes:
        if (total := total + math.comb(n, size)) > MAX_CORESETS:
            raise InputError(
                f"{n:,} distinct points have more than {MAX_CORESETS:,} core-sets of up to "
                f"{sizes[-1]} points, which is the limit; use the grid of radii instead"
            )
    subsets = chain.from_iterable(combinations(range(n), size) for size in sizes)
    members = np.fromiter(chain.from_iterable(subsets), np.int32)
    lengths = np.repeat(sizes, [math.comb(n, size) for size in sizes])
    radii = enclose_lists(backend, backend.upload(points, "f8"), members, lengths)[1]
    return np.unique(np.concatenate([radii, (1 + eps) * radii]))


def coreset_radii(points: Any, eps: float) -> Floats:
    """Radii that hold, for every subset of the points, one from its cost to 1 + eps times that.

    They come from all subsets of up to ``min(ceil(1 / eps), d) + 1`` distinct points. More than
    200,000 such subsets are refused.
    """
    table, scale = scaled(points)
    with best_on_host()[0] as backend:
        return coreset_guesses(backend, table, check_paper_eps(eps)) / scale
