"""Local search from the incumbent: make a move, polish, and keep what is better."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from ..._base.types import Floats
from ..._checkpoint.file import Notes
from ..._device.sites import Sites
from ..._run.state import Run
from .moves import Rough, capped, rejoined, shaken, shrunk
from .polish import Draft, Polisher

REACHES, DEPTHS = (2, 8), (0.16, 0.04, 0.32, 0.08)  # see `shrunk` and `capped`
URGENCY = 2.5e8  # effort
PATIENCE = 48  # moves without a gain
LEAST_GAIN = 1e-6  # of the cost


def _moves(
    run: Run, points: Floats, here: Draft, rng: np.random.RandomState
) -> Iterator[Callable[[], Rough | None]]:
    """First those that suit one large ball with many far points, then any at random."""
    rim = min(points.shape[1] + 1, 4)
    rejoin, shrink, cap = (partial(move, run, points, here) for move in (rejoined, shrunk, capped))
    if 2 * here.radii.max() > here.cost and not run.problem.rules.active:
        yield from (partial(shrink, reach) for reach in REACHES)
        yield from (partial(cap, i, depth) for depth in DEPTHS for i in range(rim))
    while True:
        yield partial(rejoin, rng)
        yield partial(shaken, here, rng)
        yield partial(rejoin, rng)
        yield partial(shrink, 2 ** rng.uniform(0.2, 4))
        yield partial(cap, rng.randint(2 * rim), 2 ** rng.uniform(-7, -1))


def wandering(run: Run, sites: Sites, notes: Notes) -> Iterator[int | None]:
    """Takes its turns at once while it gains much, because a good clustering comes first.

    Its `notes` say how many moves it has made from a clustering of which cost.
    """
    polisher, rng = Polisher(run, sites), np.random.RandomState(run.earlier_nodes % 2**32)
    urgent_until = run.effort + URGENCY * (run.problem.outliers > 0 or not run.problem.rules.active)
    while here := _incumbent(run, polisher):
        cost = run.best.cost
        if cost < notes.get("cost", math.inf) * (1 - LEAST_GAIN):
            notes.update(cost=cost, moves=0)
        for move in islice(_moves(run, polisher.points, here, rng), notes["moves"], PATIENCE):
            rough = move()
            # Each step costs more than the last, so a move must look ever better to go on.
            draft = rough and rough[1].sum() < 1.5 * cost and polisher.draft(*rough)
            if draft and draft.cost < 1.25 * cost:
                draft = polisher.polish(draft, 1, rng)
                if draft.cost < 1.02 * cost:
                    polisher.offer(polisher.polish(draft, 8, rng))
            if run.effort < urgent_until and run.best.cost < 0.998 * cost:
                urgent_until = run.effort + 2 * URGENCY
            notes["moves"] += 1
            yield 0 if run.effort < urgent_until else None
            if run.best.cost < cost * (1 - LEAST_GAIN):
                break
        else:
            return


def _incumbent(run: Run, polisher: Polisher) -> Draft | None:
    centers, radii, *_ = run.best.tighten()[1]
    order = np.argsort(radii, kind="stable")[np.count_nonzero(radii == 0) :]
    return polisher.draft(centers[order], radii[order] * (1 + 1e-9)) if len(order) else None
