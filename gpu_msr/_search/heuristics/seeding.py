"""Clusterings with k balls of similar size, as higher powers favour: Lloyd's method on a sample."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._base.rows import largest, scatter
from ..._base.types import Floats
from ..._device.assigning import assign
from ..._model.problem import Problem
from ..._run.sampling import sample_rows
from ..._run.state import Run
from ..part import Fits, Stepwise, Wants
from .growing import offer_grown
from .polish import Polisher

# In a shorter search the tree's own beam does as well: one of so many nodes, or of so much effort
# in all and for each coordinate.
AFTER_NODES, AFTER_EFFORT, EFFORT_PER_COORDINATE = 600, 3e7, 200
STARTS, MEAN_ROUNDS, BALL_ROUNDS = 3, 6, 3
TRIALS = 6  # rows that are weighed for each seed, as in greedy k-means++
SAMPLE_COORDINATES, LEAST_SAMPLE = 40_000, 256  # a sample in many dimensions is smaller
POLISH_ROUNDS = 6
MOST_COUNTS = 512  # clusters times colours, in the first start


def _apart2(points: Floats, centers: Floats) -> Floats:
    """[centre][point]"""
    return np.array([np.einsum("ij,ij->i", steps := points - center, steps) for center in centers])


def _seeds(points: Floats, k: int, strays: int, rng: np.random.RandomState) -> Floats:
    """Greedy k-means++, in which the farthest `strays` count for nothing."""
    seeds, kept = [rng.randint(len(points))], len(points) - strays
    far2 = _apart2(points, points[seeds])[0]
    while len(seeds) < k:
        weights = far2.copy()
        weights[largest(far2, strays) if strays else []] = 0
        if not weights.any():
            break
        trials = np.searchsorted((sums := weights.cumsum()), rng.rand(TRIALS) * sums[-1])
        after = np.minimum(_apart2(points, points[trials]), far2)
        best = int(np.sort(after, axis=1)[:, :kept].sum(1).argmin())
        seeds.append(trials[best])
        far2 = after[best]
    return np.asarray(points[seeds])


def _means(run: Run, points: Floats, k: int, strays: int, rng: np.random.RandomState) -> Floats:
    centers = _seeds(points, k, strays, rng)
    for _ in range(MEAN_ROUNDS):
        run.spend(len(centers) * (1e5 + 8 * points.size))
        apart2 = _apart2(points, centers)
        labels = apart2.argmin(0)
        labels[largest(apart2.min(0), strays) if strays else []] = -1
        centers = np.array([points[labels == j].mean(0) for j in np.unique(labels[labels >= 0])])
    return centers


def _counts(problem: Problem) -> list[int]:
    """The clusters of each start. Many of them with many colours are slow to share the rows."""
    counts = [max(min(problem.k, len(problem.points) // problem.rules.least_size), 1)]
    fewest = (len(problem.points) - problem.outliers) / problem.rules.most_size
    while counts[0] * len(problem.rules.colors) > MOST_COUNTS and counts[0] // 2 >= fewest:
        counts.insert(0, counts[0] // 2)
    # In many dimensions, one ball that leaves the outliers out is hard to beat.
    return [1] * bool(problem.outliers) + counts + counts[-1:] * (STARTS - len(counts))


class Seeding(Stepwise):
    name, fits = "seeding", Fits.OVERLAPPING

    @property
    def wants(self) -> Wants:
        due = max(AFTER_EFFORT, EFFORT_PER_COORDINATE * self.run.problem.points.size)
        is_long = self.tree.nodes >= AFTER_NODES or self.run.effort >= due
        return Wants.TURN if is_long else Wants.NOTHING

    def steps(self) -> Iterator[None]:
        run, problem, rng = self.run, self.run.problem, np.random.RandomState(0)
        n, d = problem.points.shape
        # Far rows decide the radii, unless they can be left out.
        rows = scatter(n, 1024) if problem.outliers else np.unique(sample_rows(run.best))
        rows = rows[scatter(len(rows), max(SAMPLE_COORDINATES // d, LEAST_SAMPLE))]
        strays = min(-(-3 * problem.outliers * len(rows) // (2 * n)), len(rows) // 2)
        for k in _counts(problem):
            centers = _means(run, problem.points[rows], k, strays, rng)
            if problem.outliers:
                self._polish(centers, rng)
            else:
                self._enclose(centers)
            yield

    def _enclose(self, centers: Floats) -> None:
        run, sites = self.run, self.tree.sites
        for _ in range(BALL_ROUNDS):
            labels = sites.row_labels(assign(sites, centers, np.zeros(len(centers))))
            balls, used = run.best.encloser.balls(labels, centers), np.unique(labels)
            centers = balls.centers[used]
        offer_grown(run, labels, centers, balls.radii[used])

    def _polish(self, centers: Floats, rng: np.random.RandomState) -> None:
        polisher = Polisher(self.run, self.tree.sites)
        polisher.finish(polisher.draft(centers, np.zeros(len(centers))), POLISH_ROUNDS, rng)
