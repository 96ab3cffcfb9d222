"""The covering bound as a part of the search. It works through its stages, one step a turn."""

from __future__ import annotations

from collections.abc import Iterator

from ...._base.highs import highs_loads
from ...._base.types import Notes
from ...part import Bound, Context, Hint, Stepwise
from .master import Mixture
from .proof.branches import Branches
from .proof.relaxations import Relaxation
from .splitting import Splitter
from .stages import (
    MOST_AXES,
    Stage,
    first_artificial_cost,
    from_incumbent,
    most_provable,
    relaxation_of,
    stages_of,
)

# A stage has little to gain once the gap is within so many times its loss. It is then not begun,
# or left; sooner with outliers, whose moats are dearer to prove.
NOT_BEGUN, LEFT, LEFT_WITH_OUTLIERS = 2.0, 1.2, 1.5


class CoveringBound(Stepwise, Bound):
    name = "covering bound"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._proved = 0.0  # the last bound that it has given the run
        self._inherited: Notes = {}
        self._current: tuple[Stage, Splitter] | None = None

    def remaining(self) -> float:
        """The gap at its last gain. A projection ends no search, whatever it gains."""
        projected = self._current and self._current[0].axes < self.tree.sites.d
        return 1.0 if projected else self.run.gap_of(self._proved)

    def notes(self) -> Notes:
        if not self._current:
            return self._inherited
        stage, splitter = self._current
        loss = splitter.branches.relaxation.loss
        return {"bound": self._proved, "stage": list(stage), "loss": loss, **splitter.notes()}

    def resume(self, notes: Notes) -> None:
        self._inherited, self._proved = notes, notes.get("bound", 0.0)

    def steps(self) -> Iterator[None]:
        if not highs_loads(without=self.name):
            return
        run, notes, sites = self.run, self._inherited, self.tree.sites.distinct()
        stages = list(stages_of(run))
        if notes and (stage := Stage(*notes["stage"])) in stages:
            splitter = self._splitter(stage, relaxation_of(run, sites, stage, notes["loss"]))
            splitter.resume(notes)
            yield from self._work_through(stage, splitter)
            stages = stages[stages.index(stage) + 1 :]
        for stage in stages:
            if run.gap_of(run.bound) > NOT_BEGUN * stage.moat_loss:
                relaxation = relaxation_of(run, sites, stage, stage.moat_loss * run.cutoff)
                if run.bound < most_provable(run, relaxation):
                    yield from self._work_through(stage, self._splitter(stage, relaxation))

    def _splitter(self, stage: Stage, relaxation: Relaxation) -> Splitter:
        """After a wider moat, its balls and prizes still serve, though its bound says nothing."""
        run = self.run
        if self._current and self._current[0].moat_loss:
            learnt, cost = self._current[1].learnt, first_artificial_cost(run, relaxation)
            learnt = learnt._replace(master=learnt.master._replace(artificial_cost=cost))
        else:
            learnt = from_incumbent(run, relaxation)
        whole = stage.axes == self.tree.sites.d and stage.counted == run.problem.rules.counted
        return Splitter(run, Branches(run, relaxation), learnt, whole or stage.axes == MOST_AXES)

    def _work_through(self, stage: Stage, splitter: Splitter) -> Iterator[None]:
        def propose(mixture: Mixture, final: bool) -> None:
            if stage.axes == self.tree.sites.d:
                balls = mixture.balls
                self.context.hint = Hint(balls.centers, balls.radii, mixture.weights, final)

        run, self._current = self.run, (stage, splitter)
        least_gap = splitter.branches.relaxation.loss
        least_gap *= LEFT_WITH_OUTLIERS if run.problem.outliers else LEFT
        going, most = True, most_provable(run, splitter.branches.relaxation)
        while going and run.bound < min(run.cutoff - least_gap, most):
            before, going = run.bound, splitter.advance(run.cutoff, propose)
            if run.bound > before:
                self._proved = run.bound
            yield
