"""Which part of the search gets the next turn. It reads no clock, so results are reproducible.

The first bound, which is the tree, has a head start. After that the bounds share the effort, and
nearly all of it goes to the one that is forecast to end the search first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from .._base.types import Notes
from .._model.problem import Problem
from .history import History
from .part import Bound, Part, Wants

HEAD_START = 6e8  # about what the other parts need before they achieve anything
HEAD_START_ROWS = 60_000  # with more rows that grows in step
# So many outliers or clusters halve the head start, since the tree's first k + z points are free.
HALVING_OUTLIERS, HALVING_CLUSTERS = 8, 12
NEARLY_DONE = 4  # head starts; a tree that is forecast to end within so many goes on alone
SIDE_WEIGHT = 1 / 20  # of a heuristic or a bound that does not lead, against 1 for the leader
PATIENCE = 1e9  # after so much effort without a gain, that weight falls in step with the effort


class Schedule:
    """Of those that want a share, the next is the one with the least effort over weight."""

    name, notes_version, finished = "schedule", 1, False  # a checkpoint keeps it like a part

    def __init__(self, parts: Sequence[Part], problem: Problem) -> None:
        self._parts = list(parts)
        self._histories: dict[Part, History] = {
            part: History(part) for part in parts if isinstance(part, Bound)
        }
        self._served = dict.fromkeys(parts, 0.0)  # each turn's effort, over its weight at the time
        self._vain = dict.fromkeys(parts, 0.0)  # the effort since each one's last gain
        self._now = 0.0  # how much the last to share had been served
        self._head_start = HEAD_START * max(len(problem.points) / HEAD_START_ROWS, 1)
        free = (problem.outliers / HALVING_OUTLIERS) ** 2 + (problem.k / HALVING_CLUSTERS) ** 2
        self._least_head_start = self._head_start / (1 + free)
        self.tree = next(iter(self._histories), None)
        self._alone = self.tree  # who is in its head start
        self._leader: Part | None = None  # whose turn it is, if that one led when it was chosen

    def choose(self) -> Part | None:
        """None if no part has any use for a turn."""
        wishes: dict[Wants, list[Part]] = defaultdict(list)
        for part in self._parts:
            if not part.finished:
                wishes[part.wants].append(part)
        if brief := wishes[Wants.TURN]:
            return brief[0]
        if self._alone in wishes[Wants.SHARE] and self._stays_alone():
            return self._alone
        self._alone = None
        if urgent := wishes[Wants.TURN_AFTER_HEAD_START]:
            return next((part for part in urgent if part in self._histories), urgent[0])
        sharing = wishes[Wants.SHARE]
        if not any(part in self._histories for part in sharing):  # a heuristic may never end
            sharing += wishes[Wants.SPARE_TURNS]
        if sharing:
            chosen = min(sharing, key=self._served.__getitem__)
            self._now = self._served[chosen] = max(self._served[chosen], self._now)
            self._leader = chosen if self._leads(chosen) else None
            return chosen
        return None

    def charge(self, part: Part, effort: float, gained: bool = False) -> None:
        """Book a turn. Only one that was a part's share counts against that share."""
        if history := self._histories.get(part):
            gained |= history.add(effort)
        self._vain[part] = 0.0 if gained else self._vain[part] + effort
        if not self._alone and part.wants in (Wants.SHARE, Wants.SPARE_TURNS):
            side_weight = SIDE_WEIGHT / max(self._vain[part] / PATIENCE, 1)
            self._served[part] += effort / (1 if part is self._leader else side_weight)

    def retire(self, part: Part) -> None:
        """Give it no more turns in this call, although it has not finished."""
        self._parts.remove(part)

    def _stays_alone(self) -> bool:
        history = next(iter(self._histories.values()))
        soon = NEARLY_DONE * self._head_start
        return history.effort < self._least_head_start or history.forecast < soon

    def _leads(self, part: Part) -> bool:
        if not isinstance(part, Bound):
            return False
        own = self._histories[part]
        if own.effort < part.trial_share * part.trial:
            return True
        others = ((bound, other) for bound, other in self._histories.items() if other is not own)
        forecasts = [
            other.forecast for bound, other in others if other.effort and not bound.finished
        ]
        return not forecasts or own.forecast <= min(forecasts)

    def notes(self) -> Notes:
        return {
            "head_start": bool(self._alone),
            "served": {part.name: max(own - self._now, 0) for part, own in self._served.items()},
            "vain": {part.name: own for part, own in self._vain.items()},
            "histories": {part.name: own.notes() for part, own in self._histories.items()},
        }

    def resume(self, notes: Notes) -> None:
        self._alone = self._alone if notes["head_start"] else None
        self._served = {part: notes["served"].get(part.name, 0.0) for part in self._served}
        self._vain = {part: notes.get("vain", {}).get(part.name, 0.0) for part in self._vain}
        for part, history in self._histories.items():
            if part.name in notes["histories"]:
                history.resume(notes["histories"][part.name])
