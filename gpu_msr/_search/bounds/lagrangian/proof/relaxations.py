"""Problems that are easier to bound, and whose optimum exceeds ours by no more than their loss."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....._base.axes import principal_axes
from ....._base.rows import scatter
from ....._base.types import Floats
from ....._device.clusters import CellGround
from ....._device.earning import Ground
from ....._device.sites import Sites
from ....._model.charges import Charges
from ....._run.state import Run

AXES_ROWS, AXES_COORDINATES = 4096, 1 << 21  # the most that the principal axes are taken from
CHUNK = 1 << 20  # coordinates between looks at the clock


class Relaxation(NamedTuple):
    """The optimum is at least a bound on `ground`, less `loss`.

    If it has `axes`, its points are projected on those, relative to `origin`.
    """

    ground: Ground
    loss: float
    origin: Floats | None = None
    axes: Floats | None = None

    def in_units(self, unit: float) -> Relaxation:
        """The same, with another unit for the charges."""
        return self._replace(ground=self.ground.in_units(unit))

    def image(self, points: Floats) -> Floats:
        """Where some points lie on the ground."""
        if self.origin is None or self.axes is None:
            return points
        return _projected(points, self.origin, self.axes)


def _projected(points: Floats, origin: Floats, axes: Floats) -> Floats:
    """The sum runs in a fixed order, which a matrix product does not promise."""
    return np.asarray(np.einsum("ij,kj->ik", points - origin, np.ascontiguousarray(axes.T)))


def projection(
    run: Run, sites: Sites, charges: Charges, count: int, column: int | None = None
) -> Relaxation:
    """The sites on their leading axes, which shortens every distance.

    It ignores the constraints, unless it has a `column` as in `clustered`.
    """
    sample = sites.coordinates[scatter(sites.n, min(AXES_ROWS, AXES_COORDINATES // sites.d))]
    origin = np.median(sample, axis=0)
    axes = principal_axes(sample - sample.mean(0), count)
    axes /= np.sqrt(abs(axes.T @ axes).sum(1).max()) * (1 + 2.0**-30)  # so that none is lengthened
    parts, extent, size = [], 0.0, CHUNK // sites.d
    for begin in range(0, sites.n, size):
        rows = sites.coordinates[begin : begin + size]
        run.spend((6 + count) * rows.size)
        parts.append(_projected(rows, origin, axes))
        extent = max(extent, float(abs(rows - origin).sum(1).max()))
    # Rounding moves a site by less than this, and each of the k radii by no more.
    error = count * (sites.d + 2) * 2.0**-52 * extent
    if column is None:
        ground = Ground(run.backend, sites, run.problem.outliers, charges, False, np.vstack(parts))
    else:
        ground = CellGround(run.backend, sites, run.problem, charges, column, np.vstack(parts))
    return Relaxation(ground, run.problem.k * error, origin, axes)


def clustered(run: Run, sites: Sites, charges: Charges, column: int) -> Relaxation:
    """The rows as they are, under the sizes and the shares of one colour column."""
    run.spend(200 * sites.row_count)
    return Relaxation(CellGround(run.backend, sites, run.problem, charges, column), 0.0)


def whole(run: Run, sites: Sites, charges: Charges, counted: bool, loss: float) -> Relaxation:
    """The sites as they are. Leaving the constraints out only adds clusterings.

    Colours can be `counted` only among disjoint balls. Those are then so far apart that merging
    all would cost `loss`.
    """
    problem = run.problem
    counted &= problem.rules.counted and problem.objective.disjoint
    gap = 2 * loss * counted / max(problem.k - 1, 1)
    moat = gap / 2 if problem.outliers else gap  # no outlier may count for two moats
    ground = Ground(run.backend, sites, problem.outliers, charges, counted, moat=moat)
    return Relaxation(ground, loss * counted)
