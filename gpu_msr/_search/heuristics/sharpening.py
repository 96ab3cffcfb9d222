"""From rough balls to a valid clustering: a soft maximum on all rows, which grows ever sharper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.types import Floats
from ..._model.sharing.transport import RowTransport
from ..._run.state import Run
from .soft_maximum import Cloud, Members, SoftBalls

# Rows are of one lot if their costs in each cluster are within a factor of four, or are all below
# the first power of two or above the second. From there on a cluster is not even offered the lot.
CHEAP, DEAR = -16, 4
MOVES = 12
NODES = 256  # what a round counts as, so that `max_nodes` limits this too
HOPEFUL = 1.0  # over the sharpness; a clustering that is dearer by that share is given up


def sharpened(
    run: Run, centers: Floats, radii: Floats, sharpnesses: Sequence[int]
) -> Iterator[None]:
    """A round at each sharpness, with a pause after it. The last offers its clustering."""
    problem, balls = run.problem, SoftBalls(centers, radii)
    cloud = Cloud(problem.points, np.zeros(len(problem.points)))
    for done, sharpness in enumerate(sharpnesses, 1):
        run.count_nodes(NODES)
        run.spend(1e6 + len(balls.radii) * (60 * len(cloud.points) + 3 * cloud.points.size))
        costs = balls.costs(cloud, problem.objective, sharpness)
        grades = (np.frexp(costs + 1e-300)[1].clip(CHEAP, DEAR) - CHEAP) // 2
        transport = RowTransport(problem, costs, grades, grades < (DEAR - CHEAP) // 2, run)
        if done == len(sharpnesses):
            if (labels := transport.labels()) is not None:
                run.best.offer(labels, balls.centers)
            return
        if (amounts := transport.amounts()) is None:
            return
        members = Members(cloud, amounts)
        members.keep_outer(centers := balls.centers[members.used], sharpness)
        balls = members.balls(members.moved(centers, sharpness, MOVES), sharpnesses[done])
        cost = problem.objective.norm(members.hard_radii(balls.centers))
        if done > 1 and cost > (1 + HOPEFUL / sharpness) * run.best.cost:
            return
        yield
