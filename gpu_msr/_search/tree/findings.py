"""What the host does about a clustering that a wave has found."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._base.types import Array, Floats
from ..._device.wave import Record, Wave
from ..._errors import UndecidedError
from ..._model.drops import fewest_drops
from ..._model.frontier import Frontier, Undecided
from ..._model.problem import Problem
from ..._run import incumbent
from ..._run.incumbent import Incumbent
from ...kernels.constants import K
from .postponed import Postponed

SHARINGS = 2  # that a wave tries without need; each may take an integer programme


def _in_order(findings: Floats, flag: int, by: int) -> Array:
    rows = findings[:, flag].nonzero()[0]
    return rows[findings[rows, by].argsort(kind="stable")] if len(rows) > 1 else rows


class Findings:
    def __init__(self, problem: Problem, wave: Wave, best: Incumbent, closed_gap: float) -> None:
        self._problem, self._wave, self._best, self._closed_gap = problem, wave, best, closed_gap
        self.postponed = Postponed(best)

    def inherit(self, frontier: Frontier) -> None:
        """Take over what another search has left undecided."""
        self.postponed.unresolved = min(self.postponed.unresolved, frontier.unresolved)
        for undecided in frontier.postponed:
            self.postponed.add(undecided)

    def examine(self, record: Record) -> None:
        findings = self._wave.findings(record)
        self._improve(record, findings)
        for nth in _in_order(findings, K.IS_UNRESOLVED, K.ITS_BOUND).tolist():
            bound = float(findings[nth, K.ITS_BOUND])
            if bound >= min(self.postponed.unresolved, self._best.cost / self._closed_gap):
                break
            with suppress(UndecidedError):
                if self._best.valid_labels(self._clustering(findings, nth)[0]) is None:
                    continue
            self.postponed.unresolved = bound  # float64 cannot close it

    def _clustering(self, findings: Floats, nth: int) -> tuple[Undecided, Floats]:
        """That of a candidate that was tried, and its centres."""
        slot, bound, cost = findings[nth, [K.ITS_SLOT, K.ITS_BOUND, K.ITS_COST]].tolist()
        centers, balls = self._wave.pool.centers(int(slot)), None
        if self._problem.shares_rows:
            balls = np.column_stack([centers, self._wave.tried_radii(nth)[: len(centers)]])
        return Undecided(bound, cost, self._wave.labels(int(slot)), balls), centers

    def _improve(self, record: Record, findings: Floats) -> None:
        """Make the cheapest valid clustering the incumbent, if any is better."""
        problem, rules = self._problem, self._problem.rules
        better = _in_order(findings, K.IS_BETTER, K.ITS_COST)
        better = better[findings[better, K.ITS_COST] < self._best.cost]  # another part may have won
        if problem.shares_rows:  # one that is not final comes up again in its children
            final = findings[better, K.IS_FINAL] > 0
            better = better[final | ((~final).cumsum() <= SHARINGS)]
        elif rules.active and problem.outliers and len(better):  # the kernel's test is rougher
            counts = self._wave.color_counts(record)[better]
            kept = rules.sizes(counts) - fewest_drops(rules, counts, problem.outliers)
            better = better[kept.sum(1) + problem.outliers >= len(problem.points)]
        for nth in better.tolist():
            clustering, centers = self._clustering(findings, nth)
            try:
                if self._best.decide(clustering, centers, incumbent.MOST_CHOICES):
                    return
            except UndecidedError:
                if findings[nth, K.IS_FINAL]:
                    self.postponed.add(clustering)
