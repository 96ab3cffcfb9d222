"""What splitting asks of the search for one branch's duals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

from ...._base.types import Notes
from ...._run.state import Run
from .master import MasterSolution
from .proof.branches import Branch


class Solver(ABC):
    """`solution` is the last solution of the branch's linear programme."""

    def __init__(self, run: Run, branch: Branch) -> None:
        self._run, self.branch = run, branch
        self.solution: MasterSolution | None = None
        self.estimate = 0.0  # what the best duals promise
        self.vain_rounds = 0  # since the last gain
        self.is_crowded = False  # whether it has too many active sites to end soon

    @abstractmethod
    def steps(self, limit: float, lp_gap: float) -> Iterator[None]:
        """Raise the bound towards `limit`, with a pause after each round or step of a proof.

        It ends there, or once it is within a few times `lp_gap` of all that the linear programme
        can give, as a share of what is missing.
        """

    @abstractmethod
    def successor(self, branch: Branch) -> Solver:
        """One that goes on from what this has learnt: in a side, or in a similar relaxation."""

    @abstractmethod
    def notes(self) -> Notes: ...

    @abstractmethod
    def resumed(self, branch: Branch, notes: Notes) -> Solver:
        """One of the same kind."""
