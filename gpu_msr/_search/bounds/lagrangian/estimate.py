"""Candidates for the stability centre: duals, with their bound if no unseen ball earned more."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...._base.types import Array, Floats
from ...._device.earning import Duals, Ground, Weigher
from .columns import Columns
from .proof.fees import STRETCHES
from .proof.ranges import Bands


def _leaders(takings: Floats, charges: Floats, some: Array) -> Array:
    """Which of some balls earns most at each stretch. It earns as much as any with less charge."""
    some = some[np.argsort(charges[some], kind="stable")]
    earnings = takings[some] - charges[some]
    some = some[earnings >= np.maximum.accumulate(earnings)]
    return np.asarray(some[(takings[some] - STRETCHES[:, None] * charges[some]).argmax(1)])


class Estimate:
    """`takings` and `radii` describe the balls that earn most at some stretch.

    A ball's takings are its duals, less the penalty for each row that it drops. `value` is what a
    pricer makes of the duals, which may be more than the fees say.
    """

    def __init__(
        self,
        ground: Ground,
        bands: Bands,
        duals: Duals,
        takings: Floats,
        radii: Floats,
        value: float = -math.inf,
    ) -> None:
        self._ground, self.bands = ground, bands
        band, due = bands.band_of(radii), bands.charges(radii)
        leaders = np.column_stack(
            [_leaders(takings, due, np.flatnonzero(band == b)) for b in range(len(bands))]
        )
        fees = takings[leaders] - STRETCHES[:, None] * due[leaders]
        values = bands.value(duals, ground.outliers, fees) / STRETCHES
        values[0] = max(values[0], value)
        best = int(values.argmax()) if values.max() > 0 else 0
        # Shrinking the duals is the same as stretching the charges.
        scale, kept = 1 / STRETCHES[best], np.unique(leaders)
        self.duals = (
            ground.duals(duals.sites, duals.values * scale, duals.penalty * scale)
            if best
            else duals
        )
        self.takings, self.radii = takings[kept] * scale, radii[kept]
        self.fees: Floats = fees[best] * scale
        self.value = float(values[best])

    @classmethod
    def of(
        cls,
        ground: Ground,
        bands: Bands,
        duals: Duals,
        takings: Floats,
        radii: Floats,
        value: float = -math.inf,
    ) -> Estimate:
        """Beside the given balls it knows empty ones, and single points where those are valid."""
        least = np.zeros(len(bands))
        if not ground.counted and bands.starts[0] == 0:
            least[0] = duals.values.max(initial=0)
        return cls(
            ground, bands, duals, np.append(least, takings), np.append(bands.starts, radii), value
        )

    @cached_property
    def weigher(self) -> Weigher:
        return self._ground.weigher(self.duals, self.bands.radius)

    def knowing(self, balls: Columns, takings: Floats) -> Estimate:
        """The estimate once these balls, with their takings by its duals, are known too."""
        if (
            takings - self.bands.charges(balls.radii)
            <= np.append(self.fees, math.inf)[self.bands.band_of(balls.radii)]
        ).all():
            return self
        everything = np.append(self.takings, takings), np.append(self.radii, balls.radii)
        return Estimate(self._ground, self.bands, self.duals, *everything)

    def blended(self, other: Duals, share: float, least: float) -> Duals:
        """`share` of these duals, and the rest of the others."""
        sites, indices = np.unique(np.append(self.duals.sites, other.sites), return_inverse=True)
        values = np.bincount(
            indices, np.append(share * self.duals.values, (1 - share) * other.values)
        )
        values[values < least * values.sum() / max(len(values), 1)] = 0
        return self._ground.duals(
            sites, values, share * self.duals.penalty + (1 - share) * other.penalty
        )
