"""Local search with row weighting, for the least largest radius.

All balls have a radius just below the incumbent's. A step takes a site that none holds, and makes
the swap that leaves the least weight uncovered: a ball through that site comes, and one of the k
goes. Uncovered sites gain weight, which drives the search out of its local optima.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.rows import apart2
from ..._base.types import Array, Floats
from ..._model.problem import Problem
from ..covers import far_apart, offer_cover
from ..part import Context, Fits
from .improving import Improver

SITES_PER_BALL, MOST_SITES = 24, 4000  # that it starts with, and that it may come to
PARTNERS = 96  # the most sites that share the rim of a new ball with the uncovered one
STEPS, STEP_EFFORT = 200, 1.2e5  # of a turn; of a step beside its products
RENEWAL = 1 / 64  # the chance that a site's balls are made anew, for where the centres now are
HEAVY = 100  # a mean weight at which all are halved, or a further gain would hardly count
PATIENCE = 7e5  # for each pair of balls
_INSIDE = 1 - 1e-9


class _Choices(NamedTuple):
    """Some balls through one site, and which of the sites near it each holds, as 0 or 1."""

    centers: Floats
    near: Array
    holds: Array


def _choices(
    points: Floats, site: int, centers: Floats, radius: float, rng: np.random.RandomState
) -> _Choices:
    """Each has a partner on its rim too. Its centre is as near as can be to that of a ball nearby,
    or as far. In the plane those are all the discs through the two."""
    steps = points - points[site]
    length2 = np.einsum("ij,ij->i", steps, steps)
    near = np.flatnonzero(length2 < 4 * radius * radius * _INSIDE)
    partners = rng.permutation(near[length2[near] > 0])[:PARTNERS]
    halves, half2 = steps[partners] / 2, length2[partners] / 4
    towards = centers - points[site]
    towards = towards[np.argsort(np.einsum("ij,ij->i", towards, towards), kind="stable")[:2]]
    sides = towards[rng.randint(len(towards), size=len(halves))]
    sides -= halves * (np.einsum("ij,ij->i", sides, halves) / half2)[:, None]
    side2 = np.maximum(np.einsum("ij,ij->i", sides, sides), 1e-20 * radius * radius)
    sides *= np.sqrt((radius * radius * _INSIDE - half2) / side2)[:, None]
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", towards, towards)), radius)
    offsets = np.vstack(
        [halves + sides, halves - sides, towards * (_INSIDE * radius / lengths)[:, None]]
    )
    holds = apart2(offsets, steps[near]) <= radius * radius
    return _Choices(points[site] + offsets, near, holds.astype(np.float64))


class _Cover:
    """k balls of one radius on some weighted points. The weights are whole, so sums are exact."""

    def __init__(self, points: Floats, weights: Floats, centers: Floats, radius: float) -> None:
        self.points, self.weights, self.centers, self.radius = points, weights, centers, radius
        holds = apart2(centers, points) <= radius * radius
        self._members = [np.flatnonzero(own) for own in holds]
        self._counts, self._owners = holds.sum(0), np.arange(len(holds)) @ holds  # their sum
        self._known: dict[int, _Choices] = {}
        self._latest: list[int] = []  # the ball that must stay for the next step

    @property
    def uncovered(self) -> Array:
        return np.flatnonzero(self._counts == 0)

    def swap(self, site: int, rng: np.random.RandomState) -> float:
        """Returns its effort."""
        k, counts, effort = len(self.centers), self._counts, STEP_EFFORT
        if site not in self._known or rng.rand() < RENEWAL:
            self._known[site] = _choices(self.points, site, self.centers, self.radius, rng)
            effort += 3e5 + 4 * self._known[site].holds.size * self.points.shape[1]
        centers, near, holds = self._known[site]
        # A site counts for the one ball that holds it, or for k if none does.
        stakes = np.where(counts == 1, self._owners, k + (counts > 1))
        losses = np.bincount(stakes, self.weights, k + 2)[:k]
        losses[self._latest] = np.inf
        concerned, column = np.unique(
            np.append(stakes[near], [losses.argmin(), k, k + 1]), return_inverse=True
        )
        table = np.zeros((len(near), len(concerned)))
        table[np.arange(len(near)), column[: len(near)]] = self.weights[near]
        kept = holds @ table
        gains = kept[:, -2:-1] + kept[:, :-2] - losses[concerned[:-2]]
        best = np.flatnonzero(gains == gains.max())
        new, old = divmod(int(best[rng.randint(len(best))]), gains.shape[1])
        self._replace(int(concerned[old]), centers[new], near[holds[new] > 0])
        self.weights[counts == 0] += 1
        return effort + holds.size * len(concerned) / 4 + 10 * len(counts)

    def _replace(self, ball: int, center: Floats, members: Array) -> None:
        for sign, own in (-1, self._members[ball]), (1, members):
            self._counts[own] += sign
            self._owners[own] += sign * ball
        self.centers[ball], self._members[ball] = center, members
        self._latest = [ball] if len(self.centers) > 1 else []


class Swaps(Improver):
    name, fits = "swaps", Fits.OVERLAPPING
    patience_growth = 1.0  # each gain takes longer than the last

    def __init__(self, context: Context) -> None:
        super().__init__(context, PATIENCE * context.run.problem.k**2)

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return problem.objective.largest_only and not problem.outliers and not problem.rules.active

    def steps(self) -> Iterator[None]:
        """It works on some far-apart sites, and adds those that a cover of them misses."""
        run, ground, k = self.run, self.tree.sites.distinct(), self.run.problem.k
        rng = np.random.RandomState(run.earlier_nodes % 2**32)
        sites = far_apart(run, ground, SITES_PER_BALL * k)
        weights, cost = np.ones(len(sites)), np.inf
        while len(sites) <= MOST_SITES:
            if run.best.cost < cost:
                cost, centers = (
                    run.best.cost,
                    np.resize(run.best.tighten()[1].centers, (k, ground.d)),
                )
                weights = np.ceil(weights / 2)
            cover = _Cover(ground.coordinates[sites], weights, centers, run.cutoff)
            while len(cover.uncovered) and run.best.cost == cost:
                for _ in range(STEPS):
                    if not len(uncovered := cover.uncovered):
                        break
                    run.count_nodes(1)
                    run.spend(cover.swap(int(uncovered[rng.randint(len(uncovered))]), rng))
                else:
                    if weights.mean() > HEAVY:
                        weights[:] = np.ceil(weights / 2)
                    yield
            if run.best.cost < cost:
                continue
            missed = offer_cover(run, ground, sites, centers, cover.radius)
            if not len(missed) and run.best.cost == cost:
                return  # rounding hides the gain
            sites, weights = np.append(sites, missed), np.append(weights, np.ones(len(missed)))
            yield
