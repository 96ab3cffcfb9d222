"""Share effort by what each contender has achieved lately. No clock is read."""

from __future__ import annotations

import bisect
import math

import numpy as np

from .._checkpoint.file import Notes

NOTABLE, TRUSTED = 0.1, 0.5  # a gain that counts, and the promise that it earns
LEAD = 0.1  # the weight for having proved the best bound
NOTED_TURNS = 256


class Account:
    """The contender that has been `served` least runs next."""

    def __init__(self, least_weight: float, served: float, trial: float) -> None:
        self._least_weight, self._trial = least_weight, trial
        self.served = served  # its effort, each piece divided by its weight at the time
        self._efforts, self._gains = [0.0], [0.0]

    def notes(self) -> Notes:
        """Of a long history, the first turn, the last and some between them are enough."""
        kept = np.unique(np.linspace(0, len(self._efforts) - 1, NOTED_TURNS).round().astype(int))
        efforts, gains = np.take(self._efforts, kept), np.take(self._gains, kept, mode="clip")
        return {"served": self.served, "efforts": efforts, "gains": gains}

    def resume(self, notes: Notes) -> None:
        self.served = notes["served"]
        self._efforts, self._gains = notes["efforts"].tolist(), notes["gains"].tolist()

    @property
    def effort(self) -> float:
        return self._efforts[-1]

    @property
    def _lately(self) -> float:
        """The share of the gap that it closed in the later half of its effort."""
        halfway = bisect.bisect_right(self._efforts, self.effort / 2) - 1
        return -math.expm1(self._gains[halfway] - self._gains[-1])

    @property
    def forecast(self) -> float:
        """Its effort by the time the gap is closed, if each doubling closes as much as the last."""
        closed = self._lately
        return self.effort * 2 ** (1 / closed - 1) if closed > 0.01 else math.inf

    @property
    def promise(self) -> float:
        """What it has closed lately. Gains come in steps, so it is trusted for a while after each,
        and at the start."""
        last_gain = self._efforts[bisect.bisect_left(self._gains, self._gains[-1] - NOTABLE)]
        trust = min(self._trial / max(self.effort - last_gain, 1), 1)
        return max(self._lately, TRUSTED * trust**2)

    def charge(
        self, effort: float, gaps: tuple[float, float], leads: bool, worth: float = 1.0
    ) -> None:
        """Book a turn, with the gap before and after it. `worth` scales its weight."""
        before, after = gaps
        self._efforts.append(self.effort + effort)
        self._gains.append(
            self._gains[-1] + (math.log(before / after) if 0 < after < before else 0)
        )
        self.served += effort / (worth * (self._least_weight + self.promise) + LEAD * leads)
