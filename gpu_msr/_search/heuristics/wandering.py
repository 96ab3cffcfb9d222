"""Local search from the incumbent: make a move, polish, and keep what is better."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from ..._base.types import Floats, Notes
from ..._run.state import Run
from ..part import Stepwise, Wants
from .moves import Rough, rejoined, shaken, shaved, shrunk
from .polish import HOLDS, Draft, Polisher

# The arguments of `shrunk` and `shaved`: those that are tried first, and the powers of two between
# which the later ones are drawn.
FACTORS, DEPTHS = (2, 8), (0.16, 0.04, 0.32, 0.08)
FACTOR_SCALES, DEPTH_SCALES = (0.2, 4), (-7, -1)
RIM_POINTS = 4  # the farthest, at which the first shavings are taken
# Each step costs more than the last, so a move must look ever better to go on. These are the most
# that its rough balls, its draft, and that after one round may cost, over the incumbent.
ROUGH, DRAFTED, POLISHED = 1.5, 1.25, 1.02
ROUNDS = 8  # of polishing, for a move that passes those
MOST_VAIN_MOVES, LEAST_GAIN = 48, 1e-6  # it ends after so many that gain less of the cost
# A good clustering comes first. So it takes its turns at once for this effort, and for twice that
# after each gain of such a share.
URGENCY, GREAT_GAIN = 2.5e8, 0.002


def _moves(
    run: Run, points: Floats, here: Draft, rng: np.random.RandomState
) -> Iterator[Callable[[], Rough | None]]:
    """First those that suit one large ball with many far points, then any at random."""
    rim = min(points.shape[1] + 1, RIM_POINTS)
    rejoin, shrink, shave = (
        partial(move, run, points, here) for move in (rejoined, shrunk, shaved)
    )
    if 2 * here.radii.max() > here.cost and not run.problem.rules.active:
        yield from (partial(shrink, factor) for factor in FACTORS)
        yield from (partial(shave, i, depth) for depth in DEPTHS for i in range(rim))
    while True:
        yield partial(rejoin, rng)
        yield partial(shaken, here, rng)
        yield partial(rejoin, rng)
        yield partial(shrink, 2 ** rng.uniform(*FACTOR_SCALES))
        yield partial(shave, rng.randint(2 * rim), 2 ** rng.uniform(*DEPTH_SCALES))


class Wandering(Stepwise):
    name = "wandering"
    _cost, _moves_made = math.inf, 0  # so many from a clustering of that cost
    _urgent_until = math.inf  # effort

    @property
    def wants(self) -> Wants:
        return Wants.TURN_AFTER_HEAD_START if self.run.effort < self._urgent_until else Wants.SHARE

    def notes(self) -> Notes:
        return {"cost": self._cost, "moves": self._moves_made} if self._moves_made else {}

    def resume(self, notes: Notes) -> None:
        if notes:
            self._cost, self._moves_made, self._urgent_until = notes["cost"], notes["moves"], 0.0

    def steps(self) -> Iterator[None]:
        run, problem = self.run, self.run.problem
        polisher = Polisher(run, self.tree.sites)
        rng = np.random.RandomState(run.earlier_nodes % 2**32)
        stiff = problem.rules.active and not problem.outliers  # few moves leave it valid
        self._urgent_until = min(self._urgent_until, run.effort + URGENCY * (not stiff))
        while here := _incumbent(run, polisher):
            cost = run.best.cost
            if cost < self._cost * (1 - LEAST_GAIN):
                self._cost, self._moves_made = cost, 0
            moves = _moves(run, polisher.points, here, rng)
            for move in islice(moves, self._moves_made, MOST_VAIN_MOVES):
                _try(polisher, move(), cost, rng)
                if run.effort < self._urgent_until and run.best.cost < (1 - GREAT_GAIN) * cost:
                    self._urgent_until = run.effort + 2 * URGENCY
                self._moves_made += 1
                yield
                if run.best.cost < cost * (1 - LEAST_GAIN):
                    break
            else:
                return


def _try(polisher: Polisher, rough: Rough | None, cost: float, rng: np.random.RandomState) -> None:
    draft = rough and rough[1].sum() < ROUGH * cost and polisher.draft(*rough)
    if draft and draft.cost < DRAFTED * cost:
        draft = polisher.polish(draft, 1, rng)
        if draft.cost < POLISHED * cost:
            polisher.offer(polisher.polish(draft, ROUNDS, rng))


def _incumbent(run: Run, polisher: Polisher) -> Draft | None:
    centers, radii, *_ = run.best.tighten()[1]
    order = np.argsort(radii, kind="stable")[np.count_nonzero(radii == 0) :]
    return polisher.draft(centers[order], radii[order] * HOLDS) if len(order) else None
