"""The tree as a part of the search."""

from __future__ import annotations

from ..._base.types import Notes
from ..part import Bound, Fits, Wants

# A tree whose open strings are few beside its nodes is near its end, even if its bound is still 0,
# as it is until it has placed k + z points. That ratio times this is on a par with a gap.
OPEN_WEIGHT = 1 / 2
MOST_OUTLIERS = 32  # with more, that ratio falls only because the waves dive


class TreeBound(Bound):
    """A turn is a wave. Its open strings are no notes, because a checkpoint promises them."""

    name, fits = "tree", Fits.ANY

    @property
    def wants(self) -> Wants:
        return Wants.SHARE if self.tree.needs_turns else Wants.SPARE_TURNS

    def remaining(self) -> float:
        """It is judged by its own bound, since it can end the search from behind."""
        gap = self.run.gap_of(self.tree.bound)
        if self.run.problem.outliers > MOST_OUTLIERS and not self.tree.bound:
            return gap
        return min(gap, OPEN_WEIGHT * self.tree.open_per_node)

    def take_turn(self) -> None:
        self.tree.grow()
        self.tree.tend()

    def notes(self) -> Notes:
        return {"nodes": self.tree.earlier_nodes + self.tree.nodes}

    def resume(self, notes: Notes) -> None:
        self.tree.earlier_nodes = notes["nodes"]
