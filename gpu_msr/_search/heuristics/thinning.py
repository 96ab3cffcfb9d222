"""Clusterings of noisy data: drop the sparsest points of a sample, cluster the rest, and polish."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..._base.rows import scatter
from ..._base.types import Floats
from ..._device.sites import Sites
from ..._run.state import Run
from .linkage import Linkage
from .polish import Draft, Polisher

SAMPLE, NEIGHBOURS = 3000, 1000  # the points that are ranked, and those they are measured against
POLISHED = 4


def _sparseness(run: Run, points: Floats, ranks: list[int]) -> Floats:
    """Each point's squared distance to its neighbour of each rank, [rank][point]."""
    others, parts = points[scatter(len(points), NEIGHBOURS)].T, []
    kths = np.clip(np.array(ranks) * others.shape[1] // len(points), 2, None).clip(
        0, others.shape[1] - 1
    )
    for begin in range(0, len(points), 64):
        some = points[begin : begin + 64].T
        run.spend(2 * some.size * others.shape[1] + 3e5)
        apart2 = np.zeros((some.shape[1], others.shape[1]))
        for ours, theirs in zip(some, others, strict=True):
            apart2 += np.square(ours[:, None] - theirs)
        parts.append(np.sort(apart2, axis=1)[:, np.unique(kths)])
    return np.vstack(parts).T


def _starts(run: Run) -> Iterator[tuple[Floats, Floats]]:
    problem, (n, d) = run.problem, run.problem.points.shape
    rows = scatter(n, min(SAMPLE, max(300, 30 * SAMPLE // d)))
    yield np.median(problem.points[rows], axis=0)[None], np.zeros(1)
    stray = max((problem.outliers + problem.k // 2) * len(rows) // n, 2)
    rankings = _sparseness(run, problem.points[rows], [2, 16, stray])
    for times, ranking in product((2, 4, 1), rankings):
        kept = max(len(rows) - times * stray, (len(rows) - stray) // times, 1)
        tree = Linkage(run, problem.points[rows[np.argsort(ranking, kind="stable")[:kept]]])
        for cut in {tuple(tree.cuts[-1]), tuple(tree.cuts[problem.k // 2])}:
            yield tree.centers[list(cut)], tree.radii[list(cut)]


def thinning(run: Run, sites: Sites) -> Iterator[int]:
    """Takes all its turns at once."""
    if run.problem.rules.active and not run.problem.outliers:
        return  # no point can be left out or stand alone, so there is nothing to thin
    polisher, rng = Polisher(run, sites), np.random.RandomState(0)
    drafts: list[Draft] = []
    for centers, radii in _starts(run):
        if draft := polisher.draft(centers, radii):
            if draft.cost < run.best.cost:
                polisher.offer(draft)
            drafts = _most_promising([*drafts, draft])
        yield 0
    for draft in drafts:
        if draft.cost < 1.3 * run.best.cost:
            polisher.offer(polisher.polish(draft, 12, rng))
            yield 0


def _most_promising(drafts: list[Draft]) -> list[Draft]:
    """Centres from a sample are rough, so keep the best few, and two at most with as many balls."""
    kept: list[Draft] = []
    for draft in sorted(drafts, key=lambda each: each.cost):
        if sum(len(other.radii) == len(draft.radii) for other in kept) < 2:
            kept.append(draft)
    return kept[:POLISHED]
