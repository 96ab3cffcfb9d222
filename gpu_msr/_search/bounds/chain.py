"""A bound for points on or near a line, where the search meets countless near ties.

Link the points into a chain. Two balls with points δ apart fit into one ball for δ/2 more than the
sum of their radii, and k - 1 links join k clusters into one. So without outliers

    optimum >= (distance between the chain's ends - its k - 1 longest links) / 2.

On a line, cutting those links costs exactly that.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.clock import Clock
from ..._base.types import Array, Floats
from ..._model.problem import Problem
from ..part import Part, Wants

AFTER_NODES = 4096  # a shorter search costs less than sorting the points
SAMPLE = 4096  # rows, which show whether the points are near a line
_MARGIN = 2.0**-40


def _sample(points: Floats) -> Floats:
    return points[:: max(1, len(points) // SAMPLE)]


def _chain(points: Floats, k: int, clock: Clock) -> tuple[float, Array]:
    """The bound, and the clustering that cuts the longest links."""
    order = np.argsort(points[:, np.ptp(_sample(points), axis=0).argmax()])
    clock.check()
    ordered = points.take(order, axis=0)
    links = np.sqrt(np.square(np.diff(ordered, axis=0)).sum(1))
    clock.check()
    cuts = np.argpartition(-links, min(k, len(links)) - 1)[: k - 1]
    length = math.dist(ordered[0], ordered[-1])
    labels = np.empty(len(points), np.int8)
    labels[order] = np.searchsorted(np.sort(cuts), np.arange(len(points)))
    return (length * (1 - _MARGIN) - math.fsum(links[cuts]) * (1 + _MARGIN)) / 2, labels


def chain_bound(points: Floats, k: int, clock: Clock) -> tuple[float, Array] | None:
    """The bound and its clustering, or None where a sample shows that the bound is of no use."""
    if _chain(_sample(points), k, clock)[0] <= 0:
        return None
    return _chain(points, k, clock)


class Chain(Part):
    name = "chain bound"

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return not problem.outliers

    @property
    def wants(self) -> Wants:
        return Wants.TURN if self.tree.nodes >= AFTER_NODES else Wants.NOTHING

    def take_turn(self) -> None:
        run = self.run
        if found := chain_bound(run.problem.points, run.problem.k, run.clock):
            run.best.offer(found[1])
            run.raise_bound(found[0])
        self.finished = True
