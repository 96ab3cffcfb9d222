"""Clusterings of noisy data: drop the sparsest points of a sample, cluster the rest, and polish."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ..._base.rows import scatter
from ..._base.types import Floats
from ..._checkpoint.file import Notes
from ..._device.sites import Sites
from ..._run.state import Run
from .linkage import Linkage
from .moves import Rough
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


def _rounds(run: Run, done: int) -> Iterator[list[Rough]]:
    """The rough balls of each way to thin a sample, after the first `done` ways."""
    problem, (n, d) = run.problem, run.problem.points.shape
    rows = scatter(n, min(SAMPLE, max(300, 30 * SAMPLE // d)))
    if not done:
        yield [(np.median(problem.points[rows], axis=0)[None], np.zeros(1))]
    stray = max((problem.outliers + problem.k // 2) * len(rows) // n, 2)
    rankings = _sparseness(run, problem.points[rows], [2, 16, stray])
    for times, ranking in islice(product((2, 4, 1), rankings), max(done - 1, 0), None):
        kept = max(len(rows) - times * stray, (len(rows) - stray) // times, 1)
        tree = Linkage(run, problem.points[rows[np.argsort(ranking, kind="stable")[:kept]]])
        cuts = {tuple(tree.cuts[-1]), tuple(tree.cuts[problem.k // 2])}
        yield [(tree.centers[list(cut)], tree.radii[list(cut)]) for cut in cuts]


def thinning(run: Run, sites: Sites, notes: Notes) -> Iterator[int]:
    """Takes all its turns at once. It goes on from its `notes`, and keeps them up to date."""
    if run.problem.rules.active and not run.problem.outliers:
        return  # no point can be left out or stand alone, so there is nothing to thin
    polisher, rng = Polisher(run, sites), np.random.RandomState(0)
    drafts = [draft for rough in notes.get("drafts", []) if (draft := polisher.draft(*rough))]
    for starts in _rounds(run, notes.setdefault("rounds", 0)):
        for centers, radii in starts:
            if draft := polisher.draft(centers, radii):
                if draft.cost < run.best.cost:
                    polisher.offer(draft)
                drafts = _most_promising([*drafts, draft])
            yield 0
        notes.update(rounds=notes["rounds"] + 1, drafts=[(d.centers, d.radii) for d in drafts])
    for draft in drafts:
        if draft.cost < 1.3 * run.best.cost:
            polisher.offer(polisher.polish(draft, 12, rng))
            notes["drafts"] = notes["drafts"][1:]
            yield 0


def _most_promising(drafts: list[Draft]) -> list[Draft]:
    """Centres from a sample are rough, so keep the best few, and two at most with as many balls."""
    kept: list[Draft] = []
    for draft in sorted(drafts, key=lambda each: each.cost):
        if sum(len(other.radii) == len(draft.radii) for other in kept) < 2:
            kept.append(draft)
    return kept[:POLISHED]
