"""The Lagrangian bound in which a ball earns only its best valid cluster, as a part of the search.

It sees the shares and the sizes at every power. It runs beside the plain one, which is the stronger
where the constraints cost little, and the schedule tells which that is.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...._model.problem import Problem
from ...part import Hint, Wants
from .bound import LagrangianBound
from .cell_solver import CellSolver
from .proof.branches import Branch
from .proof.relaxations import Relaxation
from .solver import Solver
from .stages import DIRECT_AXES, FEWEST_AXES, MOST_AXES, Stage, incumbent_balls

# Among disjoint balls the plain bound counts colours too, so this one waits for so much effort.
DISJOINT_AFTER = 8e9
# Its rough solutions are the best starts for annealing. So after so much effort of the search it
# takes so much at once.
HINT_AFTER, HINT_EFFORT = 7e8, 7e8
# It seldom comes nearer than a percent. So below some gap, that effort and its trial fall in step.
WIDE_GAP = 0.03


class ClusterBound(LagrangianBound):
    name, notes_version, trial = "cluster bound", 1, 1.6e9
    _spent = 0.0

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return problem.rules.counted

    @property
    def trial_share(self) -> float:
        return min(self.run.gap_of(self.run.bound) / WIDE_GAP, 1.0)

    @property
    def wants(self) -> Wants:
        effort = self.run.effort
        if self.run.problem.objective.disjoint:
            return Wants.SHARE if effort > DISJOINT_AFTER or self._proved else Wants.NOTHING
        is_due = effort > HINT_AFTER and self._spent < HINT_EFFORT * self.trial_share
        return Wants.TURN if is_due else Wants.SHARE

    def remaining(self) -> float:
        """Its proofs give little away, so what its duals promise counts up to the run's bound."""
        if self.is_projected:
            return 1.0
        reached = max(self._proved, min(self._promised, self.run.bound))
        return (self.run.gap_of(reached) + self.run.gap_of(max(reached, self._promised))) / 2

    def take_turn(self) -> None:
        began = self.run.effort
        super().take_turn()
        self._spent += self.run.effort - began

    def leave(self, hint: Hint) -> None:
        self.context.valid_hint = hint

    def _columns(self) -> list[int]:
        """Those that restrict a share; any one has the sizes."""
        rules = self.run.problem.rules
        restricted = [any(color.restricted for color in rules.colors[s]) for s in rules.spans]
        return [column for column, is_so in enumerate(restricted) if is_so] or [0]

    def stages(self) -> Iterator[Stage]:
        d = self.tree.sites.d
        for axes in range(FEWEST_AXES if d > DIRECT_AXES else d, min(d, MOST_AXES) + 1):
            yield from (Stage(axes, False, 0.0, column=column) for column in self._columns())

    def may_split(self, stage: Stage) -> bool:
        return stage == list(self.stages())[-1]

    def first_solver(self, stage: Stage, relaxation: Relaxation, root: Branch) -> Solver:
        return CellSolver(self.run, root, incumbent_balls(self.run, relaxation))
