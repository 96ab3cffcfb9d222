"""Duals on cells, by gradient ascent on a smoothed Lagrangian function.

A master problem whose columns are clusters stalls, since each ball has countless ones. So the fee
is taken as a soft maximum over a pool of balls, each with its best valid cluster, and Adam (Kingma
and Ba) follows the gradient: the rows of a cell, less those that the weighted clusters cover.
"""

from __future__ import annotations

import math

import numpy as np

from ...._base.rows import drawn, largest
from ...._base.types import Array, Floats
from ...._device.clusters import CellGround, ClusterWeigher, HeldBalls, Partition
from ...._device.earning import Duals
from ...._run.state import Run
from .columns import Columns
from .master import MasterSolution
from .pricers.variation import Tries, Variation
from .proof.ranges import Bands

POOL = 320  # balls
VARIED, FRESH = 0.35, 0.05  # of the pool: the balls that a round of pricing tries
STEPS, STEPS_PER_PRICING, LAST_PRICINGS = 48, 4, 2  # of a turn
# At full heat: a step, as a share of a cell's dual and of the mean; and the softness, as a share of
# one ball's charge.
RATE, OWN_RATE, SOFTNESS = 0.25, 0.04, 0.15
MOMENTUM, MEMORY = 0.8, 0.98  # of Adam's means of the gradient, and of its square
FORGETTING = 0.02  # of a ball's best standing, in softnesses for each step
PARENT_SOFTNESS = 3  # times the softness, for drawing the balls that are varied
NEGLIGIBLE = 1e-3  # a ball's weight
STEP_EFFORT, PRICING_EFFORT = 4e5, 8e5  # beside the kernels


def _soft(exponents: Floats) -> Floats:
    """About exp(x) for x <= 0, from products alone."""
    values = np.maximum(1 + exponents / 32, 0)
    for _ in range(5):
        values *= values
    return values


