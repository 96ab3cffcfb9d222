"""Duals on cells, by gradient ascent on a smoothed Lagrangian function.

A master problem whose columns are clusters stalls, since each ball has countless ones. So the fee
is taken as a soft maximum over a pool of balls, each with its best valid cluster, and Adam (Kingma
and Ba) follows the gradient: the rows of a cell, less those that the weighted clusters cover.
"""

from __future__ import annotations

import math

import numpy as np

from ...._base.types import Floats
from ...._device.ascending import BallPool, Draws, Kinds
from ...._device.clusters import CellGround, ClusterWeigher
from ...._device.earning import Duals
from ...._run.state import Run
from ....kernels.constants import K
from .columns import Columns
from .master import MasterSolution
from .pricers.variation import Variation, radii_of
from .proof.ranges import Bands

POOL = 320  # balls
VARIED, FRESH = 0.35, 0.05  # of the pool: the balls that a round of pricing tries
# A turn has so many rounds of pricing with so many steps after each, and then so many without.
ROUNDS, STEPS, LAST_ROUNDS = 24, 2, 2
SOFTNESS = 0.15  # of one ball's charge, at full heat
MOMENTUM, MEMORY = 0.8, 0.98  # of Adam's means of the gradient, and of its square
START_EFFORT = 6e5  # beside the kernels


def _kinds_of(bands: Bands) -> Kinds:
    ranks = np.column_stack([bands.allows, bands.lows == 0])
    _, firsts, alike = np.unique(ranks, return_index=True, return_counts=True, axis=0)
    may_go_unused = (bands.lows[firsts] == 0) & (not bands.charges.flat)
    return Kinds(radii_of(bands), bands.allows[firsts], alike, may_go_unused, bands.limit)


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
        most, self._run, self._ground, self._bands = pool or POOL, run, ground, bands
        self._varied, self._fresh = (math.ceil(share * most) for share in (VARIED, FRESH))
        self._partition, self._values = ground.partition(duals.sites), duals.values
        weigher = ClusterWeigher(self._partition, self._rounded(np.inf), bands.radius)
        kept = np.ones(len(duals.sites)) - ground.spared(duals.values, self._partition.sizes)[0]
        tries = self._varied + self._fresh
        self._pool = BallPool(weigher, self._values, kept, _kinds_of(bands), most, tries)
        self._rng = np.random.RandomState(run.nodes % 2**32)
        self._heat, self._steps = 1.0, 0
        self.add(balls)
        if self._pool.size < most:
            self._enter(self._variation().fresh(most - self._pool.size))

    def _variation(self) -> Variation:
        return Variation(self._partition, self._bands, self._values, self._rng)

    def _rounded(self, penalty: float) -> Duals:
        return self._ground.duals(self._partition.starts, self._values, penalty)

    def _start(self, draws: Draws, heats: Floats) -> None:
        """With a heat for each step, and one for what follows them."""
        self._run.spend(START_EFFORT + 100 * draws.draws.size)
        softnesses = heats * (SOFTNESS * self._bands.limit / len(self._bands.lows))
        least = 1 / (self._steps + 1 + np.arange(len(heats)))  # so that a mean starts unbiased
        paces = np.maximum(1 - MOMENTUM, least), np.maximum(1 - MEMORY, least)
        self._pool.start(self._values, draws, np.transpose([softnesses, heats, *paces]))

    def _enter(self, tries: Floats) -> None:
        """Some centres, each with a range for its radius. The last may be repeated."""
        if not len(tries):
            return
        d, rounds = self._ground.d, -(-len(tries) // (self._varied + self._fresh))
        size = -(-len(tries) // rounds)
        given = tries[np.minimum(np.arange(rounds * size), len(tries) - 1)].reshape(
            rounds, size, -1
        )
        self._run.count_nodes(rounds * size)
        nothing = np.zeros((rounds, 0, K.DRAWN_FIELDS + d))
        self._start(Draws(tries[:1, :d], nothing, given), np.array([self._heat]))
        for _ in range(rounds):
            self._pool.run(0)

    def add(self, balls: Columns) -> None:
        """Those that lie in a band may join the pool."""
        if self._bands.charges.flat:
            balls = balls.resized(self._bands.radius)
        balls = balls.only(self._bands.band_of(balls.radii) >= 0)
        self._enter(np.column_stack([balls.centers, balls.radii, balls.radii]))

    def climb(self, first_heat: float, last_heat: float, rounds: int = 0) -> None:
        """A turn. The steps and the softness fall with the heat, which is at most 1."""
        rounds = rounds or ROUNDS
        self._run.count_nodes((rounds + LAST_ROUNDS) * (self._varied + self._fresh))
        heats = np.append(np.linspace(first_heat, last_heat, rounds * STEPS), last_heat)
        self._start(
            self._variation().rounds(rounds + LAST_ROUNDS, self._varied, self._fresh), heats
        )
        self._pool.run(STEPS, rounds)
        self._pool.run(0, LAST_ROUNDS)
        self._heat, self._steps = last_heat, self._steps + rounds * STEPS
        self._values = self._pool.values()

    @property
    def duals(self) -> Duals:
        """They are not yet cut to a penalty."""
        return Duals(self._partition.starts, self._values, 0.0)

    def solution(self) -> tuple[MasterSolution, Columns]:
        """Its cost is what the duals promise, if no unseen ball earns more. Also gives the pool."""
        self._run.spend(START_EFFORT)
        bands, (pool, weights) = self._bands, self._pool.balls()
        radii = pool[:, -1]
        duals = self._rounded(self._ground.spared(self._values, self._partition.sizes)[1])
        weigher = self._ground.box_weigher(duals, bands.radius)
        balls, fees = (
            Columns(pool[:, :-1], radii, 0 * radii, radii, 0 * radii),
            -bands.charges(bands.starts),
        )
        np.maximum.at(fees, bands.band_of(radii), self._pool.worths(weigher) - bands.charges(radii))
        value, used = bands.value(duals, self._ground.outliers, fees), weights > K.LEAST_WEIGHT
        return MasterSolution(
            float(value), balls.only(used), weights[used], 0.0, duals, fees
        ), balls
