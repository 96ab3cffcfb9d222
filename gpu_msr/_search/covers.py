"""A cover of some sites, tried on all. Several parts start from a few that lie far apart."""

from __future__ import annotations

import numpy as np

from .._base.rows import farthest_first, largest, scatter
from .._base.types import Array, Floats
from .._device.assigning import assign, overlay
from .._device.sites import Sites
from .._run.state import Run

SAMPLE = 16_000


def far_apart(run: Run, ground: Sites, count: int) -> Array:
    sample = scatter(ground.n, SAMPLE)
    sites = sample[farthest_first(ground.coordinates[sample], count, run.clock)[0]]
    run.spend(len(sites) * (2e4 + 4 * len(sample) * ground.d))
    return np.asarray(sites)


def offer_cover(run: Run, ground: Sites, sites: Array, centers: Floats, radius: float) -> Array:
    """Returns the farthest further sites that it misses, one for each ball at most."""
    k = len(centers)
    run.best.offer(ground.row_labels(assign(ground, centers, np.zeros(k))), centers)
    tiles, radii = ground.args["tiles"], np.full(k, radius)
    excesses = overlay(run.backend, tiles, ground.n, centers, radii, np.ones(k))[1]
    return np.setdiff1d(largest(excesses, k)[: np.count_nonzero(excesses > 0)], sites)
