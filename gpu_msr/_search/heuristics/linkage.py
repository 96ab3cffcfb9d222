"""The first working set and the first good clustering, from a sample of the points.

Farthest-first seeds split the sample into cells, single linkage joins the cells into a tree, and
the cheapest cut of that tree into at most k balls is tried on all points.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._base.rows import scatter, single_linkage
from ..._base.types import Floats
from ..._device.assigning import assign
from ..._device.enclosing import ROUGH_ABOVE, ROUGHNESS, enclose_lists
from ..._device.traversing import traverse
from ..._run.sampling import SAMPLE, sample_rows
from ..._run.state import Run
from ..part import Fits, Part, Wants
from .merging import merge_invalid

SPARE_SEEDS = 12  # beside two for each cluster, so that a small k has some choice too
BALL_COORDINATES, BALL_ROWS = 32 * SAMPLE, 32  # the most and the least that a node's ball is of


def _cheapest_cuts(joins: list[tuple[int, int]], terms: Floats, k: int) -> list[list[int]]:
    """For m = 1..k, at most m tree nodes that hold all leaves with the least sum of `terms`."""
    # cuts[node][i] is the cheapest (cost, nodes) with i + 1 balls.
    cuts = [[(term, [node])] for node, term in enumerate(terms.tolist())]
    for own, (left, right) in zip(cuts[len(joins) + 1 :], joins, strict=True):
        own += own * (min(k, len(cuts[left]) + len(cuts[right])) - 1)
        for i, (cost, nodes) in enumerate(cuts[left]):
            for j, (more, others) in enumerate(cuts[right][: k - i - 1], i + 1):
                if cost + more < own[j][0]:
                    own[j] = cost + more, nodes + others
    return [min(cuts[-1][:m])[1] for m in range(1, k + 1)]


class Linkage:
    """The tree over some points, whose leaves are the cells of some `seeds`.

    `centers` and `radii` describe each node. `joins` has the children of those that are no leaves.
    """

    def __init__(self, run: Run, points: Floats) -> None:
        self._k, self._objective = run.problem.k, run.problem.objective
        backend, d = run.backend, points.shape[1]
        rows = backend.upload(points, "f8")
        self.seeds, cells = traverse(backend, points, rows, 2 * self._k + SPARE_SEEDS)
        self.joins = single_linkage(points[self.seeds])
        by_cell, ends = np.argsort(cells, kind="stable"), np.bincount(cells).cumsum().tolist()
        members = [by_cell[begin:end] for begin, end in pairwise([0, *ends])]
        for left, right in self.joins:
            members.append(np.concatenate([members[left], members[right]]))
        lengths = np.array([len(listed) for listed in members])
        if len(points) > (most := max(BALL_ROWS, BALL_COORDINATES // d)):
            members = [listed[scatter(len(listed), most)] for listed in members]
            lengths = np.minimum(lengths, most)
        self.centers, self.radii = enclose_lists(
            backend, rows, np.concatenate(members), lengths, ROUGHNESS * (d > ROUGH_ABOVE)
        )
        run.host_effort += len(self.seeds) * 3e4 + 4 * points.size

    @cached_property
    def cuts(self) -> list[list[int]]:
        """For m = 1..k, the cheapest set of at most m nodes that holds all leaves."""
        terms = self._objective.terms(self.radii, self.radii.max() or 1.0)
        return _cheapest_cuts(self.joins, terms, self._k)


class Cuts(Part):
    """Offers the cheapest cut. It never finishes, since a resumed search needs a working set."""

    name, fits = "linkage", Fits.ANY
    _has_cut = False

    @property
    def wants(self) -> Wants:
        return Wants.NOTHING if self._has_cut else Wants.TURN

    def take_turn(self) -> None:
        run, rows, self._has_cut = self.run, sample_rows(self.run.best), True
        linkage, rim = Linkage(run, run.problem.points[rows]), run.best.tighten()[1].rim
        self.tree.wave.working_set.seat_rows(np.concatenate([rim, rows[linkage.seeds]]))
        self.offer_best_cut(linkage)

    def offer_best_cut(self, linkage: Linkage) -> None:
        """On all rows, and made valid as far as merging can."""
        if len(cut := linkage.cuts[-1]) > 1:
            problem, sites = self.run.problem, self.tree.sites
            centers, radii = linkage.centers[cut], linkage.radii[cut]
            labels = sites.row_labels(assign(sites, centers, radii))
            if problem.rules.active:
                labels = merge_invalid(problem, labels, centers, radii)
            self.run.best.offer(labels, centers)
            self.tree.wave.working_set.seat_rows(self.run.best.tighten()[1].rim)
