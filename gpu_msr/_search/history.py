"""How a bound has progressed, and the effort that it may still need."""

from __future__ import annotations

import bisect
import math

from .._base.types import Notes
from .part import Bound

LOOK_BACK = 3  # progress is judged since it had one in so many of its effort; gains come in steps
# Even one that has stalled may end at any time. It is expected to within so many times its effort,
# and sooner by the root of what remains.
STALLED = 2000
SPACING, LEAST_SPACING = 1.02, 1e7  # between the efforts that are kept, so that those are few


class History:
    def __init__(self, bound: Bound) -> None:
        self.effort, self._bound = 0.0, bound
        self._points = [(0.0, 1.0)]  # efforts, with what remained after each

    def add(self, effort: float) -> bool:
        """Returns whether less remains than when that was last kept."""
        self.effort, before = self.effort + effort, self._points[-1][1]
        if self.effort > SPACING * self._points[-1][0] + LEAST_SPACING:
            self._points.append((self.effort, self._bound.remaining()))
        return self._points[-1][1] < before

    @property
    def forecast(self) -> float:
        """The further effort, if each doubling of it closes as much as the last ones did."""
        since = bisect.bisect_right(self._points, (self.effort / LOOK_BACK, math.inf)) - 1
        earlier, remaining = self._points[since][1], self._bound.remaining()
        closed, most = (earlier - remaining) / math.log2(LOOK_BACK), STALLED * math.sqrt(remaining)
        if not self._bound.may_end or remaining >= closed * math.log2(1 + most):
            return self.effort * most
        return self.effort * math.expm1(math.log(2) * remaining / closed)

    def notes(self) -> Notes:
        return {"effort": self.effort, "points": self._points}

    def resume(self, notes: Notes) -> None:
        self.effort, self._points = notes["effort"], list(map(tuple, notes["points"]))
