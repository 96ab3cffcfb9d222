"""Histograms of duals and of colour counts by distance; the twin of bins.h."""

from __future__ import annotations

import numpy as np

from ..core.common import Args, Array, site_counts


class Bins:
    """For each item, bin 0 takes the distances up to `start`, and each later one `width` more."""

    def __init__(self, count: int, start: Array, width: Array) -> None:
        self.count, self.start, self.width = count, start[:, None], width[:, None]
        self.end = self.start + (count - 1) * self.width

    def cells(self, far2: Array) -> tuple[Array, Array, Array]:
        """The item and point of each squared distance in some bin, and item * count + bin."""
        first = far2 <= np.where(self.start < 0, -1.0, np.square(self.start))
        offsets = np.clip((np.sqrt(far2) - self.start) * (1 / self.width), 0, self.count - 2)
        item, point = np.nonzero(first | (far2 <= np.square(self.end)))
        return (
            item,
            point,
            item * self.count + np.where(first, 0, offsets.astype(int) + 1)[item, point],
        )

    def totals(self, far2: Array, weights: Array) -> Array:
        """From [item][point] and [weight][point], the sums up to each bin: [item][bin][weight]."""
        _, point, cells = self.cells(far2)
        sums = [np.bincount(cells, each[point], len(far2) * self.count) for each in weights]
        return np.stack(sums, 1).astype(float).reshape(len(far2), self.count, -1).cumsum(1)

    def rims(self, far2: Array) -> Array:
        """The largest squared distance in each bin, or 0."""
        item, point, cells = self.cells(far2)
        rims = np.zeros(len(far2) * self.count)
        np.maximum.at(rims, cells, far2[item, point])
        return rims.reshape(len(far2), self.count)

    def nearest(self, far2: Array) -> Array:
        """The least squared distance in any later bin, or infinity."""
        item, point, cells = self.cells(far2)
        nearest = np.full((len(far2), self.count + 1), np.inf)
        np.minimum.at(nearest, (item, cells % self.count), far2[item, point])
        return np.minimum.accumulate(nearest[:, :0:-1], axis=1)[:, ::-1]


def sum_duals(a: Args, far2: Array, bins: Bins) -> Array:
    return bins.totals(far2, a.duals[None, : a.active])[..., 0]


def count_rows(a: Args, far2: Array, bins: Bins) -> Array:
    return bins.totals(far2, site_counts(a.planes, a.points))
