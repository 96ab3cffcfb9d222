"""What the local searches from the incumbent have in common: when they want their turns."""

from __future__ import annotations

from ..._base.types import Notes
from ..part import Context, Stepwise, Wants

AFTER_NODES = 2000  # of the tree; a shorter search gains nothing from a better incumbent
GREAT_GAIN = 0.001  # of the cost
TREE_SHARE = 0.4  # of the effort, in its head start


class Improver(Stepwise):
    """A good clustering comes first. So it takes its turns at once for some `patience`, which is
    an effort, and for as much again after each great gain."""

    def __init__(self, context: Context, patience: float) -> None:
        super().__init__(context)
        self._urgency = self._patience = patience

    @property
    def wants(self) -> Wants:
        if self.tree.nodes < AFTER_NODES:
            return Wants.NOTHING
        if self._urgency <= 0:
            return Wants.SHARE
        # Among disjoint balls the tree's own beam finds good clusterings. Among others it gets a
        # part of the effort all the same, since it may end the search at any time.
        is_due = self.tree.effort >= TREE_SHARE * self.run.effort
        waits = self.run.problem.objective.disjoint or not is_due
        return Wants.TURN_AFTER_HEAD_START if waits else Wants.TURN

    def take_turn(self) -> None:
        run, cost, effort = self.run, self.run.best.cost, self.run.effort
        super().take_turn()
        gained = run.best.cost < (1 - GREAT_GAIN) * cost
        self._urgency = self._patience if gained else self._urgency - (run.effort - effort)

    def notes(self) -> Notes:
        return {"urgency": self._urgency}

    def resume(self, notes: Notes) -> None:
        self._urgency = notes["urgency"]
