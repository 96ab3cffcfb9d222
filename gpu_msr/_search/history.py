"""How a bound has progressed, and the effort that it may still need."""

from __future__ import annotations

import bisect
import math

from .._base.types import Notes

LOOK_BACK = 3  # progress is judged since it had one in so many of its effort; gains come in steps
# Even one that has stalled may end at any time. It is expected to within so many times its effort,
# and sooner by the root of what remains.
STALLED = 500
SPACING = 1.02  # between the efforts that are kept, so that a history stays short


class History:
    def __init__(self) -> None:
        self.effort, self._remaining = 0.0, 1.0
        self._efforts, self._remainders = [0.0], [1.0]

    def add(self, effort: float, remaining: float) -> None:
        self.effort, self._remaining = self.effort + effort, remaining
        if self.effort > SPACING * self._efforts[-1]:
            self._efforts.append(self.effort)
            self._remainders.append(remaining)

    @property
    def forecast(self) -> float:
        """The further effort, if each doubling of it closes as much as the last ones did."""
        earlier = self._remainders[bisect.bisect_right(self._efforts, self.effort / LOOK_BACK) - 1]
        closed = (earlier - self._remaining) / math.log2(LOOK_BACK)
        most = STALLED * math.sqrt(self._remaining)
        if self._remaining >= closed * math.log2(1 + most):
            return self.effort * most
        return self.effort * math.expm1(math.log(2) * self._remaining / closed)

    def notes(self) -> Notes:
        efforts, remainders = [*self._efforts, self.effort], [*self._remainders, self._remaining]
        return {"efforts": efforts, "remainders": remainders}

    def resume(self, notes: Notes) -> None:
        *self._efforts, self.effort = notes["efforts"]
        *self._remainders, self._remaining = notes["remainders"]