class Ascent:
    """It starts from some duals and balls, and keeps their cells."""

    def __init__(
        self,
        run: Run,
        ground: CellGround,
        bands: Bands,
        duals: Duals,
        balls: Columns,
        pool: int = 0,
    ) -> None:
        self._most = pool or POOL
        self._varied, self._fresh = (math.ceil(share * self._most) for share in (VARIED, FRESH))
        slots = self._most + self._varied + self._fresh
        self._run, self._ground, self._bands = run, ground, bands
        self._partition, self._values = Partition(ground, duals.sites), duals.values
        self._rng = np.random.RandomState(run.nodes % 2**32)
        self._held = HeldBalls(self._partition, slots)
        self._standings = np.full(slots, -np.inf)
        self._weights = np.zeros(slots)  # their running means
        self._pool, self._share = np.zeros(0, int), bands.limit / len(bands.lows)
        self._softness = SOFTNESS * self._share
        # Ranks with the same range are alike.
        ranks = np.column_stack([bands.allows, bands.lows == 0])
        _, firsts, self._alike = np.unique(ranks, return_index=True, return_counts=True, axis=0)
        self._allows, self._may_go_unused = bands.allows[firsts], bands.lows[firsts] == 0
        self._may_go_unused &= not bands.charges.flat
        self._moments, self._steps = np.zeros((2, len(duals.sites))), 0  # of Adam
        self._weigh()
        self.add(balls)
        while len(self._pool) < self._most - self._varied:
            self._enter(self._variation().fresh(self._varied), np.full(self._varied, -np.inf))

    # The pool

    def _weigh(self) -> None:
        duals = self._ground.duals(self._partition.starts, self._values, np.inf)
        self._weigher = ClusterWeigher(self._partition, duals, self._bands.radius)
        self._earnings = self._earnings_of(self._pool)

    def _earnings_of(self, slots: Array) -> Floats:
        if not len(slots):
            return np.zeros(0)
        worths = self._weigher.worths(self._held, slots)
        return worths - self._bands.charges(self._held.radii[slots])

    def _variation(self) -> Variation:
        return Variation(self._partition, self._bands, self._values, self._rng)

    def add(self, balls: Columns) -> None:
        """Those that lie in a band join the pool."""
        if self._bands.charges.flat:
            balls = balls.resized(self._bands.radius)
        balls = balls.only(self._bands.band_of(balls.radii) >= 0)
        for begin in range(0, balls.size, self._varied):
            some = balls.only(slice(begin, begin + self._varied))
            self._enter(Tries(some.centers, some.radii, some.radii), np.full(some.size, -np.inf))

    def _enter(self, tries: Tries, to_beat: Floats) -> None:
        """Those that earn more take the place of the balls that have long been of least use."""
        self._run.count_nodes(len(to_beat))
        self._run.spend(PRICING_EFFORT)
        is_free = np.ones(len(self._standings), bool)
        is_free[self._pool] = False
        slots = np.flatnonzero(is_free)[: len(to_beat)]
        self._weigher.put(self._held, slots, tries.centers, self._weigher.best_radii(*tries))
        earnings = self._earnings_of(slots)
        gains = earnings > to_beat + 1e-9 * self._share
        self._standings[slots], self._weights[slots] = -np.inf, 0
        self._pool = np.append(self._pool, slots[gains])
        self._earnings = np.append(self._earnings, earnings[gains])
        self._rate()
        kept = np.sort(largest(self._standings[self._pool], self._most))
        self._pool, self._earnings = self._pool[kept], self._earnings[kept]

    def _behind(self) -> tuple[Floats, Floats]:
        """[ranks][ball]: by how many softnesses a ball is behind the best; and what that earns."""
        allowed = self._allows[:, self._bands.band_of(self._held.radii[self._pool])]
        earnings = np.where(allowed, self._earnings, -np.inf)
        tops = earnings.max(1, initial=-self._bands.limit)
        tops = np.where(self._may_go_unused, np.maximum(tops, 0), tops)
        return np.maximum(earnings - tops[:, None], -1e9 * self._softness) / self._softness, tops

    def _rate(self) -> None:
        standings = np.maximum(self._standings[self._pool], self._behind()[0].max(0))
        self._standings[self._pool] = standings

    def price(self) -> None:
        """A round of heuristic pricing."""
        variation, behind = self._variation(), self._behind()[0].max(0)
        parents = drawn(
            _soft(behind / PARENT_SOFTNESS) + 1 / self._most**2, self._varied, self._rng
        )
        slots = self._pool[parents]
        near = variation.near(self._held.centers[slots], self._held.radii[slots])
        tries = Tries(*map(np.concatenate, zip(near, variation.fresh(self._fresh), strict=True)))
        self._enter(tries, np.append(self._earnings[parents], np.full(self._fresh, -np.inf)))

    # The duals

    def _spared(self) -> tuple[Floats, float]:
        """The rows of each cell that are best left out, and the least dual among those."""
        sizes, spared = self._partition.sizes, np.zeros(len(self._values))
        if not (outliers := self._ground.outliers):
            return spared, 0.0
        order = np.argsort(-(each := self._values / sizes), kind="stable")
        left = outliers - (sizes[order].cumsum() - sizes[order])
        spared[order] = np.clip(left, 0, sizes[order]) * (each[order] > 0)
        return spared, max(float(each[order[np.count_nonzero(left > 0) - 1]]), 0.0)

    def _gradient(self) -> Floats:
        """For each cell, the share of its rows that is missing."""
        (behind, tops), spared = self._behind(), self._spared()[0]
        weights, counts = _soft(behind), self._alike.astype(float)
        unused = _soft(-np.maximum(tops, 0) / self._softness) * self._may_go_unused
        if self._bands.charges.flat:  # as many balls as the duals say that it takes
            counts = max(self._total(spared), 0) / np.maximum(tops + self._share, self._share / 2)
        weights = np.einsum("i,ij->j", counts / np.maximum(weights.sum(1) + unused, 1), weights)
        self._weights[self._pool] += (weights - self._weights[self._pool]) / 16
        used = weights > NEGLIGIBLE
        covers = self._weigher.covers(self._held, self._pool[used], weights[used])
        return np.asarray(1 - (covers + spared) / self._partition.sizes)

    def _total(self, spared: Floats) -> float:
        return float(np.einsum("i,i", self._values, 1 - spared / self._partition.sizes))

    def climb(self, first_heat: float, last_heat: float, steps: int = 0) -> None:
        """A turn. The steps and the softness fall with the heat, which is at most 1."""
        mean, square = self._moments
        for step, heat in enumerate(np.linspace(first_heat, last_heat, steps or STEPS).tolist()):
            self._run.spend(STEP_EFFORT + 100 * len(mean))
            self._softness, self._steps = heat * SOFTNESS * self._share, self._steps + 1
            if step % STEPS_PER_PRICING == 0:
                self.price()
            gradient = self._gradient()
            mean += (gradient - mean) * max(1 - MOMENTUM, 1 / self._steps)
            square += (gradient * gradient - square) * max(1 - MEMORY, 1 / self._steps)
            rates = RATE * self._bands.limit / len(mean) + OWN_RATE * abs(self._values)
            self._values = self._values + heat * rates * mean / np.sqrt(square + 1e-8)
            if self._bands.charges.flat:  # only ratios count, so the best ball is to earn nothing
                self._values *= self._share / max(
                    self._earnings.max() + self._share, self._share / 2
                )
            self._standings -= FORGETTING
            self._weigh()
            self._rate()
        for _ in range(LAST_PRICINGS):
            self.price()

    # The results

    @property
    def duals(self) -> Duals:
        """They are not yet cut to a penalty."""
        return Duals(self._partition.starts, self._values, 0.0)

    @property
    def balls(self) -> Columns:
        """The pool."""
        centers, radii = self._held.centers[self._pool], self._held.radii[self._pool]
        return Columns(centers, radii, 0 * radii, radii, 0 * radii)

    def solution(self) -> MasterSolution:
        """Its cost is what the duals promise, if no unseen ball earns more."""
        bands, ground, penalty = self._bands, self._ground, self._spared()[1]
        duals = ground.duals(self._partition.starts, self._values, penalty)
        weigher = ClusterWeigher(self._partition, duals, bands.radius)
        balls = self.balls
        earnings = weigher.worths(self._held, self._pool) - bands.charges(balls.radii)
        fees = -bands.charges(bands.starts)
        np.maximum.at(fees, bands.band_of(balls.radii), earnings)
        value, weights = bands.value(duals, ground.outliers, fees), self._weights[self._pool]
        used = weights > NEGLIGIBLE
        return MasterSolution(float(value), balls.only(used), weights[used], 0.0, duals, fees)
