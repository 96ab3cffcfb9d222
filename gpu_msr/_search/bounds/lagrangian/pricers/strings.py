"""Exact pricing by oracle strings for one ball. It suits few active sites in any dimension."""

from __future__ import annotations

import numpy as np

from ..columns import Columns, joined, no_columns
from ..proof.strings import StringProof
from .base import Pricer


class Strings(Pricer):
    """It finds the best ball of each first site, if that beats the estimated fee."""

    proof: StringProof

    def __init__(self, proof: StringProof) -> None:
        self.proof, self.found = proof, no_columns(proof.ground.d)
        self._earnings = np.zeros(len(proof.duals.sites))

    def step(self) -> None:
        _, earnings, centers, radii = self.proof.step()
        self._earnings = np.maximum(self._earnings, earnings)
        self.value = self.proof.value_with(self._earnings)
        # A ball must hold its rim, although its centre is rounded.
        reaches = radii + 2.0**-50 * abs(centers).sum(1) + 2.0**-35 * self.proof.bands.radius
        self.found = joined(
            self.found, Columns(centers, radii, 0 * radii, reaches, np.zeros_like(radii))
        )
