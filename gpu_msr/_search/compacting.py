"""Let the cost rise by a share, and spend that on compact clusters: k-means under the constraints.

Lloyd's method runs from several starts, on cells and then on all rows, and each step is the nearest
valid sharing. Where that costs too much, a soft maximum of the radii is added to the squared
distances, with ever more weight. In the end all steps stay within balls that the budget allows.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._base.cells import Cells
from .._base.clock import TimeUp
from .._base.highs import NoHighsError
from .._base.rows import alike, apart2, drawn
from .._base.types import Array, Floats
from .._device.enclosing import Balls
from .._model.sharing import HOLDS
from .._model.sharing.nearest import nearest_transport
from .._model.sharing.transport import Transports
from .._run.state import Run
from .heuristics.soft_maximum import soft_costs

LEAST_CELLS, PER_CLUSTER_AND_KIND, MOST_CELLS = 400, 12, 2500
STARTS, KEPT_STARTS, START_EFFORT = 16, 2, 1.5e9  # on the cells; fewer if they take that effort
MOST_STEPS, GAIN = 16, 5e-4  # of Lloyd's method, which ends once a step gains less
# The soft maximum's sharpness; its weight against the squared distances at first, and in each step.
SHARPNESS, FIRST_WEIGHT, WEIGHT_GROWTH, WEIGHTS = 32, 1e-4, 2.5, 14
SPENT = 1 - 1e-9  # of the budget, which leaves room for rounding


class _Found(NamedTuple):
    """A valid clustering, and the sum of its rows' squared distances from their `means`."""

    scatter: float
    labels: Array
    means: Floats
    balls: Balls


def compact(run: Run) -> None:
    """Replace the incumbent by a more compact one that costs at most the option's share more.

    It may be stopped at any time. Without HiGHS a constrained clustering stays as it is.
    """
    with suppress(TimeUp, NoHighsError):
        _Compactor(run).run()


