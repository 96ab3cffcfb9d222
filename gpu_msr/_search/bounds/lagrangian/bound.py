"""The Lagrangian bound as a part of the search. It works through its stages, one step a turn."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...._base.highs import highs_loads
from ...._base.types import Notes
from ...part import Bound, Context, Fits, Hint, Stepwise
from .branch_solver import BranchSolver
from .master import MasterSolution
from .proof.branches import Branch, Branches
from .proof.relaxations import Relaxation
from .solver import Solver
from .splitting import Splitter
from .stages import (
    MOST_AXES,
    Stage,
    from_incumbent,
    most_provable,
    relaxation_of,
    stages_of,
)

# A stage has little to gain once the gap is within so many times its loss. It is then not begun,
# or left; sooner with outliers, whose moats are dearer to prove.
NOT_BEGUN, LEFT, LEFT_WITH_OUTLIERS = 2.0, 1.2, 1.5
LEAST_PROMISE = 1 / 3  # of the gap; a projection that cannot close so much is not begun
# At infinity: a gap that is tried in one go, and one that is too narrow to halve.
LAST_GAP, NARROW = 0.08, 0.0005


class LagrangianBound(Stepwise, Bound):
    name, fits, notes_version = "Lagrangian bound", Fits.ANY, 2

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._proved = 0.0  # the last bound that it has given the run
        self._promised = 0.0  # the most that some duals have
        self._unrefuted: float | None = None  # at infinity, the least radius that has withstood
        self._inherited: Notes = {}
        self._current: tuple[Stage, Splitter] | None = None

    @property
    def may_end(self) -> bool:
        """A moat loses part of the bound, and each narrower one is far dearer to prove."""
        return not (self._current and self._current[0].moat_loss)

    @property
    def is_projected(self) -> bool:
        return bool(self._current and self._current[0].axes < self.tree.sites.d)

    @property
    def trial_share(self) -> float:
        """On a projection it has none, since the moment bound mostly gets further, and sooner."""
        return float(not self.is_projected)

    def remaining(self) -> float:
        """Half is its last gain's gap, and half what the duals lack. A projection ends nothing."""
        gaps = self.run.gap_of(self._proved), self.run.gap_of(max(self._proved, self._promised))
        return 1.0 if self.is_projected else sum(gaps) / 2

    def notes(self) -> Notes:
        if not self._current:
            return self._inherited
        stage, splitter = self._current
        ground, loss, *_ = splitter.branches.relaxation
        notes = {"bound": self._proved, "unrefuted": self._unrefuted, "stage": list(stage)}
        return notes | {"loss": loss, "unit": ground.charges.unit, **splitter.notes()}

    def resume(self, notes: Notes) -> None:
        self._inherited, self._proved = notes, notes.get("bound", 0.0)
        self._unrefuted = notes.get("unrefuted")

    def steps(self) -> Iterator[None]:
        if not highs_loads(without=self.name):
            return
        run, notes, sites = self.run, self._inherited, self.tree.sites.distinct()
        stages = list(self.stages())
        if notes and (stage := Stage(*notes["stage"])) in stages:
            relaxation = relaxation_of(run, sites, stage, notes["unit"], notes["loss"])
            splitter = self._splitter(stage, relaxation)
            splitter.resume(notes)
            yield from self._work_through(stage, splitter, most_provable(run, stage, relaxation))
            stages = stages[stages.index(stage) + (not run.problem.objective.largest_only) :]
        for stage in stages:
            if run.gap_of(run.bound) <= NOT_BEGUN * stage.moat_loss:
                continue
            relaxation = relaxation_of(
                run, sites, stage, run.best.cost, stage.moat_loss * run.cutoff
            )
            most = most_provable(run, stage, relaxation)
            for unit in self._units():
                if run.bound + LEAST_PROMISE * (run.cutoff - run.bound) >= most:
                    break
                splitter = self._splitter(stage, relaxation.in_units(unit))
                yield from self._work_through(stage, splitter, most)
            self._unrefuted = None

    def _units(self) -> Iterator[float]:
        """At infinity duals refute a radius or say nothing, so that is found by bisection."""
        run = self.run
        if not run.problem.objective.largest_only:
            yield run.best.cost
            return
        while (top := min(self._unrefuted or math.inf, run.cutoff)) > run.bound:
            cost = run.best.cost
            if top == run.cutoff != self._unrefuted and top < (1 + LAST_GAP) * run.bound:
                yield (radius := top)
            elif top > (1 + NARROW) * run.bound:
                yield (radius := (top + run.bound) / 2)
            else:
                break
            if run.bound < radius and run.best.cost == cost:
                self._unrefuted = radius

    def stages(self) -> Iterator[Stage]:
        return stages_of(self.run)

    def may_split(self, stage: Stage) -> bool:
        problem = self.run.problem
        counted = problem.rules.counted and problem.objective.disjoint
        whole = stage.axes == self.tree.sites.d and stage.counted == counted
        return whole or stage.axes == MOST_AXES

    def first_solver(self, stage: Stage, relaxation: Relaxation, root: Branch) -> Solver:
        return BranchSolver(self.run, root, from_incumbent(self.run, relaxation, stage.by_strings))

    def leave(self, hint: Hint) -> None:
        self.context.hint = hint

    def _splitter(self, stage: Stage, relaxation: Relaxation) -> Splitter:
        """The balls and duals of a wider moat or another radius still serve."""
        branches = Branches(self.run, relaxation)
        if self._current and (self._current[0].moat_loss or self._current[0] == stage):
            root = self._current[1].root.successor(branches.weakest)
        else:
            root = self.first_solver(stage, relaxation, branches.weakest)
        may_split = self.may_split(stage) and not relaxation.ground.charges.flat
        return Splitter(self.run, branches, root, may_split)

    def _work_through(self, stage: Stage, splitter: Splitter, most: float) -> Iterator[None]:
        """It cannot prove more than `most`."""

        def propose(solution: MasterSolution, final: bool) -> None:
            if stage.axes == self.tree.sites.d:
                balls = solution.balls
                self.leave(Hint(balls.centers, balls.radii, solution.weights, final))

        run, self._current = self.run, (stage, splitter)
        least_gap = splitter.branches.relaxation.loss
        least_gap *= LEFT_WITH_OUTLIERS if run.problem.outliers else LEFT
        going, charges, cost = True, splitter.branches.relaxation.ground.charges, run.best.cost
        while going and run.bound < min(run.cutoff - least_gap, most):
            # A radius that a better incumbent has come near is far dearer to refute than was meant.
            top = run.cutoff - (run.best.cost < cost) * (run.cutoff - run.bound) / 3
            if charges.flat and not run.bound < charges.unit <= top:
                return
            # Strings give nothing away, so they can afford the incumbent's own balls as columns.
            limit = charges.total_for(run.best.cost if stage.by_strings else run.cutoff)
            before, going = run.bound, splitter.advance(limit, propose)
            if run.bound > before:
                self._proved = run.bound
            self.context.is_crowded |= stage.by_strings and splitter.root.is_crowded
            if stage.axes == self.tree.sites.d and not stage.counted:  # whose proofs are too dear
                self._promised = max(self._promised, charges.guess_from(splitter.root.estimate))
            yield
