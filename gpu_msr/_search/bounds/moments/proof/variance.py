"""A ball's squared radius is at least half the mean of the squared distances among its points."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ....._base.types import Floats
from ....._device.matrices import Matrix, product
from ....._run.state import Run
from .knapsack import counts_up_to

COUNTS = 400  # for which the bound is computed; any other has that of the next lower
BLOCK_WORK, BLOCK_DISTANCES = 5e8, 1 << 19  # the most between two pauses


def squares_by_variance(run: Run, points: Floats) -> Generator[None, None, Floats]:
    """For each count from 0 to all, a squared radius below which no ball holds so many points.

    In a ball of h points, each has distances no less than those to its h nearest, itself included.
    """
    (m, d), counts = points.shape, counts_up_to(len(points), COUNTS)[1:]
    lengths2, means = np.einsum("ij,ij->i", points, points), np.empty((len(counts), m))
    columns = Matrix.of(run.backend, points.T)
    size = max(min(int(BLOCK_WORK / points.size), BLOCK_DISTANCES // m), 1)
    for part in (slice(begin, begin + size) for begin in range(0, m, size)):
        apart2 = product(run.backend, -2 * points[part].T, columns)
        apart2 = apart2 + lengths2 + lengths2[part, None]
        apart2.sort()
        means[:, part] = (apart2.cumsum(1)[:, counts - 1] / counts).T
        run.spend(25 * apart2.size)
        yield
    means.sort()
    squares = np.zeros(m + 1)
    squares[counts] = means.cumsum(1)[np.arange(len(counts)), counts - 1] / counts / 2
    rounding = (2 * m + d + 8) * 2.0**-50 * lengths2.max()
    return np.maximum.accumulate(np.maximum(squares - rounding, 0))
