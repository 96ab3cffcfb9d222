"""Diving: take the ball that a fractional cover is surest of, solve for the rest, and repeat."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ..._base.rows import apart2
from ..._base.types import Floats
from ..._device.earning import Ground
from ..._model.charges import Charges
from ..._model.problem import Problem
from ..fractional_cover import FractionalCover
from ..part import Context, Fits, Wants
from .improving import Improver
from .polish import HOLDS, Polisher

MOST_AXES = 8  # the pool's balls move at random, which finds little in more
PATIENCE = 1e9  # for each ball
HEAT, ROUNDS, FIRST_TURNS = 0.4, 5, 10  # of the ascent: before each ball is taken; before any dive
FREED = 5, 11  # every other dive replaces only so many of the incumbent's balls
TYPICAL, SIMILAR = 256, 0.3  # balls that are compared; of their radii, how much two may differ
# Times its radius, within which a ball that is taken settles the sites. It can grow to hold a
# sliver for less than another ball would cost.
REACHES = 1.01, 1.05
POLISH_ROUNDS = 6


def _surest(centers: Floats, radii: Floats) -> int:
    """The ball that most others are similar to. A large one counts more: it settles more."""
    apart = np.sqrt(apart2(centers, centers)) + abs(radii[:, None] - radii)
    allowed = SIMILAR * (radii[:, None] + radii) + 1e-300
    similar = np.maximum(allowed - apart, 0) / allowed
    return int((np.square(similar).sum(1) * np.sqrt(radii)).argmax())


class Diving(Improver):
    name, fits = "diving", Fits.OVERLAPPING
    wide_gap = 0.05  # since crowded column generation gains little

    def __init__(self, context: Context) -> None:
        super().__init__(context, PATIENCE * context.run.problem.k)

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return FractionalCover.suits(problem) and problem.points.shape[1] <= MOST_AXES

    @property
    def wants(self) -> Wants:
        """Where column generation is quick, rounding its solutions does as well."""
        return super().wants if self.context.is_crowded else Wants.NOTHING

    def steps(self) -> Iterator[None]:
        run, problem, sites = self.run, self.run.problem, self.tree.sites.distinct()
        rng, polisher = np.random.RandomState(run.nodes % 2**32), Polisher(run, sites)
        charges = Charges(problem.objective, problem.k, run.best.cost)
        cover = FractionalCover(run, Ground(run.backend, sites, problem.outliers, charges, False))
        for heat in np.linspace(1, HEAT, FIRST_TURNS):
            cover.climb(heat, ROUNDS)
            yield
        for freed in cycle([(problem.k, problem.k + 1), FREED]):
            centers, radii = self._far_balls(rng.randint(*freed), rng)
            rest = cover.without(centers, (reach := rng.uniform(*REACHES)) * radii)
            while not rest.is_empty:
                center, radius = self._next_ball(rest)
                centers, radii = np.vstack([centers, center]), np.append(radii, radius)
                rest = rest.without(center, reach * radius)
                yield
            polisher.finish(polisher.draft(centers, radii * HOLDS), POLISH_ROUNDS, rng)
            yield

    def _far_balls(self, freed: int, rng: np.random.RandomState) -> tuple[Floats, Floats]:
        """The incumbent's, without so many around one of them."""
        centers, radii = self.run.best.balls_in_use()
        far2 = apart2(centers[rng.randint(len(radii), size=1)], centers)[0]
        kept = np.argsort(far2, kind="stable")[freed:]
        return centers[kept], radii[kept]

    def _next_ball(self, cover: FractionalCover) -> tuple[Floats, Floats]:
        cover.climb(HEAT, ROUNDS)
        centers, radii = cover.typical_balls(TYPICAL)
        self.run.spend(20 * TYPICAL**2)
        ball = [_surest(centers, radii)]
        return centers[ball], radii[ball]
