"""Heuristic pricing for duals on cells: vary good balls at random. It proves nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....._base.rows import drawn
from ....._base.types import Array, Floats
from ....._device.clusters import Partition
from ..proof.ranges import Bands

STEP_SCALES = -7.0, -1.0  # a step is between these powers of two times the ball's radius
AIMED = 0.5  # the share of the steps that go towards a row with a dual, or away from it
CHOICE = 6  # such rows, of which the one nearest to the rim is taken
INSIDE = 1 - 1e-12  # a ball at the very end of a band counts for the next


class Tries(NamedTuple):
    """Centres, each with a range for its radius."""

    centers: Floats
    least: Floats
    most: Floats


class Variation:
    """`values` are the duals of the partition's cells."""

    def __init__(
        self, partition: Partition, bands: Bands, values: Floats, rng: np.random.RandomState
    ) -> None:
        self._partition, self._bands, self._rng = partition, bands, rng
        self._weights = np.maximum(values, 0) + abs(values).mean() / 16 + 1e-300

    def _rows(self, shape: int | tuple[int, int]) -> Floats:
        """Drawn by their duals."""
        partition, cells = self._partition, drawn(self._weights, shape, self._rng)
        within = (self._rng.random_sample(shape) * partition.sizes[cells]).astype(int)
        rows = partition.ground.cells
        return np.asarray(rows.points[rows.order[partition.starts[cells] + within]])

    def _within(self, centers: Floats, band: Array, least: Floats, most: Floats) -> Tries:
        starts = self._bands.starts[band]
        ends = np.maximum(self._bands.ends[band] * INSIDE, starts)
        return Tries(centers, np.clip(least, starts, ends), np.clip(most, starts, ends))

    def fresh(self, count: int) -> Tries:
        """Balls in all bands, each around a row or between it and another."""
        rng, bands = self._rng, self._bands
        band = np.arange(count) % len(bands)
        radii = bands.starts[band] + (bands.ends - bands.starts)[band] * rng.rand(count)
        firsts = self._rows(count)
        steps = self._rows(count) - firsts
        lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
        shares = radii / np.maximum(lengths, 2 * radii + 1e-300) * np.sqrt(np.sqrt(rng.rand(count)))
        return self._within(firsts + shares[:, None] * steps, band, radii / 1.5, radii * 1.1)

    def near(self, centers: Floats, radii: Floats) -> Tries:
        """A ball near each of these, in the same band."""
        rng, (count, d) = self._rng, centers.shape
        lengths = (radii + self._bands.radius / 64) * 2 ** rng.uniform(*STEP_SCALES, count)
        towards = self._rows((count, CHOICE)) - centers[:, None]
        far = np.sqrt(np.einsum("ijk,ijk->ij", towards, towards))
        nearest = np.arange(count), abs(far - radii[:, None]).argmin(1)
        towards, far = towards[nearest], far[nearest]
        is_aimed, beyond = rng.rand(count) < AIMED, far - radii
        # Half of the way to a row outside, and as much more radius, gives up no other row.
        reaching = beyond * rng.uniform(0.5, 1, count) if not self._bands.charges.flat else beyond
        aimed = np.where((beyond > 0) & (beyond < 4 * lengths), reaching * (1 + 1e-9), lengths)
        directions = np.where(is_aimed[:, None], towards, rng.randn(count, d))
        lengths = np.where(is_aimed, aimed, lengths)
        norms = np.maximum(np.sqrt(np.einsum("ij,ij->i", directions, directions)), 1e-150)
        moved = centers + directions / norms[:, None] * lengths[:, None]
        return self._within(moved, self._bands.band_of(radii), radii - lengths, radii + lengths)
