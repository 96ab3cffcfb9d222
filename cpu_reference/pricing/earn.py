"""The twins of earn.h."""

import numpy as np

from ..core.common import Args, Array, tile_distance2
from ..core.norm import charge
from ..descent.walkers import NO_BALL
from ..propagation.shares import COLUMN_END, least_drops
from .bins import Bins, count_rows, sum_duals

EARNING, EARNED_RADIUS, UPPER = 0, 1, 0
RADII, BAND = slice(-3, -1), -1  # of a box
MADE_LEVEL, WEIGHED_LEVEL, COUNTED, LEVEL_SIZES = 0, 1, slice(2, 4), 4


def _promising(a: Args, far2: Array, limits: Array) -> tuple[Array, Array, Array]:
    """Whether a centre's duals alone can beat its mark, and the radii at which they may."""
    least, most, to_beat = limits.T
    width = np.maximum(most - least, a.noise) / (a.bins - 1)
    starts = least[:, None] + np.maximum(np.arange(a.bins) - 1, 0) * width[:, None]
    alive = sum_duals(a, far2, Bins(a.bins, least, width)) - charge(a, starts) > to_beat[:, None]
    most = np.minimum(least + (a.bins - 1 - alive[:, ::-1].argmax(1)) * width + a.noise, most)
    return alive.any(1), np.minimum(starts[np.arange(len(far2)), alive.argmax(1)], most), most


def earn(a: Args, items: Array) -> None:
    """The radius at which each centre earns most."""
    centers, limits = a.centers[items], a.limits[items]
    far2 = tile_distance2(a.dual_tiles, a.active, centers)
    alive, least, most = _promising(a, far2, limits) if a.colors else (items >= 0, *limits.T[:2])
    width = np.maximum(most - least + a.moat, a.noise) / (a.bins - 1)
    bins, widened = Bins(a.bins, least, width), a.moat > 0 and a.outliers > 0
    outer = np.arange(a.bins) + widened * ((a.moat / width).astype(int)[:, None] + 1)
    tried = alive[:, None] & (outer < a.bins)
    at_outer = np.arange(len(items))[:, None], np.minimum(outer, a.bins - 1)
    sums, rims = sum_duals(a, far2, bins)[at_outer], bins.rims(far2)
    drops = np.zeros_like(sums)
    if a.colors:
        far2 = tile_distance2(a.tiles, a.points, centers)
        counts, rims = count_rows(a, far2, bins), np.maximum(rims, bins.rims(far2))
        drops = least_drops(a.rules, counts[at_outer], counts, a.min_size)
    radii = np.column_stack([least, np.sqrt(rims[:, 1:])])
    tried[:, 1:] &= rims[:, 1:] > 0
    if a.moat > 0:
        tried &= radii <= most[:, None]
        tried &= widened | (bins.nearest(far2) > np.square(radii + a.moat))
    earnings = np.where(
        tried & (drops <= a.outliers), sums - charge(a, radii) - a.penalty * drops, NO_BALL
    )
    reaches = least[:, None] + outer * width[:, None] if widened else radii
    best = np.arange(len(items)), earnings.argmax(1)
    others = (np.where(earnings[best] > NO_BALL, x[best], 0) for x in (radii, drops, reaches))
    a.results[items] = np.column_stack([earnings[best], *others])


def box_distance2(tiles: Array, points: int, boxes: Array, farthest: bool) -> Array:
    """From each box to each point, [box][point]."""
    d = tiles.shape[1]
    result = np.zeros((len(boxes), points))
    for t in range(d):
        x, low, high = tiles[:, t].ravel()[:points], boxes[:, t, None], boxes[:, d + t, None]
        if farthest:
            result += np.square(np.maximum(x - low, high - x))
        else:
            result += np.square(np.maximum(np.maximum(low - x, x - high), 0))
    return result


def _narrow(a: Args, on: Array, counted: bool) -> None:
    """One pass, on the ranges that the items have so far."""
    boxes, (least, most) = a.boxes[on], a.boxes[on, RADII].T
    width = (most - least) / a.bins + a.noise
    may, must = (
        Bins(a.bins, least + width + a.noise, width),
        Bins(a.bins, least + a.moat - a.noise, width),
    )
    edges = least[:, None] + np.arange(a.bins + 1) * width[:, None]
    collected = Bins(a.bins, may.start[:, 0] + (a.moat if a.outliers else 0.0), width)
    sums = sum_duals(a, box_distance2(a.dual_tiles, a.active, boxes, False), collected)
    earnings, drops = sums - a.stretch * charge(a, edges[:, :-1]), np.zeros_like(sums)
    if counted:
        possible = count_rows(a, box_distance2(a.tiles, a.points, boxes, False), may)
        forced = count_rows(a, box_distance2(a.tiles, a.points, boxes, True), must)
        within = possible[:, -1, : int(a.rules[0, COLUMN_END])].sum(1).astype(int)
        a.descent[COUNTED] += len(on), (within // 32).sum()
        drops = least_drops(a.rules, forced, possible, a.min_size)
        earnings = np.where(drops > a.outliers, NO_BALL, earnings - a.penalty * drops)
    alive, each = earnings > a.fees[boxes[:, BAND, None].astype(int)], np.arange(len(on))
    lives, best = alive.any(1), (each, earnings.argmax(1))
    a.outcomes[on] = np.where(lives, np.array([earnings[best], drops[best]]), [[NO_BALL], [0.0]]).T
    most = np.minimum(edges[each, a.bins - alive[:, ::-1].argmax(1)], most)
    least = np.minimum(edges[each, alive.argmax(1)], most)
    a.boxes[on[lives], RADII] = np.column_stack([least, most])[lives]


def taken_boxes(a: Args, items: Array) -> Array:
    """The items that the last level has. From now on `a.boxes` starts with that level."""
    level = a.descent[MADE_LEVEL]
    a.boxes, items = (
        a.boxes[level % 2 * a.most_boxes :],
        items[items < a.descent[LEVEL_SIZES + level]],
    )
    if len(items):
        a.descent[WEIGHED_LEVEL] = level
    return np.asarray(items)


def box(a: Args, items: Array) -> None:
    """For each box of centres, the most that a ball may earn, and the radii that beat the fee."""
    if not len(items := taken_boxes(a, items)):
        return
    _narrow(a, items, counted=False)
    if a.colors and len(on := items[a.outcomes[items, UPPER] > NO_BALL]):
        _narrow(a, on, counted=True)
