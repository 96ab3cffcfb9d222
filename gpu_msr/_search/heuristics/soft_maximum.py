"""From rough balls to a valid clustering, by the soft maximum of annealing.h.

At a sharpness q, a row costs (distance / radius)^q of its cluster's term of the objective. So the
best sharing is a transportation programme, in which only the rims count if q is high.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.rows import apart2
from ..._base.types import Floats
from ..._model.problem import Problem
from ..._model.sharing.transport import MOST_LOTS, RowTransport
from ..._run.state import Run

LEAST_RADIUS = 0.01  # of the largest, so that a cluster of one point can grow
# Times the cost of all. Beyond that a row's cost rises slowly, and by the second factor at most.
DEAREST, FARTHEST = 16.0, 1e4
# Rows are of one lot if their costs in each cluster are within a factor of four, or are all below
# the first power of two or above the second. From there on a cluster is not even offered the lot.
CHEAP, DEAR = -16, 10
CROWDED = 100  # clusters times colours; with more, a row is offered only to its second cheapest
NODES = 256  # what a sharing counts as, so that `max_nodes` limits this too
TOLERANCE = 0.25  # of the soft cost, for whole rows; a radius gains that over the sharpness


def soft_costs(problem: Problem, centers: Floats, radii: Floats, sharpness: int) -> Floats:
    """[row][ball], as shares of the cost of all. The sharpness is a power of two."""
    radii = np.maximum(radii, LEAST_RADIUS * radii.max() + 1e-150)
    if problem.objective.power < sharpness:
        terms = problem.objective.terms(radii, radii.max())
    else:  # the cost is then the norm of all distances
        radii, terms = np.full(len(radii), radii.max()), np.ones(len(radii))
    with np.errstate(over="ignore", under="ignore"):
        costs = ratios2 = np.minimum(
            apart2(centers, problem.points) / np.square(radii)[:, None], FARTHEST
        )
        for _ in range(sharpness.bit_length() - 2):
            costs = np.square(costs)
    costs = costs * (terms / terms.sum())[:, None]
    far = costs > DEAREST
    costs[far] = DEAREST * (1 + np.clip((ratios2[far] - 1) * (sharpness / 4), 0, FARTHEST))
    return np.asarray(costs.T)


def offer_shared(run: Run, centers: Floats, radii: Floats, sharpness: int) -> float:
    """Offer a cheap valid sharing of all rows among these balls, if it finds one soon.

    Returns its cost, or infinity.
    """
    problem = run.problem
    run.count_nodes(NODES)
    run.spend(1e6 + len(radii) * (60 * len(problem.points) + 3 * problem.points.size))
    costs = soft_costs(problem, centers, radii, sharpness)
    grades = (np.frexp(costs + 1e-300)[1].clip(CHEAP, DEAR) - CHEAP) // 2
    offered = grades < (DEAR - CHEAP) // 2
    if len(costs) > MOST_LOTS and len(radii) * len(problem.rules.colors) > CROWDED:
        offered = (costs < 1) & (costs <= np.partition(costs, 1)[:, 1, None])
        if not problem.outliers:  # only the step from the cheapest cluster matters
            offered[np.arange(len(costs)), costs.argmin(1)] = False
    grades = np.where(offered, grades, 0)
    transport = RowTransport(problem.rules, costs, grades, offered, problem.outliers, run)
    labels = transport.labels(TOLERANCE)
    balls = None if labels is None else run.best.offer(labels, centers)
    return math.inf if balls is None else problem.objective.norm(balls.radii)
