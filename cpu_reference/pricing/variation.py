"""The twin of variation.h."""

import numpy as np

from ..core.common import Args, Array, distance2, total
from ..core.norm import LARGEST
from ..core.random import streams
from .ball_pool import band_of

LANDMARK_CHOICES, STRIDE_OCTAVES = 6, 6
PARENT, OCTAVE, STRIDE, AIMS, REACH, DRAWN_FIELDS = range(6)


def _landmarks(a: Args, drawn: Array) -> Array:
    """[try][choice]"""
    choices = drawn[:, DRAWN_FIELDS : DRAWN_FIELDS + LANDMARK_CHOICES]
    return np.asarray(a.landmarks[choices * a.landmark_count >> 32])


def _with_radii(a: Args, centers: Array, bands: Array, *ends: Array) -> Array:
    return np.column_stack([centers, *(np.clip(end, *a.band_ranges[bands].T) for end in ends)])


def _steps_from(a: Args, balls: Array, drawn: Array) -> Array:
    centers, radii, shares = balls[:, :-1], balls[:, -1], (drawn >> 2) * 2.0**-30
    rows, aims = _landmarks(a, drawn), drawn[:, AIMS] >> 31 > 0
    beyond = np.sqrt(distance2(rows, centers[:, None])) - radii[:, None]
    beyond = beyond[nearest := (np.arange(len(balls)), abs(beyond).argmin(1))]
    strides = (radii + a.least_stride) * (1 + shares[:, STRIDE])
    strides /= 4 << (drawn[:, OCTAVE] * STRIDE_OCTAVES >> 32)
    reaches = 1.0 if a.halves == LARGEST else (1 + shares[:, REACH]) / 2
    is_near = aims & (beyond > 0) & (beyond < 4 * strides)
    strides = np.where(is_near, beyond * reaches * (1 + 2.0**-30), strides)
    pairs = shares[:, DRAWN_FIELDS + LANDMARK_CHOICES :]
    steps = np.where(aims[:, None], rows[nearest] - centers, pairs[:, ::2] - pairs[:, 1::2])
    factors = strides / np.maximum(np.sqrt(total(steps * steps)), 2.0**-500)
    moved = centers + steps * factors[:, None]
    return _with_radii(a, moved, band_of(a, radii), radii - strides, radii + strides)


def _fresh(a: Args, drawn: Array) -> Array:
    bands, shares = drawn[:, PARENT] * a.bands >> 32, (drawn >> 2) * 2.0**-30
    (least, most), (starts, ends, *_) = a.band_ranges[bands].T, _landmarks(a, drawn).swapaxes(0, 1)
    radii = least + (most - least) * shares[:, STRIDE]
    lengths = np.maximum(np.sqrt(distance2(ends, starts)), 2 * radii + 2.0**-500)
    factors = radii / lengths * np.sqrt(np.sqrt(shares[:, REACH]))
    centers = starts + (ends - starts) * factors[:, None]
    return _with_radii(a, centers, bands, radii * 0.67, radii * 1.1)


def vary(a: Args, items: Array) -> None:
    nth, is_varied = a.progress[1] * a.tries + items, items < a.varied
    drawn = streams(a.first_counter, nth, DRAWN_FIELDS + LANDMARK_CHOICES + 2 * a.d)
    tries, a.parents[items] = _fresh(a, drawn) if a.landmark_count else a.given[nth], -1
    if is_varied.any():
        lots = drawn[is_varied, PARENT] * int(a.odds[a.pooled - 1]) >> 32
        a.parents[items[is_varied]] = parents = a.odds[: a.pooled - 1].searchsorted(lots, "right")
        tries[is_varied] = _steps_from(a, a.balls[a.slots[parents]], drawn[is_varied])
    a.boxes[items] = np.column_stack([tries[:, : a.d], tries, np.zeros(len(tries))])
    a.outcomes[items, 1] = tries[:, -1]
