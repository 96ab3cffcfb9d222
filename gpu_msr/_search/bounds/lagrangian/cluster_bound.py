"""The Lagrangian bound in which a ball earns only its best valid cluster, as a part of the search.

It sees the shares and the sizes at every power. It runs beside the plain one, which is the stronger
where the constraints cost little, and the schedule tells which that is.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...._model.problem import Problem
from ...part import Wants
from .bound import LagrangianBound
from .cell_solver import CellSolver
from .proof.branches import Branch
from .proof.relaxations import Relaxation
from .solver import Solver
from .stages import DIRECT_AXES, FEWEST_AXES, MOST_AXES, Stage, incumbent_balls

# Among disjoint balls the plain bound counts colours too, so this one waits for so much effort.
DISJOINT_AFTER = 4e9


class ClusterBound(LagrangianBound):
    name, notes_version = "cluster bound", 1

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return problem.rules.counted

    @property
    def wants(self) -> Wants:
        is_early = self.run.problem.objective.disjoint and self.run.effort < DISJOINT_AFTER
        return Wants.NOTHING if is_early and not self._proved else Wants.SHARE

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
