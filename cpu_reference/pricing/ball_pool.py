"""The twins of ball_pool.h."""

import numpy as np

from ..core.common import Args, Array, total
from ..core.norm import LARGEST, charge
from ..core.workers import folded

FAR_BEHIND, FORGETTING, PARENT_SOFTNESS, LEAST_WEIGHT = -8000.0, 0.02, 3.0, 0.001


def band_of(a: Args, radii: Array) -> Array:
    return np.asarray((a.band_ranges[1:, 0] <= radii[:, None]).sum(1))


def _hardness(a: Args) -> float:
    return float(1 / a.plan[a.progress[0], 0])


def _rated(a: Args, slots: Array) -> tuple[Array, Array, Array]:
    """The earnings, the most that each kind earns, and how far each is behind [kind][ball]."""
    radii = a.balls[slots, -1]
    earnings, allowed = a.worths[slots] - charge(a, radii), a.allows[:, band_of(a, radii)] > 0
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
