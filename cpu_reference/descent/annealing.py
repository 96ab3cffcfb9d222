"""The twin of annealing.h. All its numbers are float32, and its arrays [try][cluster]..."""

from typing import NamedTuple

import numpy as np

from ..core.common import Args, Array, total
from ..core.norm import LARGEST, whole_power

F = np.float32
CHEAP, DEAR, MOST_SURCHARGE = F(1e-12), F(2e3), F(1e6)
INDIFFERENCE, LEAST_APPEAL, LEAST_RATIO = F(3.5), F(0.1), F(0.01)
SHORTEST, LONGEST = F(1e-6), F(1e7)
RADIUS_PACE, CENTER_PACE, INERTIA = F(0.12), F(0.27), F(0.45)
LEAST_CURVATURE, LEAST_DAMPING, MOST_DAMPING = F(0.25), F(0.007), F(1.4)
HASTENING, SLOWING, LONGEST_STEP, LARGEST_MULTIPLIER = F(1.2), F(0.65), F(1.5), F(100)
LARGEST_EXPONENT = F(30)


def _root(x: Array | F, times: int) -> Array:
    for _ in range(times):
        x = np.sqrt(x)
    return np.asarray(x)


def _squared(x: Array, times: int) -> Array:
    for _ in range(times):
        x = x * x
    return x


def _drained(terms: Array) -> Array:
    """The sum over the last two axes, which are [tile][point]."""
    sums = total(terms, -2)
    for half in (16, 8, 4, 2, 1):
        sums = sums[..., :half] + sums[..., half:]
    return sums[..., 0]


class _Scales(NamedTuple):
    squares: Array
    all_costs: Array


def _scales(a: Args, radii: Array) -> _Scales:
    """It clips the radii."""
    top = np.clip(radii.max(1, keepdims=True), SHORTEST, LONGEST)
    radii[:] = np.clip(radii, LEAST_RATIO * top, top)
    rims = radii / top
    if a.halves != LARGEST and a.halves < 2 << a.doublings:
        rims = whole_power(_root(rims, a.doublings + 1), abs(a.halves))
    costs = _squared(np.maximum(rims * rims, _root(CHEAP, a.doublings - 1)), a.doublings - 1)
    return _Scales(np.square(rims / radii), total(costs, 1)[:, None, None, None])


def _factors(a: Args, multipliers: Array) -> Array:
    """For each tile."""
    ends = np.where(multipliers < 0, a.rule_ends[..., 1], a.rule_ends[..., 0])
    offsets = np.subtract.accumulate(
        np.dstack([multipliers[..., -1], (multipliers * ends)[..., :-1]]), 2
    )
    sums = offsets[..., -1:]
    for colors in a.kind_colors.T:
        sums = sums + multipliers[..., colors]
    parts = np.clip(sums, -LARGEST_EXPONENT, LARGEST_EXPONENT) * F(0.03125)
    factors = _squared(1 + parts * (1 + parts * F(0.5)), 5)
    return np.take(factors, np.arange(a.kinds).repeat(np.diff(a.kind_starts)), 2)


def _far2(a: Args, balls: Array, scales: _Scales) -> Array:
    far2 = a.tiles[:, a.d + 1]
    for t in range(a.d):
        far2 = far2 + np.square(a.tiles[:, t] - balls[..., t, None, None])
    far2 = far2 * scales.squares[..., None, None]
    return np.asarray(np.maximum(far2, _root(CHEAP, a.doublings - 1)))


def _costs(a: Args, far2: Array) -> Array:
    near2 = np.minimum(far2, _root(DEAR, a.doublings - 1))
    surcharges = np.minimum((far2 - near2) * F(1 << a.doublings - 1) + 1, MOST_SURCHARGE)
    return np.asarray(_squared(near2, a.doublings - 1) * surcharges)


