"""The time limit."""

import math
import time


class TimeUp(Exception):  # noqa: N818 - reaching a limit is no error
    """Raised between launches once the time limit has passed."""


class Clock:
    """Counts from its creation. `reserve` is time held back for writing up the result."""

    def __init__(self, limit: float = math.inf) -> None:
        self._start = time.perf_counter()
        self.limit = limit
        self.reserve = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(self.limit - self.reserve - self.seconds, 0.0)

    def check(self) -> None:
        if self.seconds + self.reserve > self.limit:
            raise TimeUp
