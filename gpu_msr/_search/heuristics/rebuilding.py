"""Large neighbourhood search: pin most of the incumbent's balls, and let a tree rebuild the rest.

A pinned ball keeps its rim, so it can only grow. The tree sees every constraint, and prunes by the
incumbent's cost, so whatever it finds is valid and better.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._base.rows import apart2
from ..._base.types import Array, Floats, Notes
from ..._model.frontier import Backlog, Frontier, Strings
from ..._model.problem import Problem
from ...kernels.constants import K
from ..part import Context, Fits
from ..tree.sizes import FIRST_WAVE, GROWTH
from ..tree.waves import Tree
from .annealing import is_annealed
from .improving import Improver

NODES, EFFORT = 3000, 5e8  # the most of a turn
LENGTHENING = 1.5  # of its nodes, after a turn that did not end early, once short ones gain no more
LONGEST_TURN = 1 / 10  # of the effort so far, unless its patience is more
STRINGS = 4  # neighbourhoods that share those
# After a turn that gains nothing, the next has more of both, so that its waves are wider.
WIDENING, MOST_WIDTH = 1.4, 8.0
FIRST_FREED, LEAST_FREED, ADAPTATION = 3.0, 1.5, 1.1  # balls; more after a turn that ended early
RELOCATING = 0.5  # the share of neighbourhoods that have a second middle
FREE_OUTLIERS, MOST_OUTLIERS = 6, 256  # every other outlier is a witness, so strings get long
PATIENCE, DISJOINT_PATIENCE, SHARING_PATIENCE = 4e7, 1e7, 1.5e8  # for each ball
SHARING = 5  # times the effort where balls share rows, whose nodes are dearer


class Rebuilding(Improver):
    name, fits = "rebuilding", Fits.ANY

    def __init__(self, context: Context) -> None:
        problem = context.run.problem
        self._factor = SHARING if problem.shares_rows else 1
        patience = DISJOINT_PATIENCE if problem.objective.disjoint else PATIENCE
        if problem.rules.active and (problem.shares_rows or not problem.outliers):
            patience = SHARING_PATIENCE * problem.shares_rows  # few neighbours are valid
        super().__init__(context, patience * problem.k)
        self._freed, self._turns, self._nodes = FIRST_FREED, 0, float(NODES)
        self._width = 1.0
        self._own_tree: Tree | None = None

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return problem.k > 2 and problem.outliers <= MOST_OUTLIERS and not is_annealed(problem)

    def notes(self) -> Notes:
        return super().notes() | {"freed": self._freed, "turns": self._turns}

    def resume(self, notes: Notes) -> None:
        super().resume(notes)
        self._freed, self._turns = notes["freed"], notes["turns"]

    def steps(self) -> Iterator[None]:
        while True:
            self._rebuild()
            yield

    def _rebuild(self) -> None:
        run, rng = self.run, np.random.RandomState(self._turns)
        effort, self._turns = run.effort, self._turns + 1
        if not (tree := self._own_tree):  # its pins would slow the scans of the main tree down
            tree = self._own_tree = Tree(run, sites=self.tree.sites)
            tree.wave.working_set.seat_rows(self.tree.wave.working_set.rows())
        width, cost = round(STRINGS * self._width) / STRINGS, run.best.cost
        strings = Strings.joined([self._neighbourhood(rng) for _ in range(int(STRINGS * width))])
        run.spend(len(strings) * 3e5)
        tree.restart(Frontier(Backlog.of(strings)))
        tree.nodes = start = int(
            (width - 1) * FIRST_WAVE * GROWTH
        )  # the first wave is as much wider
        allowed = min(self._factor * EFFORT, max(self._patience, effort * LONGEST_TURN))
        while tree.nodes - start < width * self._nodes and run.effort < effort + allowed:
            if tree.exhausted or tree.must_decide or not run.nodes_left:
                break
            tree.grow()
        self._freed *= ADAPTATION ** (math.sqrt(width) * (1 if tree.exhausted else -1))
        if self._urgency <= 0 and not tree.exhausted:
            self._nodes = max(LENGTHENING * (tree.nodes - start) / width, NODES)
        affordable = width * allowed / (2 * (run.effort - effort))
        self._width = (
            1 if run.best.cost < cost else max(min(WIDENING * width, affordable, MOST_WIDTH), 1)
        )
        self._freed = min(max(self._freed, LEAST_FREED), run.problem.k - 1.0)

    def _neighbourhood(self, rng: np.random.RandomState) -> Strings:
        labels, balls = self.run.best.tighten()
        clusters = np.unique(labels[balls.rim])
        freed = int(self._freed + rng.rand()) - (self.run.problem.k - len(clusters))
        order = clusters[self._by_nearness(balls.centers[clusters], balls.radii[clusters], rng)]
        pins = balls.rim[np.isin(labels[balls.rim], order[max(freed, 1) :])]
        rows = np.concatenate([pins, self._pinned_outliers(labels, rng)])
        rows = rows[np.sort(np.unique(self.tree.sites.of(rows), return_index=True)[1])]
        numbers, first = {-1: -1}, 0 if self.run.problem.objective.disjoint else K.HELD
        for label in labels[rows].tolist():
            numbers.setdefault(label, first + len(numbers) - 1)
        return Strings.single(rows.tolist(), [numbers[label] for label in labels[rows].tolist()])

    def _by_nearness(self, centers: Floats, radii: Floats, rng: np.random.RandomState) -> Array:
        """The balls around a dear one, and perhaps around a cheap one, which may move there."""
        terms = self.run.problem.objective.terms(radii, radii.max())
        if self.run.problem.objective.largest_only:
            middles = [int(radii.argmax())]
        else:
            middles = [int((rng.exponential(size=len(radii)) / (terms + terms.mean())).argmin())]
        if rng.rand() < RELOCATING:
            middles.append(rng.randint(len(radii)))
        apart = np.sqrt(np.square(centers[middles, None] - centers).sum(2))
        apart /= radii[middles, None] + radii + radii.mean() / 8
        ranks = (apart * rng.uniform(1, 1.6, apart.shape)).argsort(1, kind="stable").argsort(1)
        return np.argsort(ranks.min(0), kind="stable")

    def _pinned_outliers(self, labels: Array, rng: np.random.RandomState) -> Array:
        """All but a few that lie near a ball."""
        rows, balls = np.flatnonzero(labels < 0), self.run.best.tighten()[1]
        far = np.sqrt(apart2(self.run.problem.points[rows], balls.centers))
        excess = (far - balls.radii).min(1, initial=np.inf)
        rows, excess = rows[excess > 0], excess[excess > 0]
        order = np.argsort(excess * rng.exponential(size=len(rows)), kind="stable")
        return np.asarray(rows[order[FREE_OUTLIERS:]])
