"""The twins of holding.h."""

import numpy as np

from ..core.common import HUGE, MARGIN, Args, Array, tile_distance2, total


def hold(a: Args, items: Array) -> None:
    """The rows of each aggregate that each ball holds."""
    balls = a.balls[items]
    ball, site = np.nonzero(tile_distance2(a.tiles, a.points, balls[:, :-1]) <= balls[:, -1:])
    cells = ball * a.aggregates + a.aggregate_of[site]
    a.held[items] = np.bincount(cells, a.copies[site], len(items) * a.aggregates).reshape(
        -1, a.aggregates
    )


def overlay(a: Args, items: Array) -> None:
    """For each site of some tiles, the weight of the balls that hold it, and its least excess."""
    far2, radius2 = (
        tile_distance2(a.tiles[items], 32 * len(items), a.balls[:, :-1]),
        a.balls[:, -1:],
    )
    a.covers[items] = total(np.where(far2 <= radius2, a.weights[:, None], 0.0), 0).reshape(-1, 32)
    a.excesses[items] = (np.sqrt(far2) - np.sqrt(radius2)).min(0, initial=HUGE).reshape(-1, 32)


def holders(a: Args, items: Array) -> None:
    """For each site of some tiles, the balls that hold it, and the nearest centre of those."""
    tiles, sites = a.tiles[items], (32 * items[:, None] + np.arange(32)).ravel()
    holding, least2 = np.zeros(len(sites), np.uint64), np.full(len(sites), HUGE)
    nearest = np.full(len(sites), -1, np.int8)
    for j, ball in enumerate(a.balls):
        far2 = tile_distance2(tiles, len(sites), ball[:-1])
        holding |= (inside := far2 <= ball[-1]).astype(np.uint64) << np.uint64(j)
        nearer = inside & (far2 < least2 * (1 - MARGIN))
        nearest[nearer], least2[nearer] = j, far2[nearer]
    a.holding[sites], a.nearest[sites] = holding, nearest
