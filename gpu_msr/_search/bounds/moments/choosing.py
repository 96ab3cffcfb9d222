"""Which rows make a panel.

Rows near the incumbent's rims are what keeps its balls from shrinking. But where they are dense, a
few small balls can take most of them, so further panels have far rows that lie some way apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.rows import largest, scatter
from ...._base.types import Array, Floats
from ...._device.assigning import overlay
from ...._device.matrices import Matrix, product
from ...._device.sites import Sites
from ...._device.tiling import tiled
from ...._run.state import Run
from .proof.panel import View

OUTER_ROWS = 4  # for each cluster and outlier
SPARE = 16  # so many more of those are assumed, since a small panel costs little
SAMPLE = 1024  # rows, for the median
BLOCK = 512  # candidates that are weighed together
MOST_CANDIDATES, MOST_WORK = (
    40,
    1e10,
)  # for each row of the panel; and their coordinates times those


class Sparse(NamedTuple):
    """Its rows are so many of the incumbent's largest radii apart, and are counted as OUTER_ROWS.

    With more rows large balls are bounded better, and with fewer the middling ones.
    """

    spacing: float
    rows: int


SPARSE_PANELS = tuple(
    Sparse(*one) for one in [(0.2, 3), (0.1, 4), (0.3, 2), (0.05, 4), (0.45, 4), (0.7, 3)]
)


class Chooser:
    def __init__(self, run: Run, sites: Sites) -> None:
        self._run, self._sites = run, sites

    def _size(self, rows: int) -> int:
        problem = self._run.problem
        return min(rows * (problem.k + problem.outliers + SPARE), len(problem.points))

    def _farthest(self, centers: Floats, radii: Floats, count: int) -> Array:
        """The rows that lie farthest outside some balls, or nearest to their rims."""
        sites = self._sites
        found = overlay(sites.backend, sites.args["tiles"], sites.n, centers, radii, radii)
        self._run.spend(30 * sites.row_count)
        return largest(sites.row_labels(found[1]), count)

    def outer_rows(self) -> Array:
        """A ball of a few rows says nothing of where the bulk is."""
        (labels, balls), size = self._run.best.tighten(), self._size(OUTER_ROWS)
        sizes = np.bincount(labels + 1, minlength=len(balls.radii) + 1)[1:]
        large = sizes >= min(sizes.max(), size / self._run.problem.k)
        return self._farthest(balls.centers[large], balls.radii[large], size)

    def sparse_rows(self, view: View, kind: Sparse) -> Array:
        """From the outside in, each row that is far enough from all that were taken."""
        run, points, size = self._run, self._run.problem.points, self._size(kind.rows)
        spacing = kind.spacing * run.best.tighten()[1].radii.max() / view.unit
        middle = np.median(points[scatter(len(points), SAMPLE)], axis=0)
        most = max(min(MOST_CANDIDATES * size, int(MOST_WORK / size / len(middle))), size)
        candidates, taken = self._farthest(middle[None], np.zeros(1), most), np.zeros(0, int)
        for begin in range(0, len(candidates), BLOCK):
            rows = candidates[begin : begin + BLOCK]
            if len(taken):
                rows = rows[
                    self._distances(view.of(points[rows]), view.of(points[taken])) >= spacing
                ]
            if len(rows):
                taken = np.append(taken, rows[self._apart(view.of(points[rows]), spacing)])
            if len(taken) >= size:
                break
        return taken[:size]

    def _distances(self, points: Floats, others: Floats) -> Floats:
        """From each point to the nearest of the others."""
        backend, zeros = self._run.backend, np.zeros(len(others))
        tiles = backend.upload(tiled(points), "f8")
        return overlay(backend, tiles, len(points), others, zeros, zeros)[1]

    def _apart(self, points: Floats, spacing: float) -> Array:
        """Which points are so far from all earlier ones that are."""
        backend, lengths2 = self._run.backend, np.einsum("ij,ij->i", points, points)
        apart2 = product(backend, -2 * points.T, Matrix.of(backend, points.T))
        near = np.triu(apart2 + lengths2 + lengths2[:, None] < spacing * spacing, 1)
        kept = np.ones(len(points), bool)
        for row in near.any(1).nonzero()[0].tolist():
            if kept[row]:
                kept &= ~near[row]
        self._run.spend(10 * near.size + 1e5)
        return kept
