"""The sites that a mixture of balls covers too little, and that the programme should see."""

from __future__ import annotations

import numpy as np

from ...._base.rows import apart2, largest, scatter
from ...._base.types import Array
from ...._device.assigning import overlay
from ...._device.sites import Sites
from ...._run.state import Run
from .master import HOLDS, Mixture

SHORT = 1e-6  # a site that lacks less of its cover has enough
WEIGHED = 2000  # the most sites whose distances to all balls are taken


def missed_sites(run: Run, ground: Sites, mixture: Mixture, known: Array) -> Array:
    """Those that lie deepest outside, first one for each ball, then a second, and so on.

    A site's depth is by how much all balls must grow to give it its cover.
    """
    balls, tiles = len(mixture.radii), ground.args["tiles"]
    covers, excesses = overlay(
        run.backend, tiles, ground.n, mixture.centers, mixture.radii * HOLDS, mixture.weights
    )
    short = covers < 1 - SHORT
    short[known] = False
    sites = np.flatnonzero(short)
    most = run.problem.k + run.problem.outliers // 4 + 4
    if not balls:
        return sites[scatter(len(sites), most)]
    sites = sites[largest(excesses[sites], WEIGHED)]
    run.spend(10 * ground.n + len(sites) * balls * (40 + 3 * ground.d))
    outside = np.sqrt(apart2(ground.coordinates[sites], mixture.centers)) - mixture.radii
    order = np.argsort(outside, axis=1, kind="stable")
    lacking = mixture.weights[order].cumsum(1) < 1 - SHORT
    ball = order[np.arange(len(sites)), np.minimum(lacking.sum(1), balls - 1)]
    depth = (outside.clip(0) * mixture.weights)[np.arange(len(sites))[:, None], order]
    depth = (depth * np.column_stack([np.ones(len(sites)), lacking[:, :-1]])).sum(1)
    by_ball = np.lexsort((-depth, ball))
    ranks = np.arange(len(sites)) - np.searchsorted(ball[by_ball], ball[by_ball])
    return np.asarray(sites[by_ball[np.lexsort((-depth[by_ball], ranks))[:most]]])
