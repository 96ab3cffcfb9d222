"""How large a launch on a GPU is: as large as its kernel's measured speed allows.

The time limit, Ctrl-C and a display's watchdog need launches to be short, and a card needs them to
be wide. Work is in the operations of `Job.work`. An estimate that is always too high by the same
factor does no harm.
"""

from __future__ import annotations

from dataclasses import dataclass

LAUNCH_SECONDS = 0.05  # the aim for one launch, and for all that are queued together
FIRST_WORK = 4e9  # about that long where float64 is slowest, if the estimate is exact
GROWTH = 4  # of a launch over the largest that has been timed


@dataclass
class Pace:
    """Of one kernel. `work` is what it is trusted to do in LAUNCH_SECONDS."""

    work: float = FIRST_WORK

    def forecast(self, work: float) -> float:
        """In seconds."""
        return LAUNCH_SECONDS * work / self.work

    def learn(self, work: float, seconds: float) -> None:
        """A short launch may have left most of the card idle, so it lowers nothing."""
        if GROWTH * seconds > LAUNCH_SECONDS:
            self.work = work * LAUNCH_SECONDS / seconds
        else:
            self.work = max(self.work, GROWTH * work)
