"""The twin of barrier.h."""

import numpy as np

from ..core.common import HUGE, Args, Array, total
from ..core.workers import folded

SPREAD_AXES = 16


def assemble(a: Args, _: Array) -> None:
    """The quadratic form of some multipliers, but for the product of the rows."""
    slopes, (per_point, for_slab), form = a.multipliers[:-2], a.multipliers[-2:], a.matrix
    a.scales[:], form[:] = -per_point * slopes * slopes, np.eye(*form.shape)
    last, lift = a.height - 1, a.height - 2
    form[:, last] = total(a.lifted[:, : a.height] * slopes[:, None], 0) * -per_point
    form[lift, lift] = for_slab
    form[lift, last] += (1 - for_slab * (a.low + a.high)) / 2
    form[last, last] = (
        2 * form[last, last] + for_slab * a.low * a.high - per_point * (a.points - a.count)
    )


def _logarithm(x: Array) -> Array:
    for _ in range(8):
        x = np.sqrt(x)
    z = (x - 1) / (x + 1)
    return np.asarray(512 * z * (1 + z * z * (1 / 3 + z * z * (1 / 5 + z * z * (1 / 7)))))


def evaluate(a: Args, gradient: Array, curvatures: Array) -> float:
    """Returns the value, or -HUGE outside the domain."""
    slopes, per_point, m = a.multipliers[:-2], a.multipliers[-2], a.points
    pivots, square = a.matrix.diagonal()[:-1], a.matrix.diagonal()[-1]
    if not (per_point > 0 and (pivots > 0).all()):
        return -HUGE
    tau, whitened, means = a.softness / len(pivots), a.solved[:-1, : m + 1], a.solved[-1, :m]
    spans = total(whitened * whitened, 0)
    spans, lift, lift_span = spans[:m], a.solved[-1, m], spans[m]
    pull2 = total(np.square(folded(whitened[:, :m] * (slopes * (1 + slopes * means)))))
    moments, spread = means * means + tau * spans, folded(slopes * slopes * spans)
    pulls = np.square(1 + 2 * (slopes * means)) + 2 * tau * slopes * slopes * spans
    off_middle = lift - (a.low + a.high) / 2
    gradient[:m] = -2 * per_point * (means + slopes * moments)
    gradient[m] = a.count - m - folded(slopes * (2 * means + slopes * moments))
    gradient[m + 1] = (lift - a.low) * (lift - a.high) + tau * lift_span
    curvatures[:m] = 2 * per_point * (moments + per_point * spans * pulls)
    curvatures[m] = 2 * pull2 + tau * spread * spread / SPREAD_AXES
    curvatures[m + 1] = lift_span * (2 * off_middle * off_middle + tau * lift_span)
    curvatures += 2.0**-100
    value = float(square + 2 * tau * folded(_logarithm(pivots)))
    return value if abs(value) + folded(curvatures) < HUGE else -HUGE
