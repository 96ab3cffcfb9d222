"""The linear programme of covering the sites with k balls, solved roughly by gradient ascent.

Where groups overlap, its solution mixes a thousand balls, and a master problem is too slow. So the
fee is taken as a soft maximum over a *pool* of balls, which gives each a weight, and Adam (Kingma
and Ba) raises the duals of the sites that those cover less than once. It proves nothing.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from .._base.rows import apart2, drawn, largest
from .._base.types import Array, Floats, Notes
from .._device.earning import Duals, Ground
from .._device.incidence import Incidence
from .._model.problem import Problem
from .._run.state import Run
from ..kernels.constants import K
from .covers import far_apart

# For each of the k, which counts as at least and at most so many: the balls of the pool, and the
# sites of the sample.
BALLS, SITES, COUNTED = 200, 100, (4, 30)

# The ascent. The *mean charge* is that of the incumbent's balls.
STEPS = 16  # of a round, after which the pool is renewed
SOFTNESS = 0.02  # of the mean charge, at full heat
RATE = 0.05  # of a dual plus a usual one, as a step at full heat
MOMENTUM, MEMORY, FIRST_SQUARE = 0.9, 0.98, 0.25  # for Adam's means of the gradient and its square

# The pool.
FIRST_RADII = 0.4, 1.4  # of that of the incumbent's nearest ball
VARIED, FRESH = 0.5, 0.03  # of the pool: the balls that are tried in a round
STRIDES, RESIZING = (-7, -2), 0.15  # of a radius: the powers of two that it moves by; its change
FORGETTING = 0.05  # of a ball's standing, in a round
NICHE = 0.035  # of a radius; balls that differ by less are of one niche
CROWDING = 0.03  # of the mean charge, off a ball's standing for each better one in its niche

# The sample.
TYPICAL = 256  # balls, which stand for the pool when all sites are covered
SHUFFLING = 0.2  # of a cover; without it the sites that enter would lie together
STAYING = 3.0  # covers; what a usual dual counts as, for a site to stay

_HOLDS = 1 + 2.0**-30  # a radius that was measured to a site holds that site


class Pool(NamedTuple):
    """A ball's standing is what it earns less the fee, which rises at once and falls slowly."""

    centers: Floats
    radii: Floats
    standings: Floats
    weights: Floats


class Sample(NamedTuple):
    """The sites that may have a dual, in rising order, with that and Adam's two means."""

    sites: Array
    duals: Floats
    means: Floats
    squares: Floats


def _soft_weights(earnings: Floats, softness: float, k: int) -> Floats:
    """They fall about exponentially, and add up to k with that of a ball that goes unused."""
    earnings = np.append(earnings, 0.0)
    weights = np.maximum(1 + (earnings - earnings.max()) / (32 * softness), 0.25)
    for _ in range(5):
        weights *= weights
    return np.asarray(weights[:-1] * (k / weights.sum()))


def _niches(centers: Floats, radii: Floats, usual_radius: float) -> Floats:
    """[key][ball]. In the order of the last keys, near balls of one size come together."""
    scales = np.frexp(radii / usual_radius + 1 / 4)[1]
    widths = np.ldexp(NICHE * usual_radius, scales)
    steps = np.floor(np.column_stack([centers, radii]) / widths[:, None]).T
    return np.vstack([steps, np.floor(steps[:-1] / 32), scales])


