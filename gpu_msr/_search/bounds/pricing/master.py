"""The linear programme whose dual values are the prizes.

It covers some sites with a mixture of at most k balls, at the least sum of their powers. At
infinity every ball has the limit as its radius, and it takes as few as it can. Balls and sites come
and go, and the simplex method goes on from its last basis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.highs import Model, Programme
from ...._base.rows import apart2
from ...._base.types import Array, Floats
from ...._device.sites import Sites
from ...._run.state import Run
from .proof import Prizes

HOLDS = 1 + 1e-9  # times a radius, so that it holds the sites on its rim
USED = 1e-7  # a smaller weight, or dual value, is the simplex method's noise
BALL_AGE, SITE_AGE = 30, 20  # the rounds for which one stays unused before it may go
_COUNT, _OUTLIERS, _FIXED = 0, 1, 2  # the sums before those of the sites
_NO_BALL = -1.0  # the radius of a variable that is a ball too many, or a site as outliers


class Mixture(NamedTuple):
    """A solution: the balls in use, their weights, and the duals. A `value` of 1 is the limit."""

    value: float
    centers: Floats
    radii: Floats
    weights: Floats
    prizes: Prizes
    fee: float


class Master:
    """`sites` are those that it covers. No ball is larger than the `limit`."""

    def __init__(self, run: Run, ground: Sites, limit: float) -> None:
        self._run, self._ground, self.limit = run, ground, limit
        problem = run.problem
        self._largest_only = problem.objective.largest_only
        self.sites, self._site_ages = np.zeros((2, 0), int)
        # The first variable is the balls beyond k, which at infinity may be negative.
        self.centers, self.radii = np.zeros((1, ground.d)), np.full(1, _NO_BALL)
        self._ages = np.zeros(1, int)
        self._dropping = np.full(1, -1)  # the site that each variable makes outliers of, or -1
        values = (-problem.k if self._largest_only else 0.0), np.inf
        sums = np.array([-problem.k, -problem.outliers]), np.inf
        programme = Programme(np.ones(1), values, np.array([[1.0, 0.0]]), sums)
        self._model = Model(programme, solver="simplex")

    @property
    def balls(self) -> tuple[Floats, Floats]:
        return self.centers[self.radii >= 0], self.radii[self.radii >= 0]

    def held(self, centers: Floats, radii: Floats, sites: Array) -> Array:
        """[ball][site]"""
        far2 = apart2(centers, self._ground.coordinates[sites])
        self._run.spend(3 * far2.size * self._ground.d)
        rounding = 2.0**-50 * abs(centers).sum(1) + 2.0**-35 * self.limit
        hold2 = np.where(radii >= 0, np.square(radii * HOLDS + rounding), -1.0)
        return np.asarray(far2 <= hold2[:, None])

    def copies(self, sites: Array) -> Array:
        return np.ones(len(sites)) if self._ground.copies is None else self._ground.copies[sites]

    def costs(self, radii: Floats) -> Floats:
        return self._run.problem.objective.terms(radii, self.limit) * (not self._largest_only)

    def add_balls(self, centers: Floats, radii: Floats) -> None:
        centers, radii = centers[radii <= self.limit], radii[radii <= self.limit]
        radii = np.full_like(radii, self.limit) if self._largest_only else radii
        held = self.held(centers, radii, self.sites)
        if len(held) and len(self.sites):  # of those that hold the same sites, the smallest
            order = np.argsort(radii, kind="stable")
            bits = np.packbits(held[order], axis=1)
            kept = order[np.unique(bits.view(f"V{bits.shape[1]}").ravel(), return_index=True)[1]]
            centers, radii, held = centers[kept], radii[kept], held[kept]
        columns = np.column_stack([np.full(len(radii), -1.0), np.zeros(len(radii)), held])
        self._add(self.costs(radii), columns, centers, radii, np.full(len(radii), -1))

    def _add(
        self, costs: Floats, columns: Floats, centers: Floats, radii: Floats, dropping: Array
    ) -> None:
        self._model.add_variables(costs, columns)
        self.centers, self.radii = np.vstack([self.centers, centers]), np.append(self.radii, radii)
        self._ages = np.append(self._ages, np.zeros(len(radii), int))
        self._dropping = np.append(self._dropping, dropping)

    def add_sites(self, sites: Array) -> None:
        """Each comes with a ball of its own, so that there always is a solution."""
        sites = np.setdiff1d(sites, self.sites)
        self._model.add_sums(1.0, self.held(self.centers, self.radii, sites).T)
        self.sites, count = np.append(self.sites, sites), len(sites)
        self._site_ages = np.append(self._site_ages, np.zeros(count, int))
        points = self._ground.coordinates[sites]
        self.add_balls(points, np.zeros(count))
        if self._run.problem.outliers:
            columns = np.zeros((count, _FIXED + len(self.sites)))
            columns[:, _OUTLIERS] = -self.copies(sites)
            columns[np.arange(count), np.arange(-count, 0)] = 1
            self._add(np.zeros(count), columns, points, np.full(count, _NO_BALL), sites)

    def solve(self) -> Mixture | None:
        """None if HiGHS gives no solution."""
        answer = self._model.solve(self._run.clock)
        size = len(self.sites) + len(self.radii)
        self._run.spend(1e6 + size * (2000 + 40 * (self._model.iterations or 200)))
        if not answer.solved:
            return None
        weights, duals = answer.values, np.where(answer.duals > USED * 1e-2, answer.duals, 0.0)
        self._ages = np.where(weights > USED, 0, self._ages + 1)
        self._site_ages = np.where(duals[_FIXED:] > 0, 0, self._site_ages + 1)
        points, used = self._ground.coordinates[self.sites], (weights > USED) & (self.radii >= 0)
        prizes = Prizes(points, self.copies(self.sites), duals[_FIXED:], float(duals[_OUTLIERS]))
        value = weights[0] + float((self.costs(self.radii[used]) * weights[used]).sum())
        return Mixture(
            value, self.centers[used], self.radii[used], weights[used], prizes, duals[_COUNT]
        )

    def would_use(self, mixture: Mixture, centers: Floats, radii: Floats) -> bool:
        """Whether one of these balls earns more than the fee at the prizes of the last solution."""
        radii = np.full_like(radii, self.limit) if self._largest_only else radii
        prizes = (self.held(centers, radii, self.sites) * mixture.prizes.values).sum(1)
        return bool((prizes - self.costs(radii) > mixture.fee + USED).any())

    def forget(self, spared: Array) -> None:
        """Remove the sites and balls that have long been of no use, but for the `spared` sites."""
        self._site_ages[spared] = 0
        old = self._site_ages > SITE_AGE
        gone = (self._ages > BALL_AGE) & (self.radii >= 0)
        gone |= np.isin(self._dropping, self.sites[old])
        self._model.remove_sums(_FIXED + np.flatnonzero(old))
        self._model.remove_variables(np.flatnonzero(gone))
        self.sites, self._site_ages = self.sites[~old], self._site_ages[~old]
        self.centers, self.radii = self.centers[~gone], self.radii[~gone]
        self._ages, self._dropping = self._ages[~gone], self._dropping[~gone]
