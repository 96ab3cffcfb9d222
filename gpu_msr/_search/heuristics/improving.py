"""What the local searches from the incumbent have in common: when they want their turns."""

from __future__ import annotations

from ..._base.types import Notes
from ..part import Context, Stepwise, Wants

# A shorter search, by the tree's nodes and by effort, gains nothing from a better incumbent.
AFTER_NODES, AFTER_EFFORT, EFFORT_PER_ROW = 2000, 4e8, 3000
GREAT_GAIN = 0.001  # of the cost
LEAD = 1.5  # among overlapping balls, their effort is at most so many times that of the bounds


class Improver(Stepwise):
    """A good clustering comes first. So it takes its turns at once for some `patience`, which is
    an effort, and for as much again after each great gain; among overlapping balls also after
    one by another part, since the new clustering has new neighbours."""

    wide_gap = 0.1  # below it their lead falls in step with the gap, which is the most to gain
    patience_growth = 0.0  # for each unit of effort that it spends

    def __init__(self, context: Context, patience: float) -> None:
        super().__init__(context)
        self._urgency = self._patience = patience
        self._last_cost = 0.0  # of the incumbent after its last turn

    @property
    def _has_news(self) -> bool:
        is_better = self.run.best.cost < (1 - GREAT_GAIN) * self._last_cost
        return is_better and not self.run.problem.objective.disjoint

    @property
    def wants(self) -> Wants:
        due = max(AFTER_EFFORT, EFFORT_PER_ROW * len(self.run.problem.points))
        if self.tree.nodes < AFTER_NODES and self.run.effort < due:
            return Wants.NOTHING
        if self._urgency <= 0 and not self._has_news:
            return Wants.SHARE
        if self.run.problem.objective.disjoint:  # the tree's own beam finds good clusterings
            return Wants.TURN_AFTER_HEAD_START
        # A bound may end the search at any time, and its solutions are good starts.
        run, improving = self.run, self.context.improving
        lead = LEAD * min(run.gap_of(run.bound) / self.wide_gap, 1)
        return Wants.TURN if improving < lead * (run.effort - improving) else Wants.SHARE

    def take_turn(self) -> None:
        run, cost, effort = self.run, self.run.best.cost, self.run.effort
        if self._has_news:
            self._urgency = self._patience
        super().take_turn()
        self._last_cost = run.best.cost
        self.context.improving += (spent := run.effort - effort)
        gained = run.best.cost < (1 - GREAT_GAIN) * cost
        self._urgency = self._patience if gained else self._urgency - spent
        self._patience += self.patience_growth * spent

    def notes(self) -> Notes:
        return {"urgency": self._urgency}

    def resume(self, notes: Notes) -> None:
        self._urgency = notes["urgency"]
