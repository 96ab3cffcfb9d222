"""The twin of scan.h."""

import numpy as np

from .candidate import Candidates
from .common import HUGE, MARGIN, OUTLIER, Args, Array, as_mask, distance2, tile_distance2, total
from .record import TAKEN

COVERED, DEAD = -1, -2
MAX_LONERS = 96


def _masks(a: Args, c: Candidates, seats: Array, slack: Array) -> Array:
    """The choices for one point per candidate whose tolls add up to less than the slack."""
    noise, r, limit = MARGIN * a.cutoff, c.radius, slack[:, None]
    far = np.sqrt(distance2(a.rows[seats, None], c.center))
    rounding = c.rounding + noise
    gap = np.maximum(abs(far - r) - rounding, 0)
    rise = gap * gap / (2 * (far + rounding))
    due = np.minimum(np.maximum(rise - (c.level - r), 0), 2 * limit)
    due = np.where(r + rise > c.ceiling + noise, 2 * limit, due)
    toll = np.where(far < r, -due, due)
    evictions = total(-np.minimum(toll, 0))
    choices = np.zeros((len(seats), 64), bool)
    choices[:, : a.k] = c.is_open & (evictions[:, None] + toll < limit)
    choices[np.arange(len(seats)), c.opened] = (evictions < slack) & (c.opened < a.k)
    choices[:, OUTLIER] = (evictions < slack) & (c.spent + a.copies[seats] <= a.outliers)
    return as_mask(choices)


def _too_many_loners(a: Args, c: Candidates, stranded: Array, slack: Array) -> Array:
    """Whether more stranded points lie far apart than there are clusters and outliers left."""
    most = a.k - c.opened + a.outliers - c.spent + 1
    stranded = stranded & ((c.opened < a.k) & (most <= MAX_LONERS))[:, None]
    loners = np.zeros(len(most), int)
    while len(on := np.flatnonzero(stranded.any(1) & (loners < most))):
        far2 = distance2(a.rows[: a.seated], a.rows[stranded[on].argmax(1), None])
        stranded[on] &= far2 > (4 * slack[on] * slack[on])[:, None]
        loners[on] += 1
    return np.asarray(loners == most)


def scan(a: Args, items: Array) -> None:
    """Find each candidate's branching point: the open point with the largest excess."""
    if not len(items := items[items < a.record[TAKEN]]):
        return
    c = Candidates(a, a.slots[items])
    noise = MARGIN * a.cutoff
    slack = a.cutoff - c.bound + noise
    reach = np.where(c.is_open, c.zone(c.cap(slack), noise, a.leeway).reach, 0.0)
    hold2 = np.where(c.is_open, c.hold2(a.leeway), -1.0)

    far2 = tile_distance2(a.seat_tiles[: -(-a.seated // 32)], a.seated, c.center)
    is_open = np.count_nonzero(far2 <= hold2[..., None], axis=1) != 1
    is_open[c.witnesses()[:2]] = False
    gaps = abs(np.sqrt(far2) - c.radius[..., None])
    excess = np.where(far2 < np.square(reach)[..., None], gaps, HUGE).min(1)
    excess[~is_open] = -1

    copies = a.copies[: a.seated].astype(np.int64)
    stranded = np.where(c.opened == a.k, (excess == HUGE) @ copies, 0)
    dead = (slack <= noise) | (c.spent + stranded > a.outliers)
    dead |= _too_many_loners(a, c, excess == HUGE, slack)
    seats = np.where(dead, DEAD, np.where(is_open.any(1), excess.argmax(1), COVERED))
    a.seats[items] = seats
    a.masks[items] = np.where(seats < 0, np.uint64(0), _masks(a, c, np.maximum(seats, 0), slack))
    a.excesses[items] = np.where(seats < 0, -1, excess.max(1))
