"""What the search asks of each of its parts, and what it gives them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Flag, IntEnum, auto
from typing import ClassVar, NamedTuple

from .._base.types import Floats, Notes
from .._model.problem import Problem
from .._run.state import Run
from .tree.waves import Tree


class Hint(NamedTuple):
    """Balls with weights, from a linear programme that is `final` or still being solved."""

    centers: Floats
    radii: Floats
    weights: Floats
    final: bool


@dataclass
class Context:
    """All that the parts share. The bounds leave hints here for the heuristics."""

    run: Run
    tree: Tree
    hint: Hint | None = None
    valid_hint: Hint | None = None  # from a programme whose clusters are all valid
    is_crowded: bool = False  # whether column generation has had too many active sites to end soon
    improving: float = 0.0  # the effort of the local searches


class Wants(IntEnum):
    """What a part asks of the schedule at the moment."""

    NOTHING = auto()
    TURN = auto()  # the next one, since it is brief
    TURN_AFTER_HEAD_START = auto()  # the same, but it is not worth that in a short search
    SHARE = auto()  # of the effort, once the tree has had its head start
    SPARE_TURNS = auto()  # a share, but only once no other bound wants one


class Fits(Flag):
    """The optima that a part is right for. Disjoint balls take power 1 and no max size."""

    DISJOINT = auto()
    OVERLAPPING = auto()
    ANY = DISJOINT | OVERLAPPING

    @classmethod
    def of(cls, problem: Problem) -> Fits:
        return cls.DISJOINT if problem.objective.disjoint else cls.OVERLAPPING


class Part(ABC):
    """A heuristic offers clusterings to `run.best`, and a bound calls `run.raise_bound`.

    A turn should take a fraction of a second, and count its work with `run.spend`. It may be cut
    short anywhere by a limit or Ctrl-C. One that is `finished` gets no more.

    A wave may be under way meanwhile, so only a turn before the first wave may change the tree.
    """

    name: ClassVar[str]  # in the log and in a checkpoint
    notes_version: ClassVar[int] = 1  # notes of another are dropped
    fits: ClassVar[Fits] = Fits.DISJOINT  # the safe default: a rule may rest on that unawares
    finished = False

    def __init__(self, context: Context) -> None:
        """Most solves end before most parts get a turn, so this must cost nothing."""
        self.context, self.run, self.tree = context, context.run, context.tree

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return True

    @property
    def wants(self) -> Wants:
        return Wants.SHARE

    @abstractmethod
    def take_turn(self) -> None: ...

    def notes(self) -> Notes:
        """What would spare it work after a stop. It may be asked in the middle of a turn."""
        return {}

    def resume(self, notes: Notes) -> None:  # noqa: B027 - a part need not keep any
        """Called before the first turn, if a checkpoint has notes of this version."""


class Bound(Part):
    """A part that can end the search alone, and whose share depends on how soon it may."""

    trial: ClassVar[float] = 3e8  # the effort before which no forecast of it is sound

    @property
    def trial_share(self) -> float:
        """The share of its `trial` for which it counts as the leader."""
        return 1.0

    @property
    def may_end(self) -> bool:
        """Whether its present work can end the search. If not, its gains forecast nothing."""
        return True

    @abstractmethod
    def remaining(self) -> float:
        """How much of its own proof is left, from 1 down to 0."""


class Stepwise(Part):
    """A part that is written as one long job, whose pauses end its turns."""

    _steps: Iterator[None] | None = None

    @abstractmethod
    def steps(self) -> Iterator[None]: ...

    def take_turn(self) -> None:
        self._steps = self._steps or self.steps()
        self.finished = not goes_on(self._steps)


def goes_on(steps: Iterator[None]) -> bool:
    """Run a job up to its next pause. Returns False if it ends first."""
    return any(True for _ in steps)
