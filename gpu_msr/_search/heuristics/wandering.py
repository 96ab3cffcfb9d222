"""Local search from the incumbent: make a move, polish, and keep what is better."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._base.types import Floats
from ..._device.sites import Sites
from ..._run.state import Run
from .moves import Rough, capped, rejoined, shaken, shrunk
from .polish import Draft, Polisher

REACHES, DEPTHS = (2, 8), (0.16, 0.04, 0.32, 0.08)  # see `shrunk` and `capped`
URGENCY = 2.5e8  # effort
PATIENCE = 48  # moves without a gain


def _moves(
    run: Run, points: Floats, here: Draft, rng: np.random.RandomState
) -> Iterator[Rough | None]:
    """First those that suit one large ball with many far points, then any at random."""
    rim = min(points.shape[1] + 1, 4)
    if 2 * here.radii.max() > here.cost and not run.problem.rules.active:
        yield from (shrunk(run, points, here, reach) for reach in REACHES)
        yield from (capped(run, points, here, i, depth) for depth in DEPTHS for i in range(rim))
    while True:
        yield rejoined(run, points, here, rng)
        yield shaken(here, rng)
        yield rejoined(run, points, here, rng)
        yield shrunk(run, points, here, 2 ** rng.uniform(0.2, 4))
        yield capped(run, points, here, rng.randint(2 * rim), 2 ** rng.uniform(-7, -1))


def wandering(run: Run, sites: Sites) -> Iterator[int | None]:
    """Takes its turns at once while it gains much, because a good clustering comes first."""
    polisher, rng = Polisher(run, sites), np.random.RandomState(0)
    urgent_until = run.effort + URGENCY * (run.problem.outliers > 0 or not run.problem.rules.active)
    while here := _incumbent(run, polisher):
        cost = run.best.cost
        for rough in islice(_moves(run, polisher.points, here, rng), PATIENCE):
            # Each step costs more than the last, so a move must look ever better to go on.
            draft = rough and rough[1].sum() < 1.5 * cost and polisher.draft(*rough)
            if draft and draft.cost < 1.25 * cost:
                draft = polisher.polish(draft, 1, rng)
                if draft.cost < 1.02 * cost:
                    polisher.offer(polisher.polish(draft, 8, rng))
            if run.effort < urgent_until and run.best.cost < 0.998 * cost:
                urgent_until = run.effort + 2 * URGENCY
            yield 0 if run.effort < urgent_until else None
            if run.best.cost < cost * (1 - 1e-6):
                break
        else:
            return


def _incumbent(run: Run, polisher: Polisher) -> Draft | None:
    centers, radii, _ = run.best.tighten()[1]
    order = np.argsort(radii, kind="stable")[np.count_nonzero(radii == 0) :]
    return polisher.draft(centers[order], radii[order] * (1 + 1e-9)) if len(order) else None
