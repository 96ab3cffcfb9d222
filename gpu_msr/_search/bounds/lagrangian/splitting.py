"""Close what the linear programme leaves open, by splitting the ranges of the radii."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...._base.types import Notes
from ...._run.state import Run
from ...part import goes_on
from .branch_solver import UNUSED
from .master import MasterSolution
from .proof.branches import Branch, Branches
from .proof.ranges import Ranges
from .solver import Solver

# How closely a branch's linear programme is solved, as a share of what is missing to the limit.
# Roughly is enough for choosing a split. Where there is none, the gap narrows step by step.
FIRST_LP_GAP, NARROWING, LAST_LP_GAP = 1 / 8, 4, 1 / 500
VAIN_ROUNDS = 40  # after which a branch is split, although its programme is not yet solved
LEAST_SPREAD = 1e-5  # of the limit; radii that vary less are equal but for HiGHS's tolerances


def _split_of(solution: MasterSolution, ranges: Ranges, limit: float) -> tuple[int, float] | None:
    """The rank whose radius varies most in the solution, and its mean; None if none varies."""
    order = np.argsort(-solution.balls.radii, kind="stable")
    radii, ranks = np.append(solution.balls.radii[order], 0.0), np.arange(len(ranges.lows))[:, None]
    # Laid end to end by falling radius, the weights from j to j + 1 are those of rank j.
    ends = np.append(np.cumsum(solution.weights[order]), len(ranks))
    shares = np.maximum(np.minimum(ends, ranks + 1) - np.maximum(np.append(0, ends[:-1]), ranks), 0)
    means = (shares * radii).sum(1)
    spreads = (shares * abs(radii - means[:, None])).sum(1)
    spreads[(means <= ranges.lows) | (means >= ranges.highs)] = 0
    rank = int(spreads.argmax())
    return (rank, float(means[rank])) if spreads[rank] > LEAST_SPREAD * limit else None


class Splitter:
    """Works on the weakest of some branches. Unless it `may_split`, it solves the root roughly."""

    def __init__(self, run: Run, branches: Branches, root: Solver, may_split: bool) -> None:
        self._run, self.branches, self.root, self._may_split = run, branches, root, may_split
        self._solvers = {root.branch: root}
        self._lp_gaps: dict[Branch, float] = {}  # those that have narrowed
        self._steps: dict[Branch, Iterator[None]] = {}
        self._limit = np.inf

    def advance(self, limit: float, propose: Callable[[MasterSolution, bool], None]) -> bool:
        """One step towards `limit`. False once more are of no use.

        `propose` sees the solutions, and whether one is final.
        """
        if limit < self._limit:
            for branch in self._steps:
                branch.end_proof()
            self._limit, self._steps = limit, {}
        if (branch := self.branches.weakest).bound >= limit:
            return False
        solver = self._solvers[branch] = self._solvers.get(branch) or self.root.successor(branch)
        lp_gap = self._lp_gaps.get(branch, FIRST_LP_GAP)
        if branch not in self._steps:
            self._steps[branch] = solver.steps(limit, lp_gap)
        ended = not goes_on(self._steps[branch])
        self.branches.publish()
        if branch.bound >= limit:
            del self._steps[branch], self._solvers[branch]
            return True
        if solver.solution and solver.solution.cost < limit:
            propose(solver.solution, ended)
        if not ended and not self._is_overdue(solver, limit):
            return True
        del self._steps[branch]
        split = solver.solution and _split_of(solver.solution, branch.ranges, self._run.cutoff)
        if split and self._may_split:
            for side in self.branches.split(branch, *split):
                self._solvers[side] = solver.successor(side)
            del self._solvers[branch]
            return True
        self._lp_gaps[branch] = lp_gap = lp_gap / NARROWING
        return lp_gap >= (LAST_LP_GAP if self._may_split else FIRST_LP_GAP / NARROWING)

    def _is_overdue(self, solver: Solver, limit: float) -> bool:
        """Whether the duals have stalled in a branch that must be split in any case."""
        solution = solver.solution
        if not self._may_split or not solution or solver.vain_rounds < VAIN_ROUNDS:
            return False
        is_artificial = solver.branch.ground.counted and solution.artificial_weight >= UNUSED
        is_short = solution.cost < limit and not is_artificial
        return is_short and bool(_split_of(solution, solver.branch.ranges, self._run.cutoff))

    def notes(self) -> Notes:
        """A branch that has reached the limit has no solver any more."""
        solvers = (self._solvers.get(branch) for branch in self.branches.listed)
        return {
            "proved": self.branches.notes(),
            "solvers": [solver and solver.notes() for solver in solvers],
            "lp_gaps": [self._lp_gaps.get(branch, FIRST_LP_GAP) for branch in self.branches.listed],
        }

    def resume(self, notes: Notes) -> None:
        if self.branches.resume(notes["proved"]):
            listed = self.branches.listed
            pairs = [pair for pair in zip(listed, notes["solvers"], strict=True) if pair[1]]
            self._solvers = {branch: self.root.resumed(branch, one) for branch, one in pairs}
            self._lp_gaps = dict(zip(listed, notes["lp_gaps"], strict=True))
            self.root = next(iter(self._solvers.values()), self.root)
