"""The few discs of one radius that matter for some points in the plane."""

from __future__ import annotations

import numpy as np

from ...._base.rows import apart2
from ...._base.types import Array, Floats
from ...._run.state import Run
from .set_cover import nested

# The discs are so much wider than asked. Rounding moves a centre by up to 2^-25 of the radius,
# where its two points are nearly opposite.
WIDER = 1 + 2.0**-22


def discs_through(run: Run, points: Floats, first: int, radius: float) -> tuple[Floats, Array]:
    """The centres of the discs that have this point on their rim, and what each holds.

    A disc can be moved, without losing a point, until two are on its rim, or its only one is its
    centre. Each pair has a disc on either side: one is made here, and one from the other point.
    """
    steps = points - points[first]
    near = np.flatnonzero(abs(steps).max(1) <= 2 * WIDER * radius)
    offsets = steps[near] / radius
    half2 = np.square(offsets).sum(1) / 4
    partners = steps[near].any(1) & (half2 <= WIDER * WIDER)
    sides = steps[near[partners], ::-1] * [1, -1]
    sides /= abs(sides).max(1, keepdims=True)  # or the squares may underflow
    sides *= np.sqrt(np.maximum(1 - half2[partners], 0) / np.square(sides).sum(1))[:, None]
    centers = np.vstack([offsets[partners] / 2 + sides, np.zeros(2)])
    held = apart2(centers, offsets) <= WIDER * WIDER
    run.spend(2e5 + 40 * len(points) + 10 * held.size)
    kept = ~nested(run, held)[0]
    holds = np.zeros((np.count_nonzero(kept), len(points)), bool)
    holds[:, near] = held[kept]
    return points[first] + radius * centers[kept], holds
