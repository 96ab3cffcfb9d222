"""Prove fees by oracle strings for one ball, in any dimension; see strings.h.

Each active site has a fee of its own, for the balls whose *first site* it is. It ignores colours.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....._base.rows import largest
from ....._base.types import Floats
from ....._device.earning import Duals, Ground
from ....._device.pricing import StringKernels
from ....._run.state import Run
from .fees import Proof
from .ranges import Bands

MEMORY = 300e6  # bytes, for the strings of one length
STRING_EFFORT = 4e4  # for each of the `width`; in many dimensions strings grow long and dear
_MARGIN = 2.0**-36


class Searched(NamedTuple):
    """For each first site, what no ball beats; and the best balls that were found above the fee."""

    fees: Floats
    earnings: Floats
    centers: Floats
    radii: Floats


class StringProof(Proof):
    """Of the strings of one length beyond 2, only `width` are priced, and fewer if the memory or
    the effort runs short. The fees cover what the others promise."""

    def __init__(
        self, run: Run, ground: Ground, bands: Bands, duals: Duals, fees: Floats, width: int
    ) -> None:
        super().__init__(run, ground, bands, duals, fees)
        self.band = 0  # the next to search
        self._width, order = width, self.duals.sites.argsort()  # near sites share a tile
        self._points = ground.coordinates[self.duals.sites[order]]
        self._values, self._own_fees = self.duals.values[order], np.zeros(len(order))

    @property
    def done(self) -> bool:
        return self.band == len(self.bands)

    @property
    def bound(self) -> float:
        return max(super().bound, min(self.value_with(self._own_fees), self.bands.limit))

    def value_with(self, fees: Floats) -> float:
        """The clusters have different first sites, so they earn at most the k largest fees."""
        due = math.fsum(fees[largest(fees, len(self.bands.lows))])
        due += self.ground.outliers * self.duals.penalty
        return math.fsum(self._values) * (1 - _MARGIN) - due * (1 + _MARGIN)

    def step(self) -> Searched:
        """Search a whole band."""
        bands, radii = self.bands, (self.bands.starts[self.band], self.bands.ends[self.band])
        least = np.array(radii[:1])
        nothing, fee = -bands.charges(least)[0], self.estimated_fees[self.band]
        found = Searched(self._values, self._values, self._points, self._values)
        if len(self._values):
            kernels = StringKernels(
                self._run.backend, self._points, self._values, bands.charges, radii
            )
            found = _search(self._run, kernels, self._points.shape, fee, self._width)
        self._own_fees = np.maximum(self._own_fees, found.fees)
        self.concede(found.fees.max(initial=nothing) - nothing, least, np.array([self.band]))
        self.band += 1
        return found._replace(radii=np.maximum(found.radii, least))


def _search(
    run: Run, kernels: StringKernels, shape: tuple[int, ...], fee: float, width: int
) -> Searched:
    """Breadth first. A string dies once it cannot beat the best ball of its first site."""
    (sites, d), most_effort = shape, run.effort + STRING_EFFORT * max(width, 1e4)
    best, conceded = np.full((2, sites), fee)
    centers, radii, room = np.zeros(shape), np.zeros(sites), MEMORY / (24 * d + sites / 2 + 200)
    level, firsts = kernels.roots(), np.arange(sites)
    run.count_nodes(sites)
    while True:
        began, priced = run.effort, kernels.price(level, fees := best.take(firsts))
        run.spend(3e5 + 80 * level.size)
        if len(better := np.flatnonzero(priced.earnings > fees)):
            np.maximum.at(best, firsts[better], priced.earnings[better])
            better = better[priced.earnings[better] == best[firsts[better]]]
            better = better[np.unique(firsts[better], return_index=True)[1]]
            centers[firsts[better]], radii[firsts[better]] = kernels.balls(priced, better)

        alive = np.flatnonzero(priced.promises > best.take(firsts))
        affordable = (most_effort - run.effort) / (run.effort - began) * level.size / 2
        most = min(room, affordable, width) if level.length > 1 else room
        if (counts := priced.child_counts[alive]).sum() > most:
            order = np.argsort(-priced.earnings[alive], kind="stable")
            kept = max(int(counts[order].cumsum().searchsorted(most)), int(most > 0))
            alive, dropped = alive[order[:kept]], alive[order[kept:]]
            np.maximum.at(conceded, firsts[dropped], priced.promises[dropped])
        if not len(alive):
            return Searched(
                np.maximum(best, conceded), best, centers[best > fee], radii[best > fee]
            )
        run.count_nodes(int((counts := priced.child_counts[alive]).sum()))
        level, firsts = kernels.children(priced, alive), firsts[alive].repeat(counts)