class FractionalCover:
    """With `k` balls. After a round, no ball that it knows earns more than `fee` by its `duals`."""

    def __init__(self, run: Run, ground: Ground, notes: Notes | None = None) -> None:
        self._run, self._ground, self.k = run, ground, run.problem.k
        self._rng = np.random.RandomState(run.nodes % 2**32)
        self._mean_charge = ground.charges.total_for(run.best.cost) / self.k
        self._usual_radius = float(ground.charges.largest_radii(np.array([self._mean_charge]))[0])
        self._is_open, self.fee = np.ones(ground.n, bool), 0.0  # the sites that it must cover
        self._pool, self._sample = self._resumed(notes) if notes else self._first()
        self.duals = self._rounded(self._sample.duals)

    @staticmethod
    def suits(problem: Problem) -> bool:
        return not problem.rules.active and not problem.objective.largest_only

    @property
    def is_empty(self) -> bool:
        return not self.k or not self._is_open.any()

    def notes(self) -> Notes:
        """A site is named by one of its rows."""
        sites, *rest = self._sample
        return {"pool": list(self._pool), "sample": [self._ground.sites.rows_on(sites), *rest]}

    def _resumed(self, notes: Notes) -> tuple[Pool, Sample]:
        rows, *rest = notes["sample"]
        return Pool(*notes["pool"]), Sample(self._ground.sites.of(rows).astype(np.intp), *rest)

    def _first(self) -> tuple[Pool, Sample]:
        """The incumbent's balls spread their charges over their sites, and lend their radii."""
        ground, rng, (centers, radii) = self._ground, self._rng, self._run.best.balls_in_use()
        sites = np.sort(far_apart(self._run, ground.sites, self._for_each_ball(SITES)))
        points = ground.coordinates[sites]
        homes = (np.sqrt(apart2(centers, points)) - radii[:, None]).argmin(0)
        duals = ground.charges(radii)[homes] / np.bincount(homes)[homes]
        picks = rng.randint(len(sites), size=self._for_each_ball(BALLS))
        radii = np.append(radii, radii[homes[picks]] * rng.uniform(*FIRST_RADII, len(picks)))
        return (
            Pool(np.vstack([centers, points[picks]]), radii, *np.zeros((2, len(radii)))),
            Sample(sites, duals, np.zeros(len(sites)), np.full(len(sites), FIRST_SQUARE)),
        )

    def _for_each_ball(self, count: int) -> int:
        return count * min(max(self.k, COUNTED[0]), COUNTED[1])

    def _spared(self, duals: Floats) -> tuple[Floats | float, float]:
        return self._ground.spared(duals, self._ground.copies[self._sample.sites])

    def _rounded(self, duals: Floats) -> Duals:
        return self._ground.duals(self._sample.sites, duals, self._spared(duals)[1])

    def climb(self, heat: float, rounds: int) -> None:
        """The steps and the softness fall with the heat, which is at most 1."""
        self._renew_sample()
        for _ in range(rounds):
            earnings = self._step(heat)
            if len(self.duals.sites):
                self._vary(earnings)

    def _step(self, heat: float) -> Floats:
        """Some steps, of which the later half are averaged. Returns what the balls then earn."""
        run, pool, (sites, duals, means, squares) = self._run, self._pool, self._sample
        run.spend(STEPS * (4e4 + 25 * len(pool.radii) + 25 * len(sites)))
        balls = np.column_stack([pool.centers, np.square(pool.radii * _HOLDS)])
        points = np.column_stack([self._ground.coordinates[sites], np.zeros(len(sites))])
        holding, held = Incidence(run.backend, balls, points), Incidence(run.backend, points, balls)
        charges, softness = self._ground.charges(pool.radii), SOFTNESS * heat * self._mean_charge
        mean_duals, mean_weights = np.zeros(len(sites)), np.zeros(len(balls))
        for step in range(STEPS):
            weights = _soft_weights(holding.times(duals) - charges, softness, self.k)
            if 2 * step >= STEPS:
                mean_duals += duals * (2 / STEPS)
                mean_weights += weights * (2 / STEPS)
            gradient = 1 - self._spared(duals)[0] - held.times(weights)
            means = MOMENTUM * means + (1 - MOMENTUM) * gradient
            squares = MEMORY * squares + (1 - MEMORY) * gradient * gradient
            lengths = RATE * heat * (duals + self._mean_charge / SITES)
            duals = np.maximum(duals + lengths * means / np.sqrt(squares + 1e-6), 0)
        self._sample, self.duals = Sample(sites, duals, means, squares), self._rounded(mean_duals)
        earnings = holding.times(mean_duals) - charges
        self.fee = float(earnings.max(initial=0))
        rises = earnings - self.fee - pool.standings
        standings = pool.standings + np.maximum(rises, FORGETTING * rises)
        self._pool = pool._replace(standings=standings, weights=mean_weights)
        return earnings

    def _vary(self, earnings: Floats) -> None:
        """Move some balls a little, and try some near active sites. Each gets its best radius."""
        pool, rng, ground, duals = self._pool, self._rng, self._ground, self.duals
        varied, fresh = (int(share * len(earnings)) + 1 for share in (VARIED, FRESH))
        self._run.count_nodes(varied + fresh)
        odds, most = np.sqrt(pool.weights), ground.charges.unit
        parents = drawn(odds + odds.mean(), varied, rng)
        radii, actives = pool.radii[parents], duals.sites[drawn(duals.values, fresh, rng)]
        centers = np.vstack([pool.centers[parents], ground.coordinates[actives]])
        strides = radii * 2 ** rng.uniform(*STRIDES, varied), self._usual_radius * rng.rand(fresh)
        centers += np.append(*strides)[:, None] * rng.randn(*centers.shape) * (2 / ground.d) ** 0.5
        limits = np.vstack([np.outer(radii, [1 - RESIZING, 1 + RESIZING]), [[0, most]] * fresh])
        earned = ground.weigher(duals, most).earn(centers, limits[:, 0], limits[:, 1], K.NO_BALL)
        # Only a parent's best child joins, if it is better.
        best = earnings + 1e-6 * self._mean_charge
        np.maximum.at(best, parents, earned.earnings[:varied])
        kept = np.append(earned.earnings[:varied] >= best[parents], np.ones(fresh, bool))
        self.add(centers[kept], earned.radii[kept], earned.earnings[kept])

    def add(self, centers: Floats, radii: Floats, earnings: Floats) -> None:
        """Some balls join the pool, and those of the least standing leave."""
        new = centers, radii, earnings - self.fee, np.zeros(len(radii))
        pool = Pool(*map(np.concatenate, zip(self._pool, new, strict=True)))
        self._run.spend(4e5 + 300 * pool.centers.size)
        self.fee = float(earnings.max(initial=self.fee))
        niches = _niches(pool.centers, pool.radii, self._usual_radius)
        order = np.lexsort((-pool.standings, *niches))
        niches, places = niches[:, order], np.arange(len(order))
        is_first = np.append(True, (niches[:, 1:] != niches[:, :-1]).any(0))
        betters = places - np.maximum.accumulate(places * is_first)
        merits = pool.standings[order] - CROWDING * self._mean_charge * betters
        kept = order[np.sort(largest(merits, self._for_each_ball(BALLS)))]
        self._pool = Pool(*(field[kept] for field in pool))

    def typical_balls(self, count: int) -> tuple[Floats, Floats]:
        """So many of the pool, at equal steps of weight."""
        sums = self._pool.weights.cumsum()
        picks = sums[:-1].searchsorted((np.arange(count) + self._rng.rand()) * sums[-1] / count)
        return self._pool.centers[picks], self._pool.radii[picks]

    def _renew_sample(self) -> None:
        """It keeps the open sites with large duals, and takes those that are covered least."""
        old, ground = self._sample, self._ground
        self._run.spend(4e5 + 40 * ground.n)
        weights = np.full(TYPICAL, self._pool.weights.sum() / TYPICAL)
        covers = ground.overlay(*self.typical_balls(TYPICAL), weights)[0]
        merits = SHUFFLING * self._rng.rand(ground.n) - covers
        merits[old.sites] += STAYING * old.duals / (self._mean_charge / SITES)
        candidates = np.flatnonzero(self._is_open)
        sites = np.sort(candidates[largest(merits[candidates], self._for_each_ball(SITES))])
        _, here, there = np.intersect1d(sites, old.sites, assume_unique=True, return_indices=True)
        fields = np.repeat([[0], [0], [FIRST_SQUARE]], len(sites), 1)
        fields[:, here] = np.array(old[1:])[:, there]
        self._sample = Sample(sites, *fields)

    def without(self, centers: Floats, radii: Floats) -> FractionalCover:
        """What is left once these balls are taken."""
        rest, covers = copy.copy(self), self._ground.overlay(centers, radii, np.ones(len(radii)))[0]
        rest.k, rest._is_open = self.k - len(radii), self._is_open & (covers == 0)
        return rest
