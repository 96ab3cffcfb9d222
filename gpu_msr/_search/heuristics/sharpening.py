"""From rough balls to a valid clustering: a soft maximum on all rows, which grows ever sharper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..._base.types import Floats
from ..._model.sharing.transport import MOST_LOTS, RowTransport
from ..._run.state import Run
from .soft_maximum import Cloud, Members, SoftBalls

# Rows are of one lot if their costs in each cluster are within a factor of four, or are all below
# the first power of two or above the second. From there on a cluster is not even offered the lot.
CHEAP, DEAR = -16, 10
CROWDED = 100  # clusters times colours; with more, a row is offered only to its second cheapest
MOVES = 12
NODES = 256  # what a round counts as, so that `max_nodes` limits this too
# Over the sharpness: the gain for which a round is repeated, and the share by which a clustering
# may be dearer than the incumbent before it is given up.
GAIN, HOPEFUL = 0.06, 1.5
TOLERANCE = 0.25  # of the soft cost, for whole rows; a radius gains that over the sharpness
MOST_ROUNDS = 5  # at one sharpness


def _transport(run: Run, cloud: Cloud, balls: SoftBalls, sharpness: int) -> RowTransport:
    run.count_nodes(NODES)
    run.spend(1e6 + len(balls.radii) * (60 * len(cloud.points) + 3 * cloud.points.size))
    costs = balls.costs(cloud, run.problem.objective, sharpness)
    grades = (np.frexp(costs + 1e-300)[1].clip(CHEAP, DEAR) - CHEAP) // 2
    offered = grades < (DEAR - CHEAP) // 2
    if len(costs) > MOST_LOTS and len(balls.radii) * len(run.problem.rules.colors) > CROWDED:
        offered = (costs < 1) & (costs <= np.partition(costs, 1)[:, 1, None])
        if not run.problem.outliers:  # only the step from the cheapest cluster matters
            offered[np.arange(len(costs)), costs.argmin(1)] = False
    grades = np.where(offered, grades, 0)
    return RowTransport(run.problem.rules, costs, grades, offered, run.problem.outliers, run)


def sharpened(
    run: Run, centers: Floats, radii: Floats, sharpnesses: Sequence[int], rounds: int = MOST_ROUNDS
) -> Iterator[None]:
    """Some rounds at each sharpness but the last, at which it offers a clustering."""
    balls, norm, points = SoftBalls(centers, radii), run.problem.objective.norm, run.problem.points
    cloud = Cloud(points, np.zeros(len(points)))
    if len(radii) < 2:
        return
    for sharpness, following in pairwise(sharpnesses):
        cost = np.inf
        for _ in range(rounds):
            if (amounts := _transport(run, cloud, balls, sharpness).amounts()) is None:
                return
            members = Members(cloud, amounts)
            members.keep_outer(centers := balls.centers[members.used], sharpness)
            balls = members.balls(members.moved(centers, sharpness, MOVES), sharpness)
            yield
            if cost < (1 + GAIN / sharpness) * (cost := norm(balls.radii)):
                break
        hardest = members.balls(balls.centers, 4 * sharpness)
        if norm(hardest.radii) > (1 + HOPEFUL / sharpness) * run.best.cost:
            return
        balls = members.balls(balls.centers, following)
    if (labels := _transport(run, cloud, balls, sharpnesses[-1]).labels(TOLERANCE)) is not None:
        run.best.offer(labels, balls.centers)
