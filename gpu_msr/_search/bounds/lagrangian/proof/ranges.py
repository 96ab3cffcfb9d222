"""A part of all clusterings: a range for the largest radius, for the second largest, and so on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....._base.types import Array, Floats
from ....._device.earning import Duals
from ....._model.charges import Charges

_ROUNDING = 2.0**-44


class Ranges(NamedTuple):
    """The radius of rank j lies from `lows[j]` to `highs[j]`. Both fall as j rises.

    A rank whose range starts at 0 may also go unused.
    """

    lows: Floats
    highs: Floats

    @classmethod
    def everything(cls, k: int) -> Ranges:
        return cls(np.zeros(k), np.full(k, math.inf))

    def split(self, rank: int, radius: float) -> tuple[Ranges, Ranges]:
        """The radius of that rank is at most `radius`, or at least."""
        ranks = np.arange(len(self.lows))
        highs = np.where(ranks >= rank, np.minimum(self.highs, radius), self.highs)
        lows = np.where(ranks <= rank, np.maximum(self.lows, radius), self.lows)
        return Ranges(self.lows, highs), Ranges(lows, self.highs)


class Bands:
    """The ranges for a total charge up to `limit`, cut at all their ends into disjoint bands."""

    def __init__(self, ranges: Ranges, limit: float, charges: Charges) -> None:
        self.limit, self.lows, self.charges = limit, ranges.lows, charges
        room = limit * (1 + _ROUNDING) - math.fsum(paid := charges(ranges.lows))
        self.highs = np.minimum(ranges.highs, charges.largest_radii(paid + room))
        self.radius = float(charges.largest_radii(np.array([limit]))[0])  # of a single ball
        self.impossible = bool((self.highs <= self.lows).any())
        edges = np.unique(np.concatenate([self.lows, self.highs]))
        allows = (self.lows[:, None] <= edges[:-1]) & (edges[1:] <= self.highs[:, None])
        used = allows.any(0)
        self.allows: Array = allows[:, used]  # [rank][band]
        self.starts, self.ends = edges[:-1][used], edges[1:][used]
        # How many balls there are in each band and those above it together.
        self.fewest = ((self.lows[:, None] >= self.starts) & (self.lows[:, None] > 0)).sum(0)
        self.most = (self.highs[:, None] > self.starts).sum(0)
        if charges.flat:  # a smaller ball may as well grow, and the total counts the balls
            self.starts, self.most = self.ends * (1 - 2.0**-36), np.full(len(self), math.inf)

    def __len__(self) -> int:
        return len(self.starts)

    def band_of(self, radii: Floats) -> Array:
        """The last band that holds each radius, or -1."""
        bands = np.searchsorted(self.starts, radii, "right") - 1
        return np.where(radii <= self.ends[bands], bands, -1)

    def overlaps(self, other: Bands) -> Array:
        """[band][band of the other]."""
        return np.asarray((self.starts[:, None] < other.ends) & (other.starts < self.ends[:, None]))

    def _rank_fees(self, fees: Floats) -> Floats:
        """The most that each rank earns, if no ball earns more than the fee of its band."""
        most = np.where(self.allows, fees[..., None, :], -math.inf).max(-1)
        return np.asarray(np.where(self.lows == 0, np.maximum(most, 0), most))

    def free_fees(self, fees: Floats) -> Floats:
        """The fees, each raised as far as that changes no rank's."""
        return np.asarray(np.where(self.allows, self._rank_fees(fees)[:, None], math.inf).min(0))

    def value(self, duals: Duals, outliers: int, fees: Floats) -> Floats:
        """What the duals leave after the outliers and the fees [...][band], rounded down."""
        total, spared, paid = duals.values.sum(), outliers * duals.penalty, self._rank_fees(fees)
        size = len(self.lows) * (abs(duals.values).sum() + self.limit) + spared + abs(paid).sum(-1)
        return np.asarray(total - spared - paid.sum(-1) - _ROUNDING * size)
