"""The sites that may get a prize, in groups that share one.

The linear programme covers a group only on average, and ignores the other sites, which keeps it
small. A group is split once a mixture hides a shortfall in it, and missed sites form new groups.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.rows import farthest_first, largest
from ...._base.types import Array, Floats
from ...._device.earning import Ground, Prizes
from ...._run.state import Run
from .balls import Columns

SHORT = 1e-3  # a smaller shortfall is none
PATIENCE = 6  # rounds without a prize before a site leaves


class Groups(NamedTuple):
    sites: Array
    group_of: Array
    idle: Array

    @classmethod
    def of(cls, ground: Ground, sites: Array, keys: Array, idle: Array) -> Groups:
        """Sites with equal keys and equally many copies form a group."""
        copies = ground.copies[sites]
        return cls(
            sites, np.unique(keys * (copies.max() + 1) + copies, return_inverse=True)[1], idle
        )

    @classmethod
    def around(cls, run: Run, ground: Ground, balls: Columns) -> Groups:
        """The sites outside the balls of a clustering, and as many again on their rims."""
        k, excesses = (
            run.problem.k,
            ground.overlay(balls.centers, balls.radii, np.ones(balls.size))[1],
        )
        sites = largest(excesses, 2 * ground.outliers + 3 * k + 12)
        cells = farthest_first(ground.places[sites], 2 * k + 12)[1]
        outside = excesses[sites] > 1e-9 * run.best.cost
        return cls.of(ground, sites, 2 * cells + outside, np.zeros(len(sites), int))

    def refined(
        self, run: Run, ground: Ground, balls: Columns, weights: Floats, prizes: Prizes
    ) -> tuple[Groups, float]:
        """The groups after a mixture, and the rows of its shortfall that these groups hid."""
        covers, excesses = ground.overlay(balls.centers, balls.reaches, weights)
        run.spend(20 * ground.n + 300 * len(self.sites) + 1e6)
        lacks = (1 - covers) * ground.copies
        short = np.where(covers < 1 - SHORT, lacks, 0)
        own = short[self.sites]
        shown = np.maximum(np.bincount(self.group_of, lacks[self.sites]), 0)
        hidden = np.maximum(np.bincount(self.group_of, own) - shown, 0)
        keys = 2 * self.group_of + ((hidden > SHORT)[self.group_of] & (own > 0))
        idle = np.where(np.isin(self.sites, prizes.sites), 0, self.idle + 1)
        stays = (idle <= max(PATIENCE, idle.min())) | (own > 0)

        short[self.sites] = 0
        missed = np.flatnonzero(short)
        new, cells = _newcomers(
            run, ground, missed, excesses[missed] - covers[missed] * run.best.cost
        )
        fields = (self.sites, new), (keys, keys.max() + 1 + cells), (idle, np.zeros(len(new), int))
        groups = Groups.of(ground, *(np.append(old[stays], more) for old, more in fields))
        return groups, float(hidden.sum() + short.sum())


def _newcomers(run: Run, ground: Ground, missed: Array, urgency: Floats) -> tuple[Array, Array]:
    """The z most urgent sites and some that lie far apart, and which of the latter is nearest."""
    if not len(missed):
        return missed, missed
    count = run.problem.k + 12
    urgent = missed[largest(urgency, max(8 * count, ground.outliers))]
    seeds, cells, _ = farthest_first(ground.places[urgent], count)
    run.spend(len(seeds) * (3e4 + 3 * len(urgent) * ground.d))
    chosen = np.union1d(seeds, np.arange(min(ground.outliers, len(urgent))))
    return urgent[chosen], cells[chosen]
