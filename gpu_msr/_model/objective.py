"""The cost of a clustering: the norm of its radii, (Σ r^p)^(1/p). norm.h is the kernels' side."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base.limits import real
from .._base.types import Floats
from .._errors import InputError
from ..kernels.constants import K

MOST_POWER = 32  # above that, the norm of 63 radii is within 14% of the largest
POWERS = f"a multiple of 0.5 from 1 to {MOST_POWER}, or inf"


def check_power(power: object) -> float:
    value = real("power", power)
    if value != math.inf and not (1 <= value <= MOST_POWER and (2 * value).is_integer()):
        raise InputError(f"power must be {POWERS}, not {power}")
    return value


@dataclass(frozen=True)
class Objective:
    """Valid clusters are `mergeable` if their union is valid, as it is without a max size."""

    power: float = 1.0
    mergeable: bool = True

    @property
    def disjoint(self) -> bool:
        """Whether some optimum has disjoint balls. Every rule that rests on that asks here."""
        return self.power == 1 and self.mergeable

    @property
    def largest_only(self) -> bool:
        return self.power == math.inf

    @property
    def halves(self) -> int:
        """The power as the kernels take it."""
        if self.power == 1 and not self.disjoint:
            return int(K.OVERLAPPING_SUM)
        return int(K.LARGEST if self.largest_only else 2 * self.power)

    @property
    def stored(self) -> float | str:
        """The power as files have it, since JSON has no infinity."""
        return "inf" if self.largest_only else self.power

    def norm(self, radii: Floats) -> float:
        if self.power == 1:
            return math.fsum(radii)
        if not (top := float(radii.max(initial=0))) or self.largest_only:
            return top
        return float(top * math.fsum(self.terms(radii, top)) ** (1 / self.power))

    def norms(self, radii: Floats) -> Floats:
        """Of each row of positive radii, and less exactly."""
        tops = np.asarray(radii.max(1))
        if self.largest_only:
            return tops
        sums = self.terms(radii / tops[:, None], 1.0).sum(1).tolist()
        return np.asarray(tops * [own ** (1 / self.power) for own in sums])

    def terms(self, radii: Floats, unit: float) -> Floats:
        """Numbers whose sum orders clusterings as their costs do, for radii of about `unit`.

        At infinity they are those of the highest finite power, which is near enough for a guess.
        """
        if self.power == 1:
            return radii
        power, ratios = min(self.power, MOST_POWER), radii / unit
        with np.errstate(over="ignore", under="ignore"):
            terms: Floats = np.sqrt(ratios) * ratios if power % 1 else ratios
            for _ in range(int(power) - 1):
                terms = terms * ratios
        return terms
