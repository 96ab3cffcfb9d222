"""The sites that may get a dual, in aggregates that share one.

The linear programme covers an aggregate only on average, and ignores the other sites, which keeps
it small. An aggregate is split once a solution hides a shortfall in it, and missed sites form new
ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.rows import farthest_first, largest
from ...._base.types import Array, Floats
from ...._device.earning import Duals, Ground
from ...._run.state import Run
from .columns import Columns

SHORT = 1e-3  # of a site's cover; a smaller shortfall is within HiGHS's tolerances
MOST_IDLE_ROUNDS = 6  # without a dual, after which a site leaves to keep the programme small
SPARE_SEEDS = 12  # far-apart sites beyond those that the k balls need, so that a small k has some
CHOICE = 8  # the urgent sites that each new seed is chosen from


class Aggregates(NamedTuple):
    sites: Array
    aggregate_of: Array
    idle: Array

    @classmethod
    def of(cls, ground: Ground, sites: Array, keys: Array, idle: Array) -> Aggregates:
        """Sites with equal keys and equally many copies form an aggregate."""
        copies = ground.copies[sites]
        return cls(
            sites, np.unique(keys * (copies.max() + 1) + copies, return_inverse=True)[1], idle
        )

    @classmethod
    def around(cls, run: Run, ground: Ground, balls: Columns, singly: bool) -> Aggregates:
        """The sites outside the balls of a clustering, and as many again on their rims."""
        k = run.problem.k
        excesses = ground.overlay(balls.centers, balls.radii, np.ones(balls.size))[1]
        sites = largest(excesses, 2 * ground.outliers + 3 * k + SPARE_SEEDS)
        cells = farthest_first(ground.coordinates[sites], 2 * k + SPARE_SEEDS)[1]
        outside = excesses[sites] > 1e-9 * run.best.cost
        keys = np.arange(len(sites)) if singly else 2 * cells + outside
        return cls.of(ground, sites, keys, np.zeros(len(sites), int))

    def refined(
        self, run: Run, ground: Ground, balls: Columns, weights: Floats, duals: Duals
    ) -> tuple[Aggregates, float]:
        """The aggregates after a solution, and the rows of its shortfall that these ones hid."""
        covers, excesses = ground.overlay(balls.centers, balls.reaches, weights)
        run.spend(20 * ground.n + 300 * len(self.sites) + 1e6)
        lacks = (1 - covers) * ground.copies
        short = np.where(covers < 1 - SHORT, lacks, 0)
        own = short[self.sites]
        shown = np.maximum(np.bincount(self.aggregate_of, lacks[self.sites]), 0)
        hidden = np.maximum(np.bincount(self.aggregate_of, own) - shown, 0)
        keys = 2 * self.aggregate_of + ((hidden > SHORT)[self.aggregate_of] & (own > 0))
        idle = np.where(np.isin(self.sites, duals.sites), 0, self.idle + 1)
        stays = (idle <= max(MOST_IDLE_ROUNDS, idle.min())) | (own > 0)

        short[self.sites] = 0
        missed = np.flatnonzero(short)
        new, cells = _newcomers(
            run, ground, missed, excesses[missed] - covers[missed] * run.best.cost
        )
        fields = (self.sites, new), (keys, keys.max() + 1 + cells), (idle, np.zeros(len(new), int))
        aggregates = Aggregates.of(ground, *(np.append(old[stays], more) for old, more in fields))
        return aggregates, float(hidden.sum() + short.sum())


def _newcomers(run: Run, ground: Ground, missed: Array, urgency: Floats) -> tuple[Array, Array]:
    """The z most urgent sites and some that lie far apart, and which of the latter is nearest."""
    if not len(missed):
        return missed, missed
    count = run.problem.k + SPARE_SEEDS
    urgent = missed[largest(urgency, max(CHOICE * count, ground.outliers))]
    seeds, cells, _ = farthest_first(ground.coordinates[urgent], count)
    run.spend(len(seeds) * (3e4 + 3 * len(urgent) * ground.d))
    chosen = np.union1d(seeds, np.arange(min(ground.outliers, len(urgent))))
    return urgent[chosen], cells[chosen]
