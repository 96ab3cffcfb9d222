"""The twin of quasi_newton.h."""

import numpy as np

from ..core.common import HUGE, Args, Array
from ..core.workers import folded
from .barrier import evaluate

REMEMBERED, FIRST_STEP, SHORTENING, SUFFICIENT, RETREAT = 6, 0.3, 0.4, 1e-4, 0.7
MOST_SHORTENINGS, MOST_RETREATS, MOST_STEPS, LOOK_BACK, STALLED = 12, 60, 40, 6, 0.02
BEST, GRADIENT, CURVATURES, NEW_GRADIENT, NEW_CURVATURES, DIRECTION, VECTORS = range(7)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 0.0)


def _direction(a: Args, stored: int) -> Array:
    """The two-loop recursion, on the multipliers that are free to move."""
    best, gradient, curvatures = a.vectors[:NEW_GRADIENT]
    moved, bent = a.vectors[VECTORS::2], a.vectors[VECTORS + 1 :: 2]
    is_free = (best > 0) | (gradient > 0)
    direction, inverse, length, shares = gradient * is_free, is_free / curvatures, FIRST_STEP, {}
    steps = [step % REMEMBERED for step in range(stored)][-REMEMBERED:]
    for step in reversed(steps):
        shares[step] = folded(moved[step] * direction) / a.products[step]
        direction -= shares[step] * bent[step]
    if steps and (bending := folded(bent[steps[-1]] * inverse * bent[steps[-1]])) > 0:
        length = a.products[steps[-1]] / bending
    direction *= inverse * length
    for step in steps:
        direction += (shares[step] - folded(bent[step] * direction) / a.products[step]) * moved[
            step
        ]
    return np.asarray(direction * is_free)


def _retreat(a: Args, refused: int) -> None:
    for _ in range(refused):
        a.multipliers[-2] *= RETREAT
    a.multipliers[-1] = a.multipliers[-1] / RETREAT or 1.0
    a.tallies[:] = refused == MOST_RETREATS, 0, refused, 0


def ascend(a: Args, _: Array) -> None:
    """Judge a trial of the multipliers, and choose the next."""
    ends, accepted, refused, stored = a.tallies.tolist()
    if ends:
        return
    vectors, refused = a.vectors, refused + 1
    value = evaluate(a, vectors[NEW_GRADIENT], vectors[NEW_CURVATURES])
    moved, bent = a.multipliers - vectors[BEST], vectors[GRADIENT] - vectors[NEW_GRADIENT]
    needed = SUFFICIENT * _positive(folded(vectors[GRADIENT] * moved))
    if value > -HUGE and (not accepted or value - a.values[accepted - 1] > needed):
        if accepted and (product := folded(moved * bent)) > 0:
            step, stored = stored % REMEMBERED, stored + 1
            vectors[VECTORS + 2 * step :][:2], a.products[step] = (moved, bent), product
        vectors[:NEW_GRADIENT] = a.multipliers, vectors[NEW_GRADIENT], vectors[NEW_CURVATURES]
        gain = value - a.values[accepted - LOOK_BACK] if accepted >= LOOK_BACK else HUGE
        ends, a.values[accepted] = accepted == MOST_STEPS or gain < STALLED * a.softness, value
        accepted, refused = accepted + 1, 0
    elif not accepted:
        return _retreat(a, refused)
    elif refused == MOST_SHORTENINGS:
        ends, stored, refused = not stored, 0, 0
    vectors[DIRECTION] = vectors[DIRECTION] * SHORTENING if refused else _direction(a, stored)
    a.multipliers[:] = _positive(vectors[BEST] + vectors[DIRECTION])
    a.tallies[:] = ends, accepted, refused, stored
