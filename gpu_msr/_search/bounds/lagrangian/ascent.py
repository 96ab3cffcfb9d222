"""Duals on cells, by gradient ascent on a smoothed Lagrangian function.

A master problem whose columns are clusters stalls, since each ball has countless ones. So the fee
is taken as a soft maximum over a pool of balls, each with its best valid cluster, and Adam (Kingma
and Ba) follows the gradient: the rows of a cell, less those that the weighted clusters cover.
"""

from __future__ import annotations

import math

import numpy as np

from ...._base.types import Floats
from ...._device.ascending import BallPool, Kinds, Tries
from ...._device.clusters import CellGround, ClusterWeigher
from ...._device.earning import Duals
from ...._run.state import Run
from ....kernels.constants import K
from .columns import Columns
from .master import MasterSolution
from .proof.ranges import Bands

POOL = 320  # balls
TRIED, VARIED = 0.4, 0.35  # of the pool: the tries of a round, and those that are not fresh
# A turn has so many rounds of pricing with so many steps after each, and then so many without.
ROUNDS, STEPS, LAST_ROUNDS = 24, 2, 2
SOFTNESS = 0.15  # of one ball's charge, at full heat
MOMENTUM, MEMORY = 0.8, 0.98  # of Adam's means of the gradient, and of its square
LANDMARKS = 2048  # rows for the tries of a turn
INSIDE = 1 - 1e-12  # a ball at the very end of a band counts for the next
START_EFFORT = 6e5  # beside the kernels


def _kinds_of(bands: Bands) -> Kinds:
    ends = np.column_stack([bands.lows, bands.highs])  # they fall, so equal ranks are neighbours
    firsts = np.flatnonzero(np.append(True, (ends[1:] != ends[:-1]).any(1)))
    alike = np.diff(firsts, append=len(ends))
    may_go_unused = (bands.lows[firsts] == 0) & (not bands.charges.flat)
    ranges = np.column_stack([bands.starts, np.maximum(bands.ends * INSIDE, bands.starts)])
    return Kinds(ranges, bands.allows[firsts], alike, may_go_unused, bands.limit)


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
        self._varied, self._tries = (math.ceil(share * most) for share in (VARIED, TRIED))
        self._partition, self._values = ground.partition(duals.sites), duals.values
        weigher = ClusterWeigher(self._partition, self._rounded(np.inf), bands.radius)
        kept = np.ones(len(duals.sites)) - ground.spared(duals.values, self._partition.sizes)[0]
        self._pool = BallPool(weigher, self._values, kept, _kinds_of(bands), most, self._tries)
        self._heat, self._steps = 1.0, 0
        self.add(balls)
        if missing := most - self._pool.size:
            rounds, size = self._rounds_for(missing)
            self._enter(self._drawn(size, 0), rounds)

    def _drawn(self, size: int, varied: int) -> Tries:
        """The landmarks lie at equal steps of the rows' duals. The nodes so far are the counter."""
        partition, cells, counter = self._partition, self._ground.cells, self._run.nodes
        weights = np.maximum(self._values, 0) + abs(self._values).mean() / 16 + 1e-300
        sums, edges = np.append(0, weights.cumsum()), np.append(partition.starts, len(cells.order))
        steps = (np.arange(LANDMARKS) + counter * 40503 % 2**16 / 2**16) * (sums[-1] / LANDMARKS)
        rows = cells.order.take(np.interp(steps, sums, edges).astype(int), mode="clip")
        return Tries(cells.points.take(rows, 0), size, varied, counter)

    def _rounded(self, penalty: float) -> Duals:
        return self._ground.duals(self._partition.starts, self._values, penalty)

    def _start(self, tries: Tries, heats: Floats) -> None:
        """With a heat for each step, and one for what follows them."""
        self._run.spend(START_EFFORT)
        softnesses = heats * (SOFTNESS * self._bands.limit / len(self._bands.lows))
        least = 1 / (self._steps + 1 + np.arange(len(heats)))  # so that a mean starts unbiased
        paces = np.maximum(1 - MOMENTUM, least), np.maximum(1 - MEMORY, least)
        self._pool.start(self._values, tries, np.transpose([softnesses, heats, *paces]))

    def _rounds_for(self, count: int) -> tuple[int, int]:
        """For so many tries or a few more: the rounds, and the size of each."""
        rounds = -(-count // self._tries)
        return rounds, -(-count // rounds)

    def _enter(self, tries: Tries, rounds: int) -> None:
        self._run.count_nodes(rounds * tries.size)
        self._start(tries, np.array([self._heat]))
        for _ in range(rounds):
            self._pool.run(0)

    def add(self, balls: Columns) -> None:
        """Those that lie in a band may join the pool. The last may be repeated."""
        radii = (balls.resized(self._bands.radius) if self._bands.charges.flat else balls).radii
        given = np.column_stack([balls.centers, radii, radii])[self._bands.band_of(radii) >= 0]
        if len(given):
            rounds, size = self._rounds_for(len(given))
            self._enter(Tries(given.take(np.arange(rounds * size), 0, mode="clip"), size), rounds)

    def climb(self, first_heat: float, last_heat: float, rounds: int = 0) -> None:
        """A turn. The steps and the softness fall with the heat, which is at most 1."""
        rounds = rounds or ROUNDS
        tries = self._drawn(self._tries, self._varied)
        self._run.count_nodes((rounds + LAST_ROUNDS) * tries.size)
        self._start(tries, np.append(np.linspace(first_heat, last_heat, rounds * STEPS), last_heat))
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