class _Compactor:
    def __init__(self, run: Run) -> None:
        self._run, self._problem, self._points = run, run.problem, run.problem.points
        self._norm, rules = run.problem.objective.norm, run.problem.rules
        self._clusters = max(min(run.problem.k, len(self._points) // rules.least_size), 1)
        self._budget = max(run.best.cost * (1 + run.options.compact) * SPENT, run.best.cost)
        self._best = self._measured(run.best.labels)

    def run(self) -> None:
        """One step comes first, so that a short time limit gains something too."""
        first = self._best
        self._within_budget(steps=1)
        for means in self._starts(first.means):
            if (found := self._lloyd(means)) and found.scatter < self._best.scatter:
                self._shrink(found)
        self._within_budget(MOST_STEPS)

    def _measured(self, labels: Array) -> _Found:
        """The clusters are numbered anew, so that none is empty."""
        points, sizes = self._points, np.bincount(labels + 1)[1:]
        self._run.spend(1e6 + 30 * points.size)
        labels = np.append((sizes > 0).cumsum() - 1, -1).astype(np.int8).take(labels)
        sums = [np.bincount(labels + 1, column - column[0])[1:] for column in points.T]
        means = points[0] + np.column_stack(sums) / sizes[sizes > 0, None]
        steps = (points - means.take(labels, 0))[labels >= 0]
        scatter = float(np.einsum("ij,ij", steps, steps))
        return _Found(scatter, labels, means, self._run.best.encloser.balls(labels))

    def _step(
        self, far2: Floats, may: Array | None = None, rows: Array | None = None
    ) -> _Found | None:
        """The nearest valid sharing. It is kept if it is the best within the budget.

        If it is of some `rows` only, the others are the outliers.
        """
        run, problem = self._run, self._problem
        run.spend(far2.size * (100 + 3 * self._points.shape[1]))
        outliers = problem.outliers * (rows is None)
        own = nearest_transport(problem.rules, far2, may, outliers, run, rows).labels()
        if own is None:
            return None
        labels = np.full(len(self._points), -1, np.int8)
        labels[slice(None) if rows is None else rows] = own
        clusters = (np.flatnonzero(labels == j) for j in np.unique(own[own >= 0]))
        tests = problem.rules.predicates
        if (own < 0).all() or (tests and not all(t(rows) for rows in clusters for t in tests)):
            return None
        found = self._measured(labels)
        if found.scatter < self._best.scatter and self._norm(found.balls.radii) <= self._budget:
            self._best = found
            run.best.replace(found.labels, found.balls)
        return found

    def _far2(self, means: Floats) -> Floats:
        return apart2(means, self._points).T

    def _lloyd(self, means: Floats) -> _Found | None:
        last = None
        for _ in range(MOST_STEPS):
            if not (found := self._step(self._far2(means))):
                break
            is_settled = last and found.scatter > (1 - GAIN) * last.scatter
            last, means = found, found.means
            if is_settled:
                break
        return last

    def _shrink(self, found: _Found | None) -> None:
        """Towards the budget, while it is more compact than the best."""
        weight = FIRST_WEIGHT
        for _ in range(WEIGHTS):
            if not found or found.scatter >= self._best.scatter:
                return
            rims = soft_costs(self._problem, found.balls.centers, found.balls.radii, SHARPNESS)
            found = self._step(self._far2(found.means) + weight * found.scatter * rims)
            weight *= WEIGHT_GROWTH

    def _within_budget(self, steps: int) -> None:
        """Lloyd's steps in which each row stays in a ball. All balls grow to use the budget up."""
        for _ in range(steps):
            scatter, _, means, (centers, radii, *_) = self._best
            grown = radii * max(self._budget / self._norm(radii) * SPENT, 1) * HOLDS
            may = self._far2(centers) <= np.square(grown)
            rows = np.flatnonzero(self._best.labels >= 0)
            self._step(self._far2(means)[rows], may[rows], rows)
            if self._best.scatter > (1 - GAIN) * scatter:
                return

    def _starts(self, first: Floats) -> list[Floats]:
        """The best means that Lloyd's method finds on cells, from these and from k-means++."""
        run, rules, rng = self._run, self._problem.rules, np.random.RandomState(0)
        kinds, examples = alike([column.codes for column in rules.columns], run.clock)
        cells = Cells(self._points, kinds)
        wanted = self._clusters * len(examples) * PER_CLUSTER_AND_KIND
        count = min(max(LEAST_CELLS, wanted), MOST_CELLS)
        starts = cells.refined(cells.of_groups, count, lambda own: np.sqrt(cells.sizes(own)))
        sizes, colors = cells.sizes(starts), rules.colors_of(cells.order[starts])
        points = np.add.reduceat(self._points.take(cells.order, 0), starts) / sizes[:, None]
        transports = Transports(rules, sizes, colors, self._problem.outliers, run)
        found: list[tuple[float, Floats]] = []
        end = run.effort + START_EFFORT
        while len(found) < STARTS and (run.effort < end or not found):
            means = points[drawn(sizes, 1, rng)] if found else first
            while len(means) < self._clusters:
                far2 = apart2(means, points).min(0)
                means = np.vstack([means, points[drawn(far2 * sizes + 1e-300, 1, rng)]])
            found.append(_on_cells(run, transports, points, sizes, means))
        found.sort(key=lambda start: -start[0])
        distinct = {f"{scatter:.3g}": means for scatter, means in found}  # the best of like ones
        return list(distinct.values())[::-1][:KEPT_STARTS]


def _on_cells(
    run: Run, transports: Transports, points: Floats, sizes: Array, means: Floats
) -> tuple[float, Floats]:
    scatter = np.inf
    for _ in range(MOST_STEPS):
        run.spend(3e5 + 3 * len(means) * points.size)
        far2 = apart2(means, points).T
        unit = float(np.einsum("i,i", far2.min(1), sizes)) + far2.mean() or 1.0
        if (amounts := transports.amounts(far2 / unit)) is None:
            break
        amounts = amounts[:, amounts.sum(0) > 0] if amounts.any() else np.ones((len(points), 1))
        means = np.einsum("ij,ik->jk", amounts, points) / amounts.sum(0)[:, None]
        before, scatter = scatter, float(np.einsum("ij,ji", amounts, apart2(means, points)))
        if scatter >= (1 - GAIN) * before:
            break
    return scatter, means
