"""From a clustering that ignores the constraints to one whose balls share their rows."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._base.types import Array, Floats
from ..._errors import UndecidedError
from ..._run.incumbent import MOST_CHOICES
from ..._run.state import Run
from .soft_maximum import offer_shared

SHARPNESS = 16
GROWTH, GROWTHS = 1.2, 14


def offer_grown(run: Run, labels: Array, centers: Floats, radii: Floats) -> None:
    """Grow the balls until they admit a valid sharing, with the same outliers.

    Few rows then go to a farther centre, so most balls shrink again.
    """
    best, norm = run.best, run.problem.objective.norm
    best.unconstrained_cost = min(best.unconstrained_cost, norm(radii))
    if best.offer(labels) is not None or norm(radii) >= best.cost:
        return
    if not run.problem.rules.predicates:
        if len(radii) > 1:
            offer_shared(run, centers, radii, SHARPNESS)
        return
    for _ in range(GROWTHS):
        with suppress(UndecidedError):
            valid = best.shared(centers, radii, MOST_CHOICES, left_out=labels < 0)
            if valid is not None:
                best.offer(valid, centers)
                return
        radii = GROWTH * np.maximum(radii, np.median(radii))
        if radii.min() > GROWTH * best.cost:
            return
