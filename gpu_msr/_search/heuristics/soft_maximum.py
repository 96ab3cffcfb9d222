"""Balls whose radii are soft maxima, which a descent can move under any constraint.

A cluster's *soft radius* is the norm of its rows' distances, at some *sharpness* q. The cost is
then smooth, and a row adds (distance / soft radius)^q of its cluster's term. So the best sharing
is a transportation programme, and the best centre a weighted mean. As q rises, only the rims count.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.rows import apart2
from ..._base.types import Floats
from ..._model.objective import Objective

MOVES, STRIDE = 6, 2.2  # of a centre in a round; a move is so much over q of the way to the mean
LEAST_RADIUS = 0.01  # of the largest, so that a cluster of one point can grow
# Times the cost of all. Beyond that a row's cost rises slowly, and by the second factor at most.
DEAREST, FARTHEST = 16.0, 1e4
TRACE = 1e-6  # of a row; a smaller amount is within HiGHS's tolerances


def _raised(squares: Floats, sharpness: int) -> Floats:
    """The lengths of these squares to a power, which is one of two."""
    with np.errstate(over="ignore", under="ignore"):
        for _ in range(sharpness.bit_length() - 2):
            squares = np.square(squares)
    return squares


def _root(values: Floats, sharpness: int) -> Floats:
    for _ in range(sharpness.bit_length() - 1):
        values = np.sqrt(values)
    return values


class Cloud(NamedTuple):
    """Points that stand for some rows each, whose mean squared distance is the point's `spread`."""

    points: Floats
    spreads: Floats


class SoftBalls(NamedTuple):
    centers: Floats
    radii: Floats

    def costs(self, cloud: Cloud, objective: Objective, sharpness: int) -> Floats:
        """[point][ball]: what a row adds, as a share of the cost of all."""
        radii = np.maximum(self.radii, LEAST_RADIUS * self.radii.max() + 1e-150)
        far2 = apart2(self.centers, cloud.points) + cloud.spreads
        if objective.power < sharpness:
            terms = objective.terms(radii, radii.max())
        else:  # the cost is then the norm of all distances
            radii, terms = np.full(len(radii), radii.max()), np.ones(len(radii))
        with np.errstate(over="ignore"):
            ratios2 = np.minimum(far2 / np.square(radii)[:, None], FARTHEST)
        costs = _raised(ratios2, sharpness) * (terms / terms.sum())[:, None]
        far = costs > DEAREST
        costs[far] = DEAREST * (1 + np.clip((ratios2[far] - 1) * (sharpness / 4), 0, FARTHEST))
        return np.asarray(costs.T)


class Members:
    """So many rows of each point in each cluster, from `amounts` [point][cluster]."""

    def __init__(self, cloud: Cloud, amounts: Floats) -> None:
        clusters, points = np.nonzero(amounts.T > TRACE)
        self._amounts, self._spreads = amounts[points, clusters], cloud.spreads[points]
        self._points = cloud.points[points]
        self.used, self._firsts, self._sizes = np.unique(clusters, True, return_counts=True)

    def _steps(self, centers: Floats) -> tuple[Floats, Floats, Floats]:
        """From each member's centre; their squares over the cluster's largest; and that."""
        steps = self._points - centers.repeat(self._sizes, 0)
        far2 = np.einsum("ij,ij->i", steps, steps) + self._spreads
        top2 = np.maximum(np.maximum.reduceat(far2, self._firsts), 1e-300)
        return steps, far2 / top2.repeat(self._sizes), top2

    def hard_radii(self, centers: Floats) -> Floats:
        return np.sqrt(self._steps(centers)[2])

    def balls(self, centers: Floats, sharpness: int) -> SoftBalls:
        _, ratios2, top2 = self._steps(centers)
        sums = np.add.reduceat(self._amounts * _raised(ratios2, sharpness), self._firsts)
        return SoftBalls(centers, np.sqrt(top2) * _root(sums, sharpness))

    def keep_outer(self, centers: Floats, sharpness: int) -> None:
        """Forget the members that lie too far inside to count, at this sharpness or a higher."""
        ratios2 = self._steps(centers)[1]
        kept = (ratios2 > 1 - 40 / sharpness) | (self._steps(centers)[2] <= 1e-300).repeat(
            self._sizes
        )
        self._sizes = np.add.reduceat(kept, self._firsts, dtype=int)
        self._firsts = self._sizes.cumsum() - self._sizes
        self._points, self._amounts = self._points[kept], self._amounts[kept]
        self._spreads = self._spreads[kept]

    def moved(self, centers: Floats, sharpness: int, moves: int = MOVES) -> Floats:
        """Centres with smaller soft radii."""
        for _ in range(moves):
            steps, ratios2, _ = self._steps(centers)
            weights = self._amounts * (_raised(ratios2, sharpness) / (ratios2 + 1e-100) + 1e-200)
            pulls = np.add.reduceat(steps * weights[:, None], self._firsts)
            pulls /= np.add.reduceat(weights, self._firsts)[:, None]
            centers = centers + min(STRIDE / sharpness, 1) * pulls
        return centers
