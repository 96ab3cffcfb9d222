"""The columns of the linear programme."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.types import Array, Floats
from ...._device.boxes import Earned
from ...._device.earning import Weigher, collect
from ....kernels.constants import K


class Columns(NamedTuple):
    """Balls, each with the number of rows that it must drop to be valid.

    A ball holds the sites within its reach, which takes in a moat. One with a box size stands for a
    tiny box, in which there may be no valid ball.
    """

    centers: Floats
    radii: Floats
    drops: Floats
    reaches: Floats
    box_sizes: Floats

    @classmethod
    def of(cls, centers: Floats, earned: Earned, most: Floats | float) -> Columns:
        """Rounding may take a radius just beyond the `most` that was asked for."""
        radii = np.minimum(earned.radii, most)
        return cls(centers, radii, earned.drops, earned.reaches, np.zeros(len(radii)))

    @property
    def size(self) -> int:
        return len(self.radii)

    def only(self, which: Array | slice) -> Columns:
        return Columns(*(field[which] for field in self))

    def resized(self, radius: float) -> Columns:
        radii = np.full(self.size, radius)
        return self._replace(radii=radii, reaches=radii, box_sizes=np.zeros(self.size))

    def takings(self, weigher: Weigher) -> Floats:
        """The duals in each, less the penalty for each row that it drops."""
        return self.takings_by([weigher])[0]

    def takings_by(self, weighers: list[Weigher]) -> list[Floats]:
        collected = zip(weighers, collect(weighers, self.centers, self.reaches), strict=True)
        return [duals - weigher.penalty * self.drops for weigher, duals in collected]


def no_columns(d: int) -> Columns:
    return Columns(np.empty((0, d)), *np.empty((4, 0)))


def joined(*parts: Columns) -> Columns:
    return Columns(*(np.concatenate(fields) for fields in zip(*parts, strict=True)))


def best_of(balls: Columns, earnings: Floats, count: int) -> tuple[Columns, Floats]:
    """The best valid balls, and only one of those that earn the same with the same radius."""
    order = np.lexsort((balls.radii, -earnings))
    both = np.array([earnings, balls.radii])[:, order]
    same = (abs(both[:, 1:] - both[:, :-1]) <= 1e-12 * abs(both[:, :-1])).all(0)
    order = order[np.append(True, ~same)[: len(order)] & (earnings[order] > K.NO_BALL)][:count]
    return balls.only(order), earnings[order]
