"""The twins of earn.h."""

import numpy as np

from .bins import Bins, count_rows, sum_prizes
from .common import HUGE, Args, Array, tile_distance2
from .shares import least_drops

NO_BALL = -HUGE


def earn(a: Args, items: Array) -> None:
    """The radius at which each centre earns most."""
    centers, (least, most, to_beat) = a.centers[items, : a.d], a.centers[items, a.d :].T
    far2 = tile_distance2(a.prize_tiles, a.prized, centers)
    if a.colors:
        width = np.maximum(most - least, a.noise) / (a.bins - 1)
        starts = least[:, None] + np.maximum(np.arange(a.bins) - 1, 0) * width[:, None]
        alive = sum_prizes(a, far2, Bins(a.bins, least, width)) - starts > to_beat[:, None]
        most = np.minimum(least + (a.bins - 1 - alive[:, ::-1].argmax(1)) * width + a.noise, most)
        least = np.minimum(starts[np.arange(len(items)), alive.argmax(1)], most)
        a.radii[items], a.drops[items], a.earnings[items] = 0, 0, NO_BALL
        items, centers, far2, least, most = (
            x[alive.any(1)] for x in (items, centers, far2, least, most)
        )
        if not len(items):
            return
    bins = Bins(a.bins, least, np.maximum(most - least + a.moat, a.noise) / (a.bins - 1))
    sums, rims = sum_prizes(a, far2, bins), bins.rims(far2)
    drops = np.zeros_like(sums)
    if a.colors:
        far2 = tile_distance2(a.tiles, a.points, centers)
        counts, rims = count_rows(a, far2, bins), np.maximum(rims, bins.rims(far2))
        drops = least_drops(a.rules, counts, counts, a.min_size)
    radii, tried = np.sqrt(rims), rims > 0
    radii[:, 0], tried[:, 0] = least, True
    if a.moat > 0:
        tried &= (radii <= most[:, None]) & (bins.nearest(far2) > np.square(radii + a.moat))
    earnings = np.where(tried & (drops <= a.outliers), sums - radii - a.cap * drops, NO_BALL)
    best = np.arange(len(items)), earnings.argmax(1)
    a.radii[items], a.drops[items], a.earnings[items] = radii[best], drops[best], earnings[best]


def _distance2(tiles: Array, points: int, boxes: Array, farthest: bool) -> Array:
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
    boxes, (least, most) = a.boxes[on], a.ranges[on].T
    width = (most - least) / a.bins + a.noise
    may, must = (
        Bins(a.bins, least + width + a.noise, width),
        Bins(a.bins, least + a.moat - a.noise, width),
    )
    edges = least[:, None] + np.arange(a.bins + 1) * width[:, None]
    sums = sum_prizes(a, _distance2(a.prize_tiles, a.prized, boxes, False), may)
    earnings, drops = sums - a.stretch * edges[:, :-1], np.zeros_like(sums)
    if counted:
        possible = count_rows(a, _distance2(a.tiles, a.points, boxes, False), may)
        forced = count_rows(a, _distance2(a.tiles, a.points, boxes, True), must)
        drops = least_drops(a.rules, forced, possible, a.min_size)
        earnings = np.where(
            (drops > a.outliers) | (forced > possible).any(2), NO_BALL, earnings - a.cap * drops
        )
    alive, each = earnings > a.fee, np.arange(len(on))
    lives, best = alive.any(1), (each, earnings.argmax(1))
    a.earnings[on] = np.where(lives, earnings[best], NO_BALL)
    a.drops[on] = np.where(lives, drops[best], 0)
    most = np.minimum(edges[each, a.bins - alive[:, ::-1].argmax(1)], most)
    least = np.minimum(edges[each, alive.argmax(1)], most)
    a.ranges[on[lives]] = np.column_stack([least, most])[lives]


def box(a: Args, items: Array) -> None:
    """For each box of centres, the most that a ball may earn, and the radii that beat the fee."""
    a.ranges[items] = a.boxes[items, 2 * a.d :]
    _narrow(a, items, counted=False)
    if a.colors and len(on := items[a.earnings[items] > NO_BALL]):
        _narrow(a, on, counted=True)
