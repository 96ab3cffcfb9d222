"""The first working set and the first good clustering, from a sample of the points.

Farthest-first seeds split the sample into cells, single linkage joins the cells into a tree, and
the cheapest cut of that tree into at most k balls is tried on all points.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._base.rows import scatter, single_linkage
from ..._base.types import Array, Floats
from ..._device.assigning import assign
from ..._device.enclosing import ROUGH_ABOVE, ROUGHNESS, enclose_lists
from ..._device.traversing import traverse
from ..._run.sampling import SAMPLE, sample_rows
from ..._run.state import Run
from ..tree.waves import Tree
from .merging import merge_invalid
from .peeling import peel

MOST_PEELED = 32  # outliers; polishing deals with more


def _cheapest_cuts(joins: list[tuple[int, int]], radii: Floats, k: int) -> list[list[int]]:
    """For m = 1..k, at most m tree nodes that hold all leaves with the least sum of radii."""
    # cuts[node][i] is the cheapest (cost, nodes) with i + 1 balls.
    cuts = [[(radius, [node])] for node, radius in enumerate(radii.tolist())]
    for own, (left, right) in zip(cuts[len(joins) + 1 :], joins, strict=True):
        own += own * (min(k, len(cuts[left]) + len(cuts[right])) - 1)
        for i, (cost, nodes) in enumerate(cuts[left]):
            for j, (more, others) in enumerate(cuts[right][: k - i - 1], i + 1):
                if cost + more < own[j][0]:
                    own[j] = cost + more, nodes + others
    return [min(cuts[-1][:m])[1] for m in range(1, k + 1)]


class Linkage:
    """The tree over some points, whose leaves are the cells of so many seeds.

    `sizes`, `centers` and `radii` describe each node. `joins` has the children of those
    that are no leaves.
    """

    def __init__(self, run: Run, points: Floats, count: int | None = None) -> None:
        self._k = run.problem.k
        backend, d = run.backend, points.shape[1]
        rows = backend.upload(points, "f8")
        self.seeds, cells = traverse(backend, points, rows, count or 2 * self._k + 12)
        self.joins = single_linkage(points[self.seeds])
        by_cell, ends = np.argsort(cells, kind="stable"), np.bincount(cells).cumsum().tolist()
        members = [by_cell[begin:end] for begin, end in pairwise([0, *ends])]
        for left, right in self.joins:
            members.append(np.concatenate([members[left], members[right]]))
        self.sizes = lengths = np.array([len(listed) for listed in members])
        if len(points) > (most := max(32, 32 * SAMPLE // d)):  # balls are dear in high dimensions
            members = [listed[scatter(len(listed), most)] for listed in members]
            lengths = np.minimum(lengths, most)
        self.centers, self.radii = enclose_lists(
            backend, rows, np.concatenate(members), lengths, ROUGHNESS * (d > ROUGH_ABOVE)
        )
        run.host_effort += len(self.seeds) * 3e4 + 4 * points.size

    @cached_property
    def cuts(self) -> list[list[int]]:
        """For m = 1..k, the cheapest set of at most m nodes that holds all leaves."""
        return _cheapest_cuts(self.joins, self.radii, self._k)


class Seeding:
    """The linkage over a sample, whose seeds join the tree's working set."""

    def __init__(self, run: Run, tree: Tree) -> None:
        self._run, self._sites, self._working_set = run, tree.sites, tree.wave.working_set
        rows = sample_rows(run.best)
        self._linkage = Linkage(run, run.problem.points[rows])
        rim = run.best.tighten()[1].rim
        self._working_set.seat_rows(np.concatenate([rim, rows[self._linkage.seeds]]))

    def _labels(self, cut: list[int]) -> Array:
        problem, centers, radii = self._run.problem, self._linkage.centers, self._linkage.radii
        labels = self._sites.row_labels(assign(self._sites, centers[cut], radii[cut]))
        if problem.rules.active:
            return merge_invalid(problem, labels, centers[cut], radii[cut])
        return labels

    def offer_best_cut(self) -> None:
        best, cut = self._run.best, self._linkage.cuts[-1]
        if len(cut) > 1:
            best.offer(self._labels(cut), self._linkage.centers[cut])
            self._working_set.seat_rows(best.tighten()[1].rim)

    def offer_more(self) -> None:
        """Try coarser cuts too, which only a search that has proved long can afford."""
        problem, cuts = self._run.problem, self._linkage.cuts
        for cut in sorted({tuple(cuts[(len(cuts) - 1) * i // 4]) for i in range(5)}, key=len):
            if problem.rules.active:
                self._run.best.offer(self._labels(list(cut)))
            elif problem.outliers <= MOST_PEELED:
                peel(self._run, self._labels(list(cut)), self._linkage.centers[list(cut)])


def linkage(run: Run, tree: Tree, later: int) -> Iterator[int]:
    """The best cut at once, and the others after `later` nodes."""
    seeding = Seeding(run, tree)
    seeding.offer_best_cut()
    yield later
    seeding.offer_more()