def _parts(a: Args, costs: Array, factors: Array, all_costs: Array) -> Array:
    if a.clusters > a.k:
        costs = np.concatenate([costs, np.broadcast_to(all_costs, costs[:, :1].shape)], 1)
    appeals = factors[..., None] / (costs + INDIFFERENCE * all_costs / F(a.rows))
    claims = _squared(
        np.maximum(appeals * (1 / appeals.max(1, keepdims=True)) - LEAST_APPEAL, 0), 2
    )
    return np.asarray(claims * (1 / total(claims, 1)[:, None]))


def _tallies(a: Args, taken: Array, parts: Array) -> Array:
    """[rows, flux][try][cluster][rule]"""
    both, tallies = (
        np.stack([taken, taken - taken * parts]),
        np.zeros((2, *taken.shape[:2], a.rules), F),
    )
    for colors, begin, end in zip(a.kind_colors, a.kind_starts, a.kind_starts[1:], strict=False):
        tallies[..., [*colors, -1]] += _drained(both[..., begin:end, :])[..., None]
    tallies[1] *= 4
    return tallies


def _move_multipliers(a: Args, states: Array, counts: Array, flux: Array) -> Array:
    multipliers, steps, dampings = np.moveaxis(states, -1, 0)
    is_share = np.arange(a.rules) < a.rules - 1
    lows, highs = np.moveaxis(a.rule_ends, -1, 0)
    whole = np.where(is_share, counts[..., -1:], 1)
    lack, room = lows * whole - counts, highs * whole - counts
    lower = (multipliers > 0) | ((multipliers == 0) & (lack > 0))
    slopes, ends = np.where(lower, lack, room), np.where(is_share, np.where(lower, lows, highs), 0)
    curvatures = (1 - ends) * (1 - ends) * flux + ends * ends * (flux[..., -1:] - flux)
    trends = steps * slopes
    dampings *= np.where(trends > 0, HASTENING, np.where(trends < 0, SLOWING, 1))
    dampings[:] = np.clip(dampings, LEAST_DAMPING, MOST_DAMPING)
    least = abs(slopes) * LEAST_CURVATURE + F(1e-20)
    steps[:] = np.where(trends > 0, INERTIA * steps, 0) + dampings * slopes / (curvatures + least)
    steps[:] = np.clip(steps, -LONGEST_STEP, LONGEST_STEP)
    moved = np.clip(multipliers + steps, -LARGEST_MULTIPLIER, LARGEST_MULTIPLIER)
    multipliers[:] = np.where(np.where(lower, moved > 0, moved < 0), moved, 0)
    steps[multipliers == 0] = 0
    lack[:, a.k :] = 0
    worst = np.maximum(np.maximum(lack, -room).max(2), 0) / np.maximum(counts[..., -1], 1)
    return np.asarray(worst.max(1) + F(0))


def anneal(a: Args, items: Array) -> None:
    balls, states = a.balls[items], a.rule_states[items]
    radii, velocities = balls[..., -1], np.zeros_like(balls)
    for step in range(1, a.steps + 1):
        sharpening, scales = a.sharpens and step == a.steps, _scales(a, radii)
        costs = _costs(a, far2 := _far2(a, balls, scales))
        parts = _parts(a, costs, _factors(a, states[..., 0]), scales.all_costs)
        taken = parts * a.tiles[:, a.d]
        weights = (paid := taken[:, : a.k] * costs) * (1 / far2)
        paces = CENTER_PACE / F(1 << a.doublings) / (_drained(weights) + F(1e-30))
        pulls = (weights * (a.tiles[:, t] - balls[..., t, None, None]) for t in range(a.d))
        moves = [paces * _drained(pull) for pull in pulls]
        sums = _drained(paid * costs if sharpening else paid) + F(1e-30)
        soft = _root(sums, a.doublings + sharpening) / np.sqrt(scales.squares)
        velocities = INERTIA * velocities + np.dstack([*moves, RADIUS_PACE * (soft / radii - 1)])
        balls[..., :-1] += velocities[..., :-1]
        radii[:] = soft if sharpening else radii * (1 + velocities[..., -1])
        a.violations[items] = _move_multipliers(a, states, *_tallies(a, taken, parts))
    a.balls[items], a.rule_states[items] = balls, states
