"""What the two ways to prove fees have in common: the fees, and the bound that follows."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ....._base.types import Array, Floats, Notes
from ....._device.earning import Duals, Ground
from ....._run.state import Run
from .ranges import Bands

# A ball that earns too much is met by a higher fee, or by stretching all charges by one of these.
STRETCHES = np.append(1.0, 1 + 2.0 ** np.arange(-15, 2.5, 0.5))


class Proof(ABC):
    """Once it is `done`, no clustering within the bands is charged less than `bound`.

    It starts from any duals and estimated fees. The fees and the stretch only ever rise, so what
    has been searched stays settled.
    """

    def __init__(self, run: Run, ground: Ground, bands: Bands, duals: Duals, fees: Floats) -> None:
        self._run, self.ground, self.bands = run, ground, bands
        self.duals = ground.duals(*duals)
        self.fees = self.estimated_fees = bands.free_fees(fees)
        self.stretch = 1.0

    @property
    @abstractmethod
    def done(self) -> bool: ...

    @property
    def bound(self) -> float:
        value = self.bands.value(self.duals, self.ground.outliers, self.fees)
        return min(float(value) / self.stretch, self.bands.limit)

    def concede(self, takings: Floats, radii: Floats, bands: Array) -> None:
        """Let these balls earn what they do in their bands, at the least cost to the bound."""
        stretches = self.stretch * STRETCHES
        fees = np.tile(self.fees, (len(stretches), 1))
        needed = takings - stretches[:, None] * self.bands.charges(radii)
        for band in set(bands.tolist()):
            fees[:, band] = np.maximum(fees[:, band], needed[:, bands == band].max(1))
        values = self.bands.value(self.duals, self.ground.outliers, fees) / stretches
        best = int(values.argmax())
        self.stretch, self.fees = float(stretches[best]), self.bands.free_fees(fees[best])

    def notes(self) -> Notes | None:
        """None if it is short, and simply starts anew after a stop."""
        return None
