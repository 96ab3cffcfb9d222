"""What the host does about a clustering that a wave has found."""

from __future__ import annotations

import math

from ..._base.types import Array, Floats
from ..._device.wave import Record, Wave
from ..._model.drops import fewest_drops
from ..._model.frontier import Frontier, Undecided
from ..._model.problem import Problem
from ..._model.trimming import UndecidedError
from ..._run import incumbent
from ..._run.incumbent import Incumbent
from ...kernels.constants import K
from .postponed import Postponed


def _in_order(findings: Floats, flag: int, by: int) -> Array:
    rows = findings[:, flag].nonzero()[0]
    return rows[findings[rows, by].argsort(kind="stable")] if len(rows) > 1 else rows


class Findings:
    """`unresolved` is the least bound of a candidate that float64 could not close."""

    def __init__(self, problem: Problem, wave: Wave, best: Incumbent, closed_gap: float) -> None:
        self._problem, self._wave, self._best, self._closed_gap = problem, wave, best, closed_gap
        self.postponed = Postponed(best)
        self.unresolved = math.inf

    def inherit(self, frontier: Frontier) -> None:
        """Take over what another search has left undecided."""
        self.unresolved = min(self.unresolved, frontier.unresolved)
        for undecided in frontier.postponed:
            self.postponed.add(undecided)

    def examine(self, record: Record) -> None:
        findings = self._wave.findings(record)
        self._improve(record, findings)
        for found in findings[_in_order(findings, K.IS_UNRESOLVED, K.ITS_BOUND)].tolist():
            if found[K.ITS_BOUND] >= min(self.unresolved, self._best.cost / self._closed_gap):
                break
            if self._best.made_valid(self._wave.labels(int(found[K.ITS_SLOT]))) is not None:
                self.unresolved = found[K.ITS_BOUND]

    def _improve(self, record: Record, findings: Floats) -> None:
        """Make the cheapest valid clustering the incumbent, if any is better."""
        problem, rules = self._problem, self._problem.rules
        better = _in_order(findings, K.IS_BETTER, K.ITS_COST)
        if rules.active and problem.outliers and len(better):  # the kernel's test is rougher
            counts = self._wave.color_counts(record)[better]
            kept = rules.sizes(counts) - fewest_drops(rules, counts, problem.outliers)
            better = better[kept.sum(1) + problem.outliers >= len(problem.points)]
        for found in findings[better].tolist():
            slot, cost = int(found[K.ITS_SLOT]), found[K.ITS_COST]
            labels, centers = self._wave.labels(slot), self._wave.pool.centers(slot)
            try:
                if self._best.take(labels, cost, centers, incumbent.MOST_CHOICES):
                    return
            except UndecidedError:
                if found[K.IS_FINAL]:
                    self.postponed.add(Undecided(found[K.ITS_BOUND], cost, labels))
