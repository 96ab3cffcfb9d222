"""Heuristic pricing for duals on cells: vary good balls at random. It proves nothing."""

from __future__ import annotations

import numpy as np

from ....._base.rows import drawn
from ....._base.types import Floats
from ....._device.ascending import Draws
from ....._device.clusters import Partition
from ..proof.ranges import Bands

STEP_SCALES = -7.0, -1.0  # a step is between these powers of two times the ball's radius
AIMED = 0.5  # the share of the steps that go towards a row with a dual
INSIDE = 1 - 1e-12  # a ball at the very end of a band counts for the next


def radii_of(bands: Bands) -> Floats:
    """[band]: its least and most."""
    return np.column_stack([bands.starts, np.maximum(bands.ends * INSIDE, bands.starts)])


class Variation:
    """What is random in the tries of the kernel `vary`. `values` are the duals of the cells."""

    def __init__(
        self, partition: Partition, bands: Bands, values: Floats, rng: np.random.RandomState
    ) -> None:
        self._partition, self._bands, self._rng = partition, bands, rng
        self._weights = np.maximum(values, 0) + abs(values).mean() / 16 + 1e-300

    def _rows(self, count: int) -> Floats:
        """Drawn by their duals."""
        partition, cells = self._partition, drawn(self._weights, count, self._rng)
        within = (self._rng.random_sample(count) * partition.sizes[cells]).astype(int)
        rows = partition.ground.cells
        return np.asarray(rows.points[rows.order[partition.starts[cells] + within]])

    def fresh(self, count: int) -> Floats:
        """Centres with two radii, in all bands. Each is at a row, or between it and another."""
        rng, ranges = self._rng, radii_of(self._bands)
        least, most = ranges[np.arange(count) % len(ranges)].T
        radii, firsts = least + (most - least) * rng.rand(count), self._rows(count)
        steps = self._rows(count) - firsts
        lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
        shares = radii / np.maximum(lengths, 2 * radii + 1e-300) * np.sqrt(np.sqrt(rng.rand(count)))
        ends = np.maximum(radii / 1.5, least), np.minimum(radii * 1.1, most)
        return np.column_stack([firsts + shares[:, None] * steps, *ends])

    def rounds(self, count: int, varied: int, fresh: int) -> Draws:
        rng, shape, d = self._rng, (count, varied), self._partition.ground.d
        # Half of the way to a row outside, and as much more radius, gives up no other row.
        reaches = rng.uniform(1.0 if self._bands.charges.flat else 0.5, 1, shape) * (1 + 1e-9)
        parents, strides = rng.rand(*shape), 2 ** rng.uniform(*STEP_SCALES, shape)
        fields = parents, strides, rng.rand(*shape) < AIMED, reaches, rng.rand(*shape)
        draws = np.dstack([*fields, rng.randn(*shape, d)])
        given = self.fresh(count * fresh).reshape(count, fresh, -1)
        return Draws(self._rows(count * varied), draws, given)
