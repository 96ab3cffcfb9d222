"""Turn some rough balls into a good clustering with outliers.

Give each point to the nearest surface, share the outliers among the clusters, move each centre to
lower its trimmed radius, and repeat. Without a constraint, a cluster that is not needed is one more
point to leave out. Balls that may share their rows ignore the constraint until they are offered.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.rows import largest
from ..._base.types import Array, Floats
from ..._device.assigning import assign
from ..._device.centring import MOST_AXES, recentre
from ..._device.sites import Sites
from ..._model.drops import fewest_drops
from ..._run.state import Run
from .allotting import allot
from .growing import offer_grown
from .merging import merge_invalid

DRAFT_NODES = 256  # what a draft counts as, so that `max_nodes` limits the heuristics too
HOLDS = 1 + 1e-9  # times a radius that was measured to a point, so that it holds that point
RESHARINGS = 3  # of the outliers; each may free a cluster or gain copies, but the third seldom does
# The outer rows that stand for a cluster while its centre moves: for each of its outliers, for
# each of the first dimensions, and in any case.
SHELL_PER_OUTLIER, SHELL_PER_AXIS, SHELL = 4, 16, 128
ROUGH = 1.3  # of the incumbent's cost; polishing gains less on a draft with centres from a sample
WORTH_ENCLOSING = 1.02  # of the incumbent's cost; exact balls gain less than that on a draft's
CHUNK = 1 << 17  # coordinates between looks at the clock


class Draft(NamedTuple):
    """A clustering of the polisher's points. `far` is each one's distance from its centre."""

    cost: float
    centers: Floats
    radii: Floats
    labels: Array
    far: Floats
    left_out: list[Array]  # of each cluster


class Polisher:
    def __init__(self, run: Run, sites: Sites) -> None:
        self._run, self._sites = run, sites.distinct()
        problem = run.problem
        # A single point takes its copies along. Only outliers and constraints count the rows.
        self._by_site = not problem.outliers and not problem.rules.active
        self.points = self._sites.coordinates if self._by_site else problem.points

    def draft(self, centers: Floats, radii: Floats) -> Draft | None:
        """The best clustering with these centres, or None if none is valid."""
        self._run.count_nodes(DRAFT_NODES)
        labels = assign(self._sites, centers, radii)
        if not self._by_site:
            labels = self._sites.row_labels(labels)
        found = self._trimmed(centers, labels)
        if found is None and self._run.problem.rules.active:
            labels = merge_invalid(self._run.problem, labels, centers, radii)
            found = self._trimmed(self._run.best.encloser.balls(labels).centers, labels)
        return found

    def _trimmed(self, centers: Floats, labels: Array) -> Draft | None:
        problem = self._run.problem
        self._run.spend(14 * self.points.size + 4e5 * len(centers))
        far, size = np.empty(len(labels)), CHUNK // self.points.shape[1]
        for part in (slice(begin, begin + size) for begin in range(0, len(far), size)):
            self._run.clock.check()
            steps = self.points[part] - centers.take(labels[part], axis=0)
            far[part] = np.sqrt(np.einsum("ij,ij->i", steps, steps))
        clusters = [np.flatnonzero(labels == j) for j in range(len(centers))]
        singles = 0 if problem.rules.active else problem.k - len(centers)
        found, spare = None, problem.outliers + singles
        objective, unit = problem.objective, self._run.best.cost or 1.0
        for _ in range(RESHARINGS):
            self._run.clock.check()
            outermost = [rows[largest(far[rows], spare + 2)] for rows in clusters]
            tables = [
                self._radii(*both, far, spare) for both in zip(clusters, outermost, strict=True)
            ]
            shares = allot([objective.terms(radii, unit) for radii, _ in tables], spare)
            if shares is None:
                break
            radii = np.array([table[0][t] for table, t in zip(tables, shares, strict=True)])
            left_out = [
                rows[: table[1][t]]
                for rows, table, t in zip(outermost, tables, shares, strict=True)
            ]
            draft = Draft(objective.norm(radii), centers, radii, labels, far, left_out)
            singled = self._singled(draft)
            room = problem.outliers + sum(map(len, singled))
            if room < sum(map(len, left_out)):
                break
            found = draft
            if room <= spare:
                break
            spare = room  # the single points have copies, or a cluster has vanished
        return found

    def _radii(
        self, rows: Array, outermost: Array, far: Floats, spare: int
    ) -> tuple[Floats, Array]:
        """A cluster's least radius with 0..spare outliers, and how many of those are outside it."""
        rules = self._run.problem.rules
        outside = np.arange(min(len(rows), spare) + 1)
        radii = np.append(far[outermost], 0.0)[outside]
        if not rules.active or self._run.problem.shares_rows:
            return radii, outside
        steps = [np.eye(len(c.labels), dtype=int)[c.codes[outermost]] for c in rules.columns]
        lost = np.vstack([np.zeros(len(rules.colors), int), np.hstack(steps).cumsum(0)])[outside]
        needed = outside + fewest_drops(rules, rules.counts_of(rows) - lost, spare)
        most_outside = np.full(spare + 1, -1)
        np.maximum.at(most_outside, needed[needed <= spare], outside[needed <= spare])
        most_outside = np.maximum.accumulate(most_outside)
        return np.where(most_outside < 0, np.inf, radii[most_outside]), most_outside

    def _singled(self, draft: Draft) -> list[Array]:
        """The points left out that become the clusters to spare: the sites with the most rows."""
        problem, out = self._run.problem, np.concatenate(draft.left_out)
        if problem.rules.active:
            return []
        sizes = np.bincount(draft.labels, minlength=len(draft.radii))
        spare = problem.k - int((sizes > [len(rows) for rows in draft.left_out]).sum())
        of_row = self._sites.of_row
        sites = out if self._by_site or of_row is None else of_row[out]
        distinct, copies = np.unique(sites, return_counts=True)
        return [out[sites == site] for site in distinct[np.argsort(-copies, kind="stable")[:spare]]]

    def _shell(self, draft: Draft, j: int) -> Floats:
        rows, axes = np.flatnonzero(draft.labels == j), min(self.points.shape[1], MOST_AXES)
        size = SHELL_PER_OUTLIER * len(draft.left_out[j]) + SHELL_PER_AXIS * axes + SHELL
        return np.asarray(self.points[rows[largest(draft.far[rows], size)]])

    def finish(
        self, draft: Draft | None, rounds: int, rng: np.random.RandomState, promising: float = ROUGH
    ) -> None:
        """Polish and offer it, if its cost is within a `promising` multiple of the incumbent's."""
        if draft and draft.cost < promising * self._run.best.cost:
            for done, better in enumerate(self.improvements(draft, rounds, rng), 1):
                hope, draft = better.cost - (rounds - done) * (draft.cost - better.cost), better
                if hope > WORTH_ENCLOSING * self._run.best.cost:  # even at this pace
                    return
            self.offer(draft)

    def improvements(
        self, draft: Draft, rounds: int, rng: np.random.RandomState
    ) -> Iterator[Draft]:
        """Move the centres until that gains nothing, or for so many rounds."""
        for _ in range(rounds):
            shells = {j: self._shell(draft, j) for j in range(len(draft.left_out))}
            moving = [j for j, shell in shells.items() if len(shell) > len(draft.left_out[j])]
            if not moving:
                break
            self._run.spend(4e5 + len(moving) * (1e5 + 2 * len(draft.labels)))
            points, dropped = [shells[j] for j in moving], [len(draft.left_out[j]) for j in moving]
            moved = recentre(self._run.backend, points, draft.centers[moving], dropped, rng)
            after = self.draft(*moved)
            if after is None or after.cost >= draft.cost * (1 - 1e-9):
                break
            yield (draft := after)

    def offer(self, draft: Draft) -> None:
        """Offer it to the incumbent, unless even its exact balls could hardly be better."""
        if draft.cost > WORTH_ENCLOSING * self._run.best.cost:
            return
        labels = draft.labels.copy()
        labels[np.concatenate(draft.left_out)] = -1
        if self._run.problem.shares_rows:
            used = np.unique(labels[labels >= 0])
            return offer_grown(self._run, labels, draft.centers[used], draft.radii[used] * HOLDS)
        unused = np.setdiff1d(np.arange(self._run.problem.k), labels)
        for label, points in zip(unused, self._singled(draft), strict=False):
            labels[points] = label
        self._run.best.offer(self._sites.row_labels(labels) if self._by_site else labels)
