"""What each ball adds to the sum that the Lagrangian bound is about; see `charge` in norm.h."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Floats
from .objective import Objective

_MARGIN = 2.0**-40  # far more than the rounding of a power or a root
_BEYOND = 1 + 2.0**-20


class Charges(NamedTuple):
    """A ball of radius r is charged unit·(r / unit)^p, and a clustering the sum over its k balls.

    At infinity the question is only whether k balls of the radius `unit` will do. Each is charged
    that radius, so a sum above k times it says that they will not.
    """

    objective: Objective
    k: int
    unit: float

    @property
    def flat(self) -> bool:
        return self.objective.largest_only

    def __call__(self, radii: Floats) -> Floats:
        if self.flat:
            return np.full(np.shape(radii), self.unit)
        if self.objective.power == 1:
            return radii
        return self.unit * self.objective.terms(np.asarray(radii), self.unit)

    def _root(self, charge: Any, rounding: int) -> Any:
        """The radius that is charged so much, rounded up for 1 and down for -1."""
        if self.objective.power == 1:
            return charge
        root = (np.maximum(charge, 0) / self.unit) ** (1 / self.objective.power)
        return self.unit * root * (1 + rounding * _MARGIN)

    def largest_radii(self, charges: Floats) -> Floats:
        """No ball that is charged at most so much is larger."""
        return np.full(len(charges), self.unit) if self.flat else np.asarray(self._root(charges, 1))

    def cost_from(self, total: float) -> float:
        """No clustering costs less than this, if none is charged less than the total."""
        if self.flat:
            return self.unit * (total >= self.total_for(self.unit))
        return float(self._root(total, -1))

    def guess_from(self, total: float) -> float:
        """The same, but it shows progress at infinity too, and proves nothing."""
        return min(total / self.k, self.unit) if self.flat else self.cost_from(total)

    def total_for(self, cost: float) -> float:
        """A total from which that cost follows."""
        if self.flat:
            return self.k * self.unit * _BEYOND
        return _charge(self, cost * (1 + 4 * _MARGIN * (self.objective.power > 1)))

    def total_from(self, cost: float) -> float:
        """No clustering is charged less than this, if none costs less than that."""
        if self.flat:
            return self.total_for(cost) if cost >= self.unit else self.k * self.unit
        return _charge(self, cost * (1 - _MARGIN * (self.objective.power > 1)))


@lru_cache(8)
def _charge(charges: Charges, radius: float) -> float:
    """Every branch asks for that of the bound, after each step."""
    return float(charges(np.array(radius)))
