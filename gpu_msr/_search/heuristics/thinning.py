"""Clusterings of noisy data: drop the sparsest points of a sample, cluster the rest, and polish."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._base.rows import scatter
from ..._base.types import Floats, Notes
from ..._device.matrices import Matrix, product
from ..._model.problem import Problem
from ..._run.state import Run
from ..part import Context, Fits, Stepwise, Wants
from .linkage import Linkage
from .polish import Draft, Polisher

SAMPLE, NEIGHBOURS = 3000, 1000  # the points that are ranked, and those they are measured against
SAMPLE_COORDINATES, LEAST_SAMPLE = 90_000, 300  # a sample in many dimensions is smaller
RANKS = 2, 16  # of the neighbour that shows a lone point, and one in a small clump
OVERSHOOTS = 2, 4, 1  # how many times the strays are dropped; too many does less harm than too few
POLISHED, ALIKE = 4, 2  # the drafts that are kept, and of those with as many balls
ROUNDS = 12  # of polishing
CHUNK = 128  # points whose distances stay in the cache
CENTRING = 31  # points whose median is the origin, so that products lose few digits

Rough = tuple[Floats, Floats]  # the centres and radii of some balls, for the polisher to finish


def _sparseness(run: Run, points: Floats, ranks: list[int]) -> Floats:
    """Each point's squared distance to its neighbour of each rank, [rank][point]."""
    points, parts = points - np.median(points[scatter(len(points), CENTRING)], axis=0), []
    others = points[scatter(len(points), NEIGHBOURS)]
    kths = np.clip(np.array(ranks) * len(others) // len(points), 2, None).clip(0, len(others) - 1)
    lengths2 = np.einsum("ij,ij->i", others, others)
    columns = Matrix.of(run.backend, np.vstack([-2 * others.T, lengths2]))
    for begin in range(0, len(points), CHUNK):
        some = points[begin : begin + CHUNK]
        run.spend(6 * len(some) * len(others) + 3e5)
        far2 = product(run.backend, np.vstack([some.T, np.ones(len(some))]), columns)
        parts.append(np.sort(far2)[:, np.unique(kths)] + np.einsum("ij,ij->i", some, some)[:, None])
    return np.vstack(parts).T


def _ways(run: Run, done: int) -> Iterator[list[Rough]]:
    """The rough balls of each way to thin a sample, after the first `done` ways."""
    problem, (n, d) = run.problem, run.problem.points.shape
    rows = scatter(n, min(SAMPLE, max(LEAST_SAMPLE, SAMPLE_COORDINATES // d)))
    if not done:
        yield [(np.median(problem.points[rows], axis=0)[None], np.zeros(1))]
    stray = max((problem.outliers + problem.k // 2) * len(rows) // n, 2)
    rankings = _sparseness(run, problem.points[rows], [*RANKS, stray])
    ways = ((times, ranking) for times in OVERSHOOTS for ranking in rankings)
    for times, ranking in islice(ways, max(done - 1, 0), None):
        kept = max(len(rows) - times * stray, (len(rows) - stray) // times, 1)
        tree = Linkage(run, problem.points[rows[np.argsort(ranking, kind="stable")[:kept]]])
        cuts = {tuple(tree.cuts[-1]), tuple(tree.cuts[problem.k // 2])}
        yield [(tree.centers[list(cut)], tree.radii[list(cut)]) for cut in cuts]


class Thinning(Stepwise):
    name, fits = "thinning", Fits.ANY

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ways_done = 0
        self._kept: list[Rough] = []  # the balls of the drafts that are still to be polished

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        """Sparse points must be left out, or else stand alone, which pays only at power 1.

        Where balls share rows, drafts ignore the constraints, and each would need a sharing.
        """
        if problem.objective.disjoint:
            return bool(problem.outliers) or not problem.rules.active
        return bool(problem.outliers) and not problem.shares_rows

    @property
    def wants(self) -> Wants:
        return Wants.TURN_AFTER_HEAD_START

    def notes(self) -> Notes:
        return {"ways_done": self._ways_done, "drafts": self._kept}

    def resume(self, notes: Notes) -> None:
        self._ways_done, self._kept = notes["ways_done"], notes["drafts"]

    def steps(self) -> Iterator[None]:
        run, polisher, rng = self.run, Polisher(self.run, self.tree.sites), np.random.RandomState(0)
        drafts = [draft for rough in self._kept if (draft := polisher.draft(*rough))]
        for starts in _ways(run, self._ways_done):
            for centers, radii in starts:
                if draft := polisher.draft(centers, radii):
                    if draft.cost < run.best.cost:
                        polisher.offer(draft)
                    drafts = _most_promising([*drafts, draft])
            self._kept = [(draft.centers, draft.radii) for draft in drafts]
            self._ways_done += 1
            yield  # only now, or calls of a single turn would never get on
        for draft in drafts:
            polisher.finish(draft, ROUNDS, rng)
            self._kept = self._kept[1:]
            yield


def _most_promising(drafts: list[Draft]) -> list[Draft]:
    """The best few, with some variety in the number of balls."""
    kept: list[Draft] = []
    for draft in sorted(drafts, key=lambda each: each.cost):
        if sum(len(other.radii) == len(draft.radii) for other in kept) < ALIKE:
            kept.append(draft)
    return kept[:POLISHED]
