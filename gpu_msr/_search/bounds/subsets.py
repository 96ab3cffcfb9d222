"""The optimum of a handful of rows, by dynamic programming over all their subsets.

Overlapping balls on a few rows tie in countless ways, most of all if some clusters are to spare.
The tree then takes far longer than trying every clustering.
"""

from __future__ import annotations

import numpy as np

from ..._base.types import Array, Floats
from ..._device.enclosing import enclose_lists
from ..._model.problem import Problem
from ..._run.state import Run
from ..part import Fits, Part, Wants

MOST_ROWS = 12  # there are 3^n ways to take a cluster from some rows
AFTER_EFFORT = 1e8  # a shorter search ends sooner by itself
_MARGIN = 1 - 2.0**-40


def _least_radii(run: Run, members: Array) -> Floats:
    """No ball that holds a subset is smaller. It is infinite for one that is no valid cluster."""
    rules, rows = run.problem.rules, np.arange(members.shape[1])
    colors = rules.colors_of(rows)[:, :, None] == np.arange(len(rules.colors))
    is_valid = rules.counts_pass(members.astype(int) @ colors.sum(1))
    for subset in np.flatnonzero(is_valid)[1:].tolist() if rules.predicates else ():
        run.spend(1e4)
        is_valid[subset] = all(predicate(rows[members[subset]]) for predicate in rules.predicates)
    listed, radii = members[1:][is_valid[1:]], np.where(is_valid, 0.0, np.inf)
    if len(listed):
        found = enclose_lists(
            run.backend, run.best.encloser.rows, listed.nonzero()[1], listed.sum(1)
        )
        radii[1:][is_valid[1:]] = found[1]
    return radii


def _splits(n: int) -> tuple[Array, Array]:
    """Each subset, in rising order, with each of its own subsets."""
    wholes = parts = np.zeros(1, np.int32)
    for bit in (1 << np.arange(n)).tolist():
        wholes = np.concatenate([wholes, wholes | bit, wholes | bit])
        parts = np.concatenate([parts, parts, parts | bit])
    order = np.argsort(wholes, kind="stable")
    return wholes[order], parts[order]


class Subsets(Part):
    name, fits = "subsets", Fits.ANY

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return len(problem.points) <= MOST_ROWS

    @property
    def wants(self) -> Wants:
        return Wants.TURN if self.run.effort > AFTER_EFFORT else Wants.NOTHING

    def take_turn(self) -> None:
        run, problem, n = self.run, self.run.problem, len(self.run.problem.points)
        objective, unit, self.finished = problem.objective, run.best.cost, True
        members = (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(bool)
        radii, (wholes, parts) = _least_radii(run, members), _splits(n)
        terms = radii if objective.largest_only else objective.terms(radii, unit)
        plus = np.maximum if objective.largest_only else np.add
        # `least[j]` has the least terms of each subset in j clusters, of which some may be empty.
        least, firsts = [np.where(members.any(1), np.inf, 0.0)], wholes.searchsorted(range(1 << n))
        for _ in range(problem.k):
            run.spend(10 * len(wholes))
            least.append(np.minimum.reduceat(plus(terms[parts], least[-1][wholes ^ parts]), firsts))
        left = int(np.where(members.sum(1) + problem.outliers < n, np.inf, least[-1]).argmin())
        labels, chosen = np.full(n, -1, np.int8), list[int]()
        for fewer in least[-2::-1]:
            own = parts[wholes == left]
            if cluster := int(own[plus(terms[own], fewer[left ^ own]).argmin()]):
                labels[members[cluster]], left = len(chosen), left ^ cluster
                chosen.append(cluster)
        run.best.offer(labels)
        # A term that has underflowed says nothing of which clustering is the best.
        cost = objective.norm(radii[chosen])
        if not objective.terms(np.array([cost]), unit)[0] < 2.0**-900:
            run.raise_bound(min(cost * _MARGIN, run.best.cost))
        else:
            self.finished = run.best.cost >= unit
