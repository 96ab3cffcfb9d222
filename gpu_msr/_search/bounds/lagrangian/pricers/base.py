"""What column generation asks of a pricer."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from ..columns import Columns
from ..proof.fees import Proof


class Pricer(ABC):
    """It searches in steps, and collects good balls in `found`.

    One that can search everything has a `proof`, which gives a bound once it is done.
    """

    found: Columns
    proof: Proof | None = None
    value = -math.inf  # the bound if no unseen ball earned more, where it knows a better one

    @abstractmethod
    def step(self) -> None: ...

    def run(self) -> Columns:
        """All its steps."""
        self.step()
        while self.proof and not self.proof.done:
            self.step()
        return self.found
