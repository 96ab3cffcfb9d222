"""Clusterings from the covering bound's mixtures of balls."""

from __future__ import annotations

import numpy as np

from ..._base.types import Array, Floats
from ..._device.sites import Sites
from ..._run.state import Run
from .polish import Polisher

TRIES = 3


def _disjoint(centers: Floats, radii: Floats, order: Array, k: int) -> list[int]:
    """Up to k balls, taken in order unless the centre of one lies in one that is taken."""
    taken: list[int] = []
    for j in order.tolist():
        apart = np.sqrt(np.square(centers[taken] - centers[j]).sum(1))
        if len(taken) < k and (apart > np.maximum(radii[taken], radii[j])).all():
            taken.append(j)
    return taken


class Rounding:
    def __init__(self, run: Run, sites: Sites) -> None:
        self._run, self._sites = run, sites

    def propose(self, centers: Floats, radii: Floats, weights: Floats) -> None:
        """Take the heaviest balls that fit together, then some at random by weight, and polish."""
        run, tried = self._run, set()
        polisher, rng = Polisher(run, self._sites), np.random.RandomState(run.nodes % 2**32)
        for attempt in range(TRIES if len(radii) else 0):
            ranks = rng.exponential(size=len(radii)) / weights if attempt else -weights
            taken = _disjoint(centers, radii, np.argsort(ranks, kind="stable"), run.problem.k)
            if frozenset(taken) not in tried:
                tried.add(frozenset(taken))
                draft = polisher.draft(centers[taken], radii[taken] * (1 + 1e-9))
                if draft and draft.cost < 1.1 * run.best.cost:
                    polisher.offer(polisher.polish(draft, 4, rng))
