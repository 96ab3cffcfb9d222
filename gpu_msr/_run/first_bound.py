"""The bound that every solve starts from: of any k + z + 1 rows, two share a ball.

It takes a tenth of a second at most, apart from one pass over points that are nearly all
copies. It is positive wherever so many points differ by more than rounding.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.rows import farthest_first, largest, scatter
from .._base.types import Floats
from .._model.problem import Problem
from .._model.scaling import RESOLUTION

MOST_WORK = 6e7  # coordinates that the farthest-first traversal reads
MOST_SEEDS = 1000  # each costs some calls, however few the coordinates
SPARE_ROWS = 128  # that the traversal can choose from, beyond twice those that it needs
_MARGIN = 1 - 2.0**-36


def shared_radius(points: Floats, count: int) -> tuple[float, int]:
    """The least radius of a ball with two of some farthest-first seeds, and how many those are.

    They are `count`, unless fewer points are distinct. The last seed is in the closest pair.
    """
    seeds = points[farthest_first(points, count)[0]]
    if len(seeds) == 1:
        return 0.0, 1
    apart = math.sqrt(np.square(seeds[:-1] - seeds[-1]).sum(1).min())
    return apart / 2 * _MARGIN * (apart >= RESOLUTION), len(seeds)


def _by_traversal(points: Floats, count: int) -> float:
    """On a sample, and on its widest columns if all are too many. That lengthens no distance."""
    affordable = max(int(MOST_WORK / count / points.shape[1]), count + count // 4)
    sample = points[scatter(len(points), min(2 * count + SPARE_ROWS, affordable))]
    if (columns := int(MOST_WORK / count / len(sample))) < sample.shape[1]:
        sample = sample[:, largest(sample.var(0), columns)]
    radius, seeds = shared_radius(sample, count)
    return radius if seeds == count else 0.0


def _along_a_line(points: Floats, k: int, outliers: int) -> float:
    """Some ball holds a k-th of the values that are no outliers, so it spans so many in a row."""
    direction = np.sqrt(np.arange(points.shape[1]) + np.pi)  # it keeps a lattice's points apart
    direction *= _MARGIN / math.hypot(*direction)
    steps = points - points[0]
    values = np.unique(np.einsum("ij,j->i", steps, direction))
    rounding = (len(direction) + 2) * 2.0**-51 * np.einsum("ij,j->i", abs(steps), direction).max()
    if (held := -(-(len(values) - outliers) // k)) < 2:
        return 0.0
    return max(float((values[held - 1 :] - values[: 1 - held]).min() / 2 * _MARGIN - rounding), 0.0)


def first_bound(problem: Problem) -> float:
    """No clustering costs less."""
    points, k, outliers = problem.points, problem.k, problem.outliers
    if (count := k + outliers + 1) > len(points):
        return 0.0
    bound = _by_traversal(points, count) if count <= MOST_SEEDS else 0.0
    bound = bound or _along_a_line(
        points[scatter(len(points), 2 * count + SPARE_ROWS)], k, outliers
    )
    bound = bound or _along_a_line(points, k, outliers)
    return bound if bound >= RESOLUTION else 0.0
