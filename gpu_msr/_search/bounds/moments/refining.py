"""Raise the radii of one panel: which ball, which slab, and whether to split it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from ...._base.types import Notes
from ...._run.state import Run
from .multipliers import Optimiser
from .proof.certificates import Multipliers
from .proof.panel import Panel, Slab, View

FIRST_LIFTS = 0.5, 0.0, -1.0, -3.0  # at which a new panel is split
# The softness falls from the first by a factor, to a share of the gap in r² within some limits.
FIRST_SOFTNESS, HARDENING = 0.3, 3
SOFTNESS_OF_GAP, LAST_SOFTNESS = 1 / 16, (0.002, 0.05)
SAME_COUNT = 0.1  # of the rows in or out of a ball, whichever are fewer
FAR_LIFT = -3.0  # a slab below this is cut at the geometric mean of its ends
# A slab is not split for less than these shares of the last softness, and of how far its
# certificate is behind what is known.
NARROW, HOPE = 0.3, 0.1
FEWEST_ROWS = 4  # up to which the variance is as good
KEPT_ATTEMPTS = 8  # on a slab, for different counts
HUGE = 2.0**100  # in place of infinity, which a checkpoint cannot hold
MOST_WORK = 1e9  # of one trial; a larger panel has only the variance


class _Attempt(NamedTuple):
    """It has proved `square` for `held` rows. One on a wider slab has the softness HUGE."""

    held: int
    softness: float
    multipliers: Multipliers
    square: float


class Refiner:
    """`vain` is the effort that its panel has had, halved whenever that raises the bound, and
    `knapsack` the panel's as of the last refinement."""

    def __init__(self, run: Run, panel: Panel) -> None:
        self._run, self.panel, self.vain, self.knapsack = run, panel, 0.0, panel.knapsack()
        self._attempts: dict[Slab, list[_Attempt]] = defaultdict(list)
        self._tries: Counter[int] = Counter()  # by the size of the ball
        m, d = panel.points.shape
        self._affordable = m * d * d <= MOST_WORK

    @cached_property
    def _optimiser(self) -> Optimiser:
        return Optimiser(self._run, self.panel.certifier)

    def next_count(self, counts: list[int], bound: float) -> int:
        """Which of some balls to work on, that hold the panel down to `bound`; 0 if none helps."""
        hopeful = [h for h in set(counts) if h > FEWEST_ROWS and not self._is_settled(h, bound)]
        if not hopeful or not self._affordable:
            return 0
        return max(hopeful, key=lambda h: (h * h / (1 + self._tries[_size_class(h)]), h))

    def _last(self, slab: Slab, count: int) -> _Attempt | None:
        """The last attempt for about that count."""
        near = SAME_COUNT * min(count, len(self.panel.rows) - count)
        return next(
            (one for one in self._attempts[slab][::-1] if abs(one.held - count) <= near), None
        )

    def _weakest(self, count: int) -> tuple[Slab, _Attempt | None]:
        """Where the variance is all that is known, it is the one with the worst certificate."""
        least = min(slab.squares[count] for slab in self.panel.slabs)
        pairs = [
            (slab, self._last(slab, count))
            for slab in self.panel.slabs
            if slab.squares[count] == least
        ]
        return min(pairs, key=lambda pair: pair[1].square if pair[1] else -math.inf)

    def _is_settled(self, count: int, bound: float) -> bool:
        """ν tells what a narrower slab would gain."""
        slab, last = self._weakest(count)
        if not last or _next_softness(last, slab, bound):
            return False
        gain = last.multipliers.for_slab * (slab.high - slab.low) ** 2 / 4
        return gain < NARROW * _hardest(bound) + HOPE * float(slab.squares[count] - last.square)

    def refine(self, count: int, bound: float) -> None:
        """Try to raise the radius of a ball with so many rows."""
        panel = self.panel
        if len(panel.slabs) == 1:
            for lift in FIRST_LIFTS:
                panel.split(min(panel.slabs, key=lambda slab: slab.low), lift)
        self._tries[_size_class(count)] += 1
        slab, last = self._weakest(count)
        if softness := _next_softness(last, slab, bound) if last else FIRST_SOFTNESS:
            self._attempt(slab, count, last, softness)
        else:
            self._split(slab)
        self.knapsack = panel.knapsack()

    def _attempt(self, slab: Slab, count: int, last: _Attempt | None, softness: float) -> None:
        start = last.multipliers if last else self._optimiser.first(slab)
        found = self._optimiser.improved(slab, count, start, softness)
        square = max(self.panel.certify(slab, found) + found.per_point * count, -HUGE / 2)
        others = [one for one in self._attempts[slab] if one is not last]
        self._attempts[slab] = [*others, _Attempt(count, softness, found, square)][-KEPT_ATTEMPTS:]

    def _split(self, slab: Slab) -> None:
        lift = (
            (slab.low + slab.high) / 2 if slab.low >= FAR_LIFT else -math.sqrt(slab.low * slab.high)
        )
        attempts = [one._replace(softness=HUGE) for one in self._attempts.pop(slab)]
        for side in self.panel.split(slab, lift):
            self._attempts[side] = attempts

    def notes(self) -> Notes:
        """Only the last attempt on each slab is kept."""
        lasts = [self._attempts[slab][-1:] for slab in self.panel.slabs]
        attempts = [
            [[count, softness, *found, square] for count, softness, found, square in own]
            for own in lasts
        ]
        return {"proved": self.panel.notes(), "vain": self.vain, "attempts": attempts}

    @classmethod
    def resumed(cls, run: Run, view: View, notes: Notes) -> Refiner:
        refiner = cls(run, Panel.resumed(run, view, notes["proved"]))
        refiner.vain = notes["vain"]
        for slab, own in zip(refiner.panel.slabs, notes["attempts"], strict=True):
            refiner._attempts[slab] = [
                _Attempt(count, softness, Multipliers(*found), square)
                for count, softness, *found, square in own
            ]
        return refiner


def _next_softness(last: _Attempt, slab: Slab, bound: float) -> float:
    """0 if the last attempt was as good as its slab allows, or too bad to catch up."""
    hardest, behind = _hardest(bound), slab.squares[last.held] - last.square
    if last.softness <= max(1.5 * hardest, behind):
        return 0.0
    return min(max(last.softness / HARDENING, hardest), FIRST_SOFTNESS)


def _size_class(count: int) -> int:
    return (count * count).bit_length()


def _hardest(bound: float) -> float:
    return min(max(SOFTNESS_OF_GAP * (1 - bound * bound), LAST_SOFTNESS[0]), LAST_SOFTNESS[1])
