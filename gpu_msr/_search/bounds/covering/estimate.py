"""Dual values as prizes, with the bound that they would give if no unseen ball earned more."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...._base.types import Floats
from ...._device.earning import Ground, Pricer, Prizes
from .columns import Columns
from .proof.boxes import STRETCHES
from .proof.ranges import Bands

LEAST_PRIZE = 1e-6  # of the largest; old prizes fade in a blend, and each costs the kernels time


class Estimate:
    """`takings` and `radii` describe the balls that earn most at some stretch.

    A ball's takings are its prizes, less the penalty for each row that it drops.
    """

    def __init__(
        self, ground: Ground, bands: Bands, prizes: Prizes, takings: Floats, radii: Floats
    ) -> None:
        self._ground, self.bands = ground, bands
        band, earnings = bands.band_of(radii), takings - STRETCHES[:, None] * radii
        indices = [np.flatnonzero(band == b) for b in range(len(bands))]
        leaders = np.column_stack([own[earnings[:, own].argmax(1)] for own in indices])
        fees = np.take_along_axis(earnings, leaders, 1)
        values = bands.value(prizes, ground.outliers, fees) / STRETCHES
        best = int(values.argmax()) if values.max() > 0 else 0
        # Shrinking the prizes is the same as stretching the radii.
        scale, kept = 1 / STRETCHES[best], np.unique(leaders)
        self.prizes = (
            ground.prizes(prizes.sites, prizes.values * scale, prizes.penalty * scale)
            if best
            else prizes
        )
        self.takings, self.radii = takings[kept] * scale, radii[kept]
        self.fees: Floats = fees[best] * scale
        self.value = float(values[best])

    @classmethod
    def of(
        cls, ground: Ground, bands: Bands, prizes: Prizes, takings: Floats, radii: Floats
    ) -> Estimate:
        """Beside the given balls it knows empty ones, and single points where those are valid."""
        least = np.zeros(len(bands))
        if not ground.counted and bands.starts[0] == 0:
            least[0] = prizes.values.max(initial=0)
        return cls(ground, bands, prizes, np.append(least, takings), np.append(bands.starts, radii))

    @cached_property
    def pricer(self) -> Pricer:
        return self._ground.pricer(self.prizes, self.bands.limit)

    def knowing(self, balls: Columns, takings: Floats) -> Estimate:
        """The estimate once these balls, with their takings by its prizes, are known too."""
        if (
            takings - balls.radii <= np.append(self.fees, math.inf)[self.bands.band_of(balls.radii)]
        ).all():
            return self
        everything = np.append(self.takings, takings), np.append(self.radii, balls.radii)
        return Estimate(self._ground, self.bands, self.prizes, *everything)

    def blended(self, other: Prizes, share: float) -> Prizes:
        """`share` of these prizes, and the rest of the others."""
        sites, indices = np.unique(np.append(self.prizes.sites, other.sites), return_inverse=True)
        values = np.bincount(
            indices, np.append(share * self.prizes.values, (1 - share) * other.values)
        )
        values[values < LEAST_PRIZE * values.max(initial=0)] = 0
        return self._ground.prizes(
            sites, values, share * self.prizes.penalty + (1 - share) * other.penalty
        )
