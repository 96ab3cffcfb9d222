"""The twin of scan.h."""

import numpy as np

from ..core.common import (
    HUGE,
    MARGIN,
    OUTLIER,
    Args,
    Array,
    as_mask,
    distance2,
    tile_distance2,
    total,
)
from ..core.norm import LARGEST
from .candidate import Candidates
from .record import TAKEN
from .symbols import places

COVERED, DEAD = -1, -2
MAX_LONERS = 96


def _affordable(a: Args, c: Candidates, seats: Array, slack: Array) -> tuple[Array, Array]:
    """Whether the tolls of one point stay below the slack: in each disjoint ball, and in none."""
    noise, r, limit = MARGIN * a.cutoff, c.radius, slack[:, None]
    far = np.sqrt(distance2(a.rows[seats, None], c.center))
    rounding = c.rounding + noise
    gap = np.maximum(abs(far - r) - rounding, 0)
    rise = gap * gap / (2 * (far + rounding))
    due = np.minimum(np.maximum(rise - (c.level - r), 0), 2 * limit)
    due = np.where(r + rise > c.ceiling + noise, 2 * limit, due)
    toll = np.where(far < r, -due, due)
    evictions = total(-np.minimum(toll, 0))
    return evictions[:, None] + toll < limit, evictions < slack


def _masks(a: Args, c: Candidates, seats: Array, slack: Array, reach2: Array) -> Array:
    """The choices for one point per candidate."""
    if c.norm.disjoint:
        joins, leaves = _affordable(a, c, seats, slack)
    else:
        joins, leaves = distance2(a.rows[seats, None], c.center) < reach2, np.ones(len(seats), bool)
    choices = np.zeros((len(seats), 64), bool)
    choices[:, : a.k] = c.is_open & joins
    choices[np.arange(len(seats)), c.opened] = leaves & (c.opened < a.k)
    choices[:, OUTLIER] = leaves & (c.spent + a.copies[seats] <= a.outliers)
    return as_mask(choices)


def _least_tolls(a: Args, c: Candidates, far2: Array, reached: Array) -> Array:
    """[candidate][seat], among overlapping balls; 1 more where only one can afford the point."""
    toll = np.minimum((far2 + np.square(c.radius)[..., None]) / (np.sqrt(far2) * (2 * a.cutoff)), 1)
    if a.halves != LARGEST:
        toll = c.norm.raised(toll) - c.norm.raised(c.level / a.cutoff)[..., None]
    least = np.maximum(np.where(reached, toll, HUGE).min(1), 0)
    return np.asarray(least + ((c.opened == a.k)[:, None] & (reached.sum(1) < 2)))


def _too_many_loners(a: Args, c: Candidates, stranded: Array, room: Array) -> Array:
    """Whether more stranded points lie far apart than there are clusters and outliers left."""
    most = a.k - c.opened + a.outliers - c.spent + 1
    stranded = stranded & ((c.opened < a.k) & (most <= MAX_LONERS))[:, None]
    loners = np.zeros(len(most), int)
    while len(on := np.flatnonzero(stranded.any(1) & (loners < most))):
        far2 = distance2(a.rows[: a.seated], a.rows[stranded[on].argmax(1), None])
        stranded[on] &= far2 > (4 * room[on] * room[on])[:, None]
        loners[on] += 1
    return np.asarray(loners == most)


def scan(a: Args, items: Array) -> None:
    """Find each candidate's branching point: the open point with the largest excess."""
    if not len(items := items[items < a.record[TAKEN]]):
        return
    c = Candidates(a, a.slots[items])
    noise = MARGIN * a.cutoff
    slack = a.cutoff - c.bound + noise
    reach2 = np.where(c.is_open, np.square(c.zone(c.cap(slack), noise, a.leeway).reach), 0.0)
    hold2 = np.where(c.is_open, c.hold2(a.leeway), -1.0)

    far2 = tile_distance2(a.seat_tiles[: -(-a.seated // 32)], a.seated, c.center)
    holders, reached = np.count_nonzero(far2 <= hold2[..., None], axis=1), far2 < reach2[..., None]
    if c.norm.disjoint:
        is_open = holders != 1
        excess = np.where(reached, abs(np.sqrt(far2) - c.radius[..., None]), HUGE).min(1)
    else:
        is_open, excess = holders == 0, _least_tolls(a, c, far2, reached)
    candidate, seat, symbol = c.witnesses()
    is_open[candidate[places(symbol)], seat[places(symbol)]] = False
    excess[~is_open] = -1

    copies = a.copies[: a.seated].astype(np.int64)
    stranded = np.where(c.opened == a.k, (excess == HUGE) @ copies, 0)
    dead = (slack <= noise) | (c.spent + stranded > a.outliers)
    dead |= _too_many_loners(a, c, excess == HUGE, c.norm.room(c.bound, slack))
    seats = np.where(dead, DEAD, np.where(is_open.any(1), excess.argmax(1), COVERED))
    a.seats[items] = seats
    masks = _masks(a, c, np.maximum(seats, 0), slack, reach2)
    a.masks[items] = np.where(seats < 0, np.uint64(0), masks)
    a.excesses[items] = np.where(seats < 0, -1, excess.max(1))
