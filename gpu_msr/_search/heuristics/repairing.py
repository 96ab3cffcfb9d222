"""Make valid clusterings of the invalid ones in a warm start, as far as that is cheap."""

from __future__ import annotations

import numpy as np

from ..._base.rows import largest
from ..._base.types import Array, Floats
from ..._device.assigning import assign
from ...kernels.constants import K
from ..part import Fits, Part, Wants
from .growing import offer_grown
from .merging import absorb, merge_invalid


def _merged_down(centers: Floats, radii: Floats, count: int) -> Array:
    """Each ball's cluster, once the cheapest pairs have been merged until so many are left."""
    home, centers, radii = np.arange(len(radii)), centers.copy(), radii.copy()
    while len(left := np.unique(home)) > count:
        apart = np.sqrt(np.square(centers[left, None] - centers[left]).sum(2))
        larger = np.maximum.outer(radii[left], radii[left])
        merged = np.maximum((apart + np.add.outer(radii[left], radii[left])) / 2, larger)
        a, b = divmod(
            int((merged - larger + np.diag(np.full(len(left), np.inf))).argmin()), len(left)
        )
        absorb(centers, radii, left[a], left[b], apart[a, b], merged[a, b])
        home[home == left[b]] = left[a]
    return np.asarray(np.unique(home, return_inverse=True)[1])


class Repairing(Part):
    """It mends the outliers, then the number of clusters, and then the constraints."""

    name, fits = "repair", Fits.ANY
    _done = 0

    @property
    def wants(self) -> Wants:
        return Wants.TURN if self._done < len(self.run.warm.invalid) else Wants.NOTHING

    def take_turn(self) -> None:
        run, problem, labels = self.run, self.run.problem, self.run.warm.invalid[self._done]
        self._done += 1
        if (labels < 0).all():
            return
        placed, left_out = self._placed(labels)
        balls = run.best.encloser.balls(np.where(left_out, np.int8(-1), placed))
        placed = _merged_down(balls.centers, balls.radii, problem.k).astype(np.int8)[placed]
        labels = np.where(left_out, np.int8(-1), placed)
        if run.best.offer(labels) is not None:
            return
        centers, radii, *_ = run.best.encloser.balls(labels)
        if problem.shares_rows:
            offer_grown(run, labels, centers, radii)
        merged = merge_invalid(problem, placed, centers, radii)
        if run.best.offer(np.where(left_out, np.int8(-1), merged)) is None:
            run.best.offer(merged)

    def _placed(self, labels: Array) -> tuple[Array, Array]:
        """A cluster for every row, among the MAX_K largest, and which rows stay outliers.

        Those of the rows without a cluster that are farthest from one do.
        """
        run, points, sites = self.run, self.run.problem.points, self.tree.sites
        kept = largest(np.bincount(labels + 1)[1:].astype(float), K.MAX_K)
        renamed = np.full(int(labels.max()) + 2, -1, np.int8)
        renamed[kept] = np.arange(len(kept))
        placed, left_out = renamed[labels], np.zeros(len(labels), bool)
        if len(loose := np.flatnonzero(placed < 0)):
            centers, radii, *_ = run.best.encloser.balls(placed)
            placed[loose] = nearest = sites.row_labels(assign(sites, centers, radii))[loose]
            beyond = np.sqrt(np.square(points[loose] - centers[nearest]).sum(1)) - radii[nearest]
            if run.problem.outliers:
                left_out[loose[largest(beyond, run.problem.outliers)]] = True
        return placed, left_out
