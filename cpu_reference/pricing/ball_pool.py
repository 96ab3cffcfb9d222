"""The twins of ball_pool.h."""

import numpy as np

from ..core.common import Args, Array, distance2, total
from ..core.norm import LARGEST, charge
from ..core.workers import folded

LANDMARK_CHOICES, DRAWN_FIELDS = 6, 5
FAR_BEHIND, FORGETTING, PARENT_SOFTNESS, LEAST_WEIGHT = -8000.0, 0.02, 3.0, 0.001


def _band_of(a: Args, radii: Array) -> Array:
    return np.asarray((a.band_ranges[1:, 0] <= radii[:, None]).sum(1))


def _steps_from(a: Args, balls: Array, drawn: Array) -> Array:
    """A centre and two radii for each."""
    centers, radii, each = balls[:, :-1], balls[:, -1], np.arange(len(balls))
    _, strides, aims, reaches, firsts = drawn[:, :DRAWN_FIELDS].T
    firsts = (firsts * a.landmark_count).astype(int)[:, None]
    rows = a.landmarks[(firsts + np.arange(LANDMARK_CHOICES)) % a.landmark_count]
    beyond = np.sqrt(distance2(rows, centers[:, None])) - radii[:, None]
    nearest = each, abs(beyond).argmin(1)
    beyond, strides = beyond[nearest], (radii + a.least_stride) * strides
    strides = np.where(
        (aims > 0) & (beyond > 0) & (beyond < 4 * strides), beyond * reaches, strides
    )
    steps = np.where(aims[:, None] > 0, rows[nearest] - centers, drawn[:, DRAWN_FIELDS:])
    factors = strides / np.maximum(np.sqrt(total(steps * steps)), 2.0**-500)
    least, most = a.band_ranges[_band_of(a, radii)].T
    ends = (np.clip(end, least, most) for end in (radii - strides, radii + strides))
    return np.column_stack([centers + steps * factors[:, None], *ends])


def vary(a: Args, items: Array) -> None:
    varied, others = items[items < a.varied], items[items >= a.varied]
    tries = a.given[a.progress[1] * (a.tries - a.varied) + others - a.varied]
    a.parents[others] = -1
    if len(varied):
        drawn, odds = a.draws[a.progress[1] * a.varied + varied], a.odds[: a.pooled]
        a.parents[varied] = odds[:-1].searchsorted((drawn[:, 0] * odds[-1]).astype(int), "right")
        tries = np.vstack([_steps_from(a, a.balls[a.slots[a.parents[varied]]], drawn), tries])
    a.boxes[items] = np.column_stack([tries[:, : a.d], tries, np.zeros(len(tries))])
    a.outcomes[items, 1] = tries[:, -1]


def _hardness(a: Args) -> float:
    return float(1 / a.plan[a.progress[0], 0])


def _rated(a: Args, slots: Array) -> tuple[Array, Array, Array]:
    """The earnings, the most that each kind earns, and how far each is behind [kind][ball]."""
    radii = a.balls[slots, -1]
    earnings, allowed = a.worths[slots] - charge(a, radii), a.allows[:, _band_of(a, radii)] > 0
    tops = np.where(allowed, earnings, -np.inf).max(1)
    tops = np.maximum(tops, np.where(a.may_go_unused, 0.0, -a.limit))
    behind = np.maximum((earnings - tops[:, None]) * _hardness(a), FAR_BEHIND)
    return earnings, tops, np.where(allowed, behind, FAR_BEHIND)


def admit(a: Args, _: Array) -> None:
    slots, parents = a.slots[: a.pooled + a.tries].copy(), a.parents[: a.tries]
    earnings, _, behind = _rated(a, slots)
    a.standings[slots[a.pooled :]], a.mean_weights[slots[a.pooled :]] = FAR_BEHIND, 0
    a.standings[slots] = standings = np.maximum(a.standings[slots], behind.max(0))
    grades = 1 + ((standings - FAR_BEHIND) * 256).astype(int)
    gains = (parents < 0) | (earnings[a.pooled :] > earnings[parents] + 2.0**-30 * a.share)
    grades[a.pooled :] *= gains
    stays = np.isin(np.arange(len(slots)), np.argsort(-grades, kind="stable")[: a.most_pooled])
    a.slots[: len(slots)] = np.append(slots[stays], slots[~stays])
    a.progress[1] += 1


def _soft(exponents: Array) -> Array:
    values = np.maximum(1 + exponents * 0.03125, 0.0)
    for _ in range(5):
        values = values * values
    return np.asarray(values)


def soften(a: Args, _: Array) -> None:
    slots, counts = a.slots[: a.pooled], a.alike
    _, tops, behind = _rated(a, slots)
    sums = folded(parts := _soft(behind))
    sums = np.where(a.may_go_unused, sums + _soft(-tops * _hardness(a)), sums)
    if a.halves == LARGEST:
        takings = np.maximum(tops + a.share, a.share / 2)
        a.rescale[0] = a.share / takings[-1]
        counts = np.maximum(folded(a.values * a.kept_shares), 0.0) / takings
    weights, behind = total((counts / np.maximum(sums, 1.0))[:, None] * parts, 0), behind.max(0)
    chances = 8 + (2.0**20 * _soft(behind * (1 / PARENT_SOFTNESS))).astype(int)
    a.odds[: a.pooled] = chances.cumsum()
    a.standings[slots] = np.maximum(behind, a.standings[slots] - FORGETTING)
    a.mean_weights[slots] += (weights - a.mean_weights[slots]) * 0.0625
    a.tally[0] = count = np.count_nonzero(is_used := weights > LEAST_WEIGHT)
    a.used[:count], a.used_weights[:count] = slots[is_used], weights[is_used]
