"""Iterated local search on a soft maximum, which sees the constraints while it places the balls.

It works on some hundred cells of rows. A try moves one ball elsewhere, and anneals all from a low
sharpness to a high one. A good result is then sharpened on all rows.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from itertools import count, cycle
from typing import NamedTuple

import numpy as np

from ..._base.cells import Cells
from ..._base.highs import highs_loads
from ..._base.rows import alike, apart2, drawn, largest
from ..._base.types import Array, Floats
from ..._model.problem import Problem
from ..._model.sharing.transport import Transports
from ..._run.state import Run
from ..part import Context, Fits, Hint
from .improving import Improver
from .sharpening import NODES, sharpened
from .soft_maximum import Cloud, Members, SoftBalls

LEAST_CELLS, PER_BALL, PER_BALL_AND_KIND, MOST_CELLS = 128, 16, 3, 2500
# Few cells make a try quick, but hide the rare rows that a small cluster must reach for. So their
# number goes through these factors, after so many tries in vain each.
FINENESSES, STALLED = (2, 4, 8), 12
OUTER_SHARE = 0.4  # of the cells, whose outermost row stands alone
SHARPNESSES = 4, 4, 8, 8, 8, 16, 16, 16, 32, 32, 64, 64  # of a try's rounds
FIRST_ROUNDS, FROM_HINT = (0, 2, 5, 8), (5, 8, 10)  # with which a try may begin
ON_ROWS = 32, 64, 128, 256, 256  # the sharpnesses after that
FROM_INCUMBENT = 1, 2  # the first of those, for a clustering that is valid already
HOPEFUL = 1.5  # over the sharpness; a try that is dearer by that share is given up
# Above the least cost on the cells: for a try that it goes on from, and for one that is sharpened.
# Cells misjudge some tries, so the latter grows with the tries in vain, up to a limit.
ACCEPTED, PROMISING, DOUBLING, MOST_PROMISING = 0.02, 0.005, 10, 0.03
SAME = 0.02  # of the largest radius; tries whose balls differ by less are sharpened only once
PATIENCE, PER_ROW = 4e8, 2.5e4  # for each ball; more on many rows, where sharpening is slow


class _Try(NamedTuple):
    """Balls with their hard radii on the cells, and the cost of those."""

    cost: float
    centers: Floats
    radii: Floats


class Annealing(Improver):
    name, fits = "annealing", Fits.OVERLAPPING

    def __init__(self, context: Context) -> None:
        problem = context.run.problem
        super().__init__(context, max(PATIENCE, PER_ROW * len(problem.points)) * problem.k)

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return problem.k > 1 and problem.rules.counted and not problem.rules.predicates

    def steps(self) -> Iterator[None]:
        run, rng = self.run, np.random.RandomState(self.run.earlier_nodes % 2**32)
        if not highs_loads(without=self.name):
            return
        finenesses, known_cost = cycle(FINENESSES), math.inf
        annealer = _Annealer(run, next(finenesses))
        current, least, vain = None, math.inf, 0
        for tries in count(1):
            start, first = self._start(annealer, current, tries, rng)
            leeway = min(PROMISING * (1 + vain / DOUBLING), MOST_PROMISING)
            found, vain = (yield from annealer.annealed(start, first, least)), vain + 1
            if found and found.cost < (1 + ACCEPTED) * least:
                current, least = found, min(least, found.cost)
            if found and found.cost < (1 + leeway) * least and annealer.is_new(found):
                yield from sharpened(run, found.centers, found.radii, ON_ROWS[first >= 8 :])
            while run.best.cost < 0.999 * known_cost:
                known_cost, first = run.best.cost, FROM_INCUMBENT[rng.randint(len(FROM_INCUMBENT))]
                yield from sharpened(run, *run.best.balls_in_use(), ON_ROWS[first:])
                vain = 0
            if vain and vain % STALLED == 0:
                annealer, current, least = _Annealer(run, next(finenesses)), None, math.inf
            yield

    def _start(
        self, annealer: _Annealer, current: _Try | None, tries: int, rng: np.random.RandomState
    ) -> tuple[SoftBalls, int]:
        """Some balls, and the round that they begin with."""
        if (hint := self.context.valid_hint) and len(hint.radii) and tries % 2:
            start = annealer.filled(*_spread_sample(hint, annealer.balls, rng), rng)
            return start, FROM_HINT[rng.randint(len(FROM_HINT))]
        if not current or tries % 16 == 0:
            return annealer.filled(*self.run.best.balls_in_use(), rng), 0
        terms = self.run.problem.objective.terms(current.radii, current.radii.max())
        kept = np.argsort(rng.exponential(size=len(terms)) / (terms + terms.mean()), kind="stable")
        kept = kept[: max(len(kept) - 1 - (rng.rand() < 0.25), 1)]
        start = annealer.filled(current.centers[kept], current.radii[kept], rng)
        return start, FIRST_ROUNDS[rng.randint(len(FIRST_ROUNDS))]


def _spread_sample(hint: Hint, size: int, rng: np.random.RandomState) -> tuple[Floats, Floats]:
    """Pivotal sampling: two near balls gamble for their weights, until so many are left."""
    weights = (hint.weights * size / hint.weights.sum()).tolist()
    places, taken = np.column_stack([hint.centers, hint.radii]), []
    left = np.arange(len(weights))
    while len(left) > 1:
        far2, gone = apart2(places[left], places[left]), []
        np.fill_diagonal(far2, np.inf)
        nearest, each = far2.argmin(1), np.arange(len(left))
        paired = (nearest[nearest] == each) & (each < nearest)
        for a, b in zip(left[paired].tolist(), left[nearest[paired]].tolist(), strict=True):
            both = weights[a] + weights[b]
            winner, loser = (a, b) if rng.rand() * both < weights[a] else (b, a)
            weights[winner], weights[loser] = both, both - 1
            gone.append(loser if both < 1 else winner)
            taken += [winner] * (both >= 1)
        left = np.setdiff1d(left, gone)
    taken = [*taken, *left][:size]
    return hint.centers[taken], hint.radii[taken]


def _cloud_of(cells: Cells, starts: Array) -> tuple[Cloud, Array, Array]:
    """A point for each cell, with its size and one of its rows.

    A mean hides the rows that set a radius, so those that lie farthest out stand alone.
    """
    points, sizes = cells.points.take(cells.order, 0), cells.sizes(starts)
    means = np.add.reduceat(points, starts) / sizes[:, None]
    steps = points - means.repeat(sizes, 0)
    outwards = np.einsum("ij,ij->i", steps, (means - points.mean(0)).repeat(sizes, 0) + steps / 2)
    farthest = np.maximum.reduceat(outwards, starts)
    outer = np.flatnonzero(outwards == farthest.repeat(sizes))
    outer = outer[outer.searchsorted(starts)]
    parted = largest(farthest, int(OUTER_SHARE * len(starts)))
    parted, spreads = parted[sizes[parted] > 1], np.einsum("ij,ij->i", steps, steps)
    spreads[outer := outer[parted]], sizes[parted] = 0, sizes[parted] - 1
    means[parted] -= steps[outer] / sizes[parted, None]
    spreads = np.append(np.add.reduceat(spreads, starts) / sizes, np.zeros(len(outer)))
    sizes, rows = np.append(sizes, np.ones(len(outer), int)), np.append(starts, outer)
    return Cloud(np.vstack([means, points[outer]]), spreads), sizes, cells.order[rows]


class _Annealer:
    """The cells, and the most `balls` that can all have a valid cluster."""

    def __init__(self, run: Run, fineness: int) -> None:
        self._run, problem, rules = run, run.problem, run.problem.rules
        n = len(problem.points)
        self.balls = max(min(problem.k, n // rules.least_size), 1)
        kinds, examples = alike([column.codes for column in rules.columns], run.clock)
        run.spend(3e6 + 150 * n + 10 * problem.points.size)
        cells = Cells(problem.points, kinds)
        wanted = LEAST_CELLS, self.balls * PER_BALL, self.balls * len(examples) * PER_BALL_AND_KIND
        starts = cells.refined(
            cells.of_groups,
            min(fineness * max(wanted), MOST_CELLS),
            lambda own: np.sqrt(np.sqrt(cells.sizes(own))),
        )
        self._cloud, self._sizes, rows = _cloud_of(cells, starts)
        colors = rules.colors_of(rows)
        self._transports = Transports(rules, self._sizes, colors, problem.outliers, run)
        self._sharpened: list[_Try] = []

    def is_new(self, found: _Try) -> bool:
        """Whether no try with about these balls has been asked about before."""
        places = np.column_stack([found.centers, found.radii])
        near2 = np.square(SAME * found.radii.max())
        for other in self._sharpened:
            others = np.column_stack([other.centers, other.radii])
            if (
                abs(found.cost / other.cost - 1) < 1e-4
                or apart2(places, others).min(1).max() < near2
            ):
                return False
        self._sharpened = [*self._sharpened[-30:], found]
        return True

    def filled(self, centers: Floats, radii: Floats, rng: np.random.RandomState) -> SoftBalls:
        """With further balls on cells that are far from their centres, or that have many rows."""
        points, centers, radii = self._cloud.points, centers[: self.balls], radii[: self.balls]
        while len(radii) < self.balls:
            far2 = apart2(centers, points).min(0) + 1e-300
            weights = far2 * (self._sizes if rng.rand() < 0.5 else far2 / far2.max())
            centers = np.vstack([centers, points[drawn(weights, 1, rng)]])
            radii = np.append(radii, np.median(radii))
        return SoftBalls(centers, np.maximum(radii, radii.max() / 3))

    def annealed(
        self, balls: SoftBalls, first: int, to_beat: float
    ) -> Generator[None, None, _Try | None]:
        """None if it is given up."""
        run, objective, cloud = self._run, self._run.problem.objective, self._cloud
        began, sharpnesses, found = run.effort, SHARPNESSES[first:], None
        run.count_nodes(NODES)
        for sharpness, following in zip(
            sharpnesses, [*sharpnesses[1:], sharpnesses[-1]], strict=True
        ):
            run.spend(9e5 + len(balls.radii) * (40 * len(cloud.points) + 3 * cloud.points.size))
            if (
                amounts := self._transports.amounts(balls.costs(cloud, objective, sharpness))
            ) is None:
                return None
            members = Members(cloud, amounts)
            balls = members.balls(members.moved(balls.centers[members.used], sharpness), following)
            radii = members.hard_radii(balls.centers)
            found = _Try(objective.norm(radii), balls.centers, radii)
            if following > sharpness >= 16 and found.cost > (1 + HOPEFUL / sharpness) * to_beat:
                return None
            if run.effort > began + 1e8:
                began = run.effort
                yield
        return found
