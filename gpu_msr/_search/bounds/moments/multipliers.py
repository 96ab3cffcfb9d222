"""Find multipliers that make a certificate strong, by a barrier method.

For a count h, maximise the proved r² plus τ·log det of the form's leading block. The maximum is
within (the block's order)·τ of the best r², and that product is the *softness*.
"""

from __future__ import annotations

import numpy as np

from ...._device.multipliers import MultiplierAscent
from ...._run.state import Run
from .proof.certificates import Certifier, Multipliers
from .proof.panel import Slab

FIRST_VARIANCE = 0.05  # of a point's g, as the first slopes assume it
NODES = 16  # for each trial of multipliers


class Optimiser:
    """For the slabs of one panel."""

    def __init__(self, run: Run, certifier: Certifier) -> None:
        self._run, self._lifted = run, certifier.lifted
        self._ascent = MultiplierAscent(run.backend, self._lifted)

    def first(self, slab: Slab) -> Multipliers:
        """For balls around the origin. The slope −E g / E g² is the best for a random g."""
        lengths2, half = -self._lifted[:, -1], (slab.high - slab.low) / 2
        outside = np.maximum(lengths2 - (slab.low + half), 0)
        slopes = outside / (outside * outside + FIRST_VARIANCE + half * half)
        curvature = float((slopes * slopes * (half * half + 4 * lengths2)).sum())
        return Multipliers(slopes, 2 / (curvature + 1), (1 + half) / (half * half))

    def improved(self, slab: Slab, count: int, start: Multipliers, softness: float) -> Multipliers:
        packed = np.append(start.slopes, start[1:])
        for trials in self._ascent.trials(packed, count, slab.low, slab.high, softness):
            self._run.count_nodes(NODES * trials)
        best = self._ascent.best()
        return Multipliers(best[:-2], float(best[-2]), float(best[-1]))
