"""Dual values as prizes, with the bound that they would give if no unseen ball earned more."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...._base.types import Floats
from ...._device.earning import Ground, Pricer, Prizes
from .columns import Columns
from .proof.fees import STRETCHES
from .proof.ranges import Bands


class Estimate:
    """`takings` and `radii` describe the balls that earn most at some stretch.

    A ball's takings are its prizes, less the penalty for each row that it drops.
    """

    def __init__(
        self,
        ground: Ground,
        bands: Bands,
        prizes: Prizes,
        takings: Floats,
        radii: Floats,
        value: float = -math.inf,
    ) -> None:
        self._ground, self.bands = ground, bands
        band, earnings = bands.band_of(radii), takings - STRETCHES[:, None] * bands.charges(radii)
        indices = [np.flatnonzero(band == b) for b in range(len(bands))]
        leaders = np.column_stack([own[earnings[:, own].argmax(1)] for own in indices])
        fees = np.take_along_axis(earnings, leaders, 1)
        values = bands.value(prizes, ground.outliers, fees) / STRETCHES
        values[0] = max(values[0], value)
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
        cls,
        ground: Ground,
        bands: Bands,
        prizes: Prizes,
        takings: Floats,
        radii: Floats,
        value: float = -math.inf,
    ) -> Estimate:
        """Beside the given balls it knows empty ones, and single points where those are valid."""
        least = np.zeros(len(bands))
        if not ground.counted and bands.starts[0] == 0:
            least[0] = prizes.values.max(initial=0)
        return cls(
            ground, bands, prizes, np.append(least, takings), np.append(bands.starts, radii), value
        )

    @cached_property
    def pricer(self) -> Pricer:
        return self._ground.pricer(self.prizes, self.bands.radius)

    def knowing(self, balls: Columns, takings: Floats) -> Estimate:
        """The estimate once these balls, with their takings by its prizes, are known too."""
        if (
            takings - self.bands.charges(balls.radii)
            <= np.append(self.fees, math.inf)[self.bands.band_of(balls.radii)]
        ).all():
            return self
        everything = np.append(self.takings, takings), np.append(self.radii, balls.radii)
        return Estimate(self._ground, self.bands, self.prizes, *everything)

    def blended(self, other: Prizes, share: float, least: float) -> Prizes:
        """`share` of these prizes, and the rest of the others."""
        sites, indices = np.unique(np.append(self.prizes.sites, other.sites), return_inverse=True)
        values = np.bincount(
            indices, np.append(share * self.prizes.values, (1 - share) * other.values)
        )
        values[values < least * values.sum() / max(len(values), 1)] = 0
        return self._ground.prizes(
            sites, values, share * self.prizes.penalty + (1 - share) * other.penalty
        )
