"""Launchers for clusters.h, in which a ball earns only its best valid cluster."""

from __future__ import annotations

import math

import numpy as np

from .._backends import Backend, Job
from .._backends.base import Arguments
from .._base.cells import Cells
from .._base.types import Array, Floats, Notes
from .._errors import BugError
from .._model.charges import Charges
from .._model.problem import Problem
from ..kernels.constants import K
from .boxes import BoxWeigher, Earned
from .earning import Duals, Ground
from .sites import Sites
from .tiling import TILE, arranged

SHORTAGE = 2.0**12  # times the largest dual; a ball then takes no row that it lacks
ACCURACY = 1e-4  # of the charges' unit, for a ball's worth


class CellGround(Ground):
    """The rows of a ground in cells, under the sizes and the shares of one colour column.

    The `sites` of its duals are the starts of some cells, and a dual may be negative.
    """

    def __init__(
        self, backend: Backend, sites: Sites, problem: Problem, charges: Charges, column: int,
        coordinates: Floats | None = None,
    ) -> None:  # fmt: skip
        super().__init__(backend, sites, problem.outliers, charges, False, coordinates)
        rules = problem.rules
        rows, codes = np.arange(self.sites.row_count), rules.columns[column].codes
        self.cells = Cells(self.coordinates.take(self.sites.of(rows), 0), codes)
        present = codes[self.cells.order[self.cells.of_groups]]
        low, low_of, high, high_of = rules.ratios[rules.spans[column]][present].T
        shares = np.nextafter(np.column_stack([low / low_of, high / high_of]), [0.0, 1.0])
        points = backend.upload(self.cells.points, "f8")
        self._args = self._args | arranged(backend, points, self.cells.order, self._frame, True)
        self._args |= {"points": len(rows), "shares": backend.upload(shares, "f8")}
        self._args |= {"least_size": rules.least_size, "most_size": rules.most_size}
        self._args["palette"] = len(shares)

    def duals(self, sites: Array, values: Array, penalty: float) -> Duals:
        """Each row of a cell has the same share, and every sum of those is exact."""
        sizes = self.cells.sizes(sites)
        if sizes.min() < 1 or not np.isin(self.cells.of_groups, sites).all() or sites[0]:
            raise BugError("a row has no dual or two, or a cell has two colours")
        if not penalty >= 0 or not np.isfinite(values).all():
            raise BugError("a dual is not finite, or the penalty is negative")
        each = np.minimum(values / sizes, penalty if self.outliers else math.inf)
        unit = math.ldexp(1.0, max(math.frexp(abs(each * sizes).sum())[1] - 50, -1000))
        return Duals(sites, np.trunc(each / unit) * unit * sizes + 0.0, penalty)

    def notes_of(self, duals: Duals) -> Notes:
        return {"starts": duals.sites, "values": duals.values, "penalty": duals.penalty}

    def duals_from(self, notes: Notes) -> Duals:
        return Duals(notes["starts"].astype(np.int64), notes["values"], notes["penalty"])

    def box_weigher(self, duals: Duals, limit: float) -> ClusterWeigher:
        return ClusterWeigher(Partition(self, duals.sites), duals, limit)


class Partition:
    """Some cells of a ground, on the device."""

    def __init__(self, ground: CellGround, starts: Array) -> None:
        self.ground, self.starts, self.sizes = ground, starts, ground.cells.sizes(starts)
        self.colors = (ground.cells.of_groups.searchsorted(starts, "right") - 1).astype(np.int8)
        upload, n = ground.backend.upload, len(ground.cells.order)
        self.args: Arguments = ground._args | {
            "cells": len(starts),
            "cell_starts": upload(np.append(starts, n), "i4"),
            "cell_of": upload(np.arange(len(starts), dtype=np.int32).repeat(self.sizes), "i4"),
            "cell_colors": upload(self.colors, "i4"),
        }


class ClusterWeigher(BoxWeigher):
    """The kernels for one set of duals on some cells, and for radii up to `limit`."""

    def __init__(self, partition: Partition, duals: Duals, limit: float) -> None:
        self.partition, ground, colors = partition, partition.ground, partition.colors
        each, upload = duals.values / partition.sizes, ground.backend.upload
        cells, palette, n = len(each), partition.args["palette"], partition.args["points"]
        falling = np.argsort(-each, kind="stable")
        by_rank = falling[np.argsort(colors[falling], kind="stable")]
        ends = np.zeros((cells + 1, palette), np.int32)
        ends[0] = colors.searchsorted(np.arange(palette))
        ends[np.arange(1, cells + 1), colors[falling]] = 1
        args = partition.args | {
            "by_rank": upload(by_rank, "i4"),
            "ranked_duals": upload(each[by_rank], "f8"),
            "levels": upload(each[falling], "f8"),
            "level_ends": upload(ends.cumsum(0, dtype=np.int32), "i4"),
            "cell_duals": upload(each, "f8"),
            "shortage": -SHORTAGE * (float(abs(each).max()) + ground.charges.unit / n),
            "accuracy": ACCURACY * ground.charges.unit / ground.charges.k,
            "noise": K.MARGIN * limit,
        }
        super().__init__(ground.backend, args)
        self._scratch = ground.d + 3 * (cells + 1)
        self._worth_effort = 2.0 * cells + 500 * palette
        self._count_effort: float = 200 + cells + n * (ground.d + 2) / 40
        self.work = 12 * (self._worth_effort + self._count_effort)

    def box_job(self, args: Arguments) -> Job:
        return Job("cluster_box", args, self.work, self._scratch)

    def box_effort(self, boxes: int, counted: int, tiles: int) -> float:
        return boxes * self.work / 12 + counted * self._count_effort + TILE * tiles / 8

    def best_radii(self, centers: Floats, least: Floats | float, most: Floats | float) -> Floats:
        """Where each centre may earn most, by the thresholds of its largest ball."""
        backend, count = self.backend, len(centers)
        boxes = np.column_stack([centers, centers, np.empty((count, K.RADIUS_FIELDS))])
        boxes[:, -2], boxes[:, -1] = least, most
        if self.partition.ground.charges.flat:
            return boxes[:, -1]
        args: Arguments = self._args | {"level": 0, "stretch": 1.0, "fee": K.NO_BALL / 2}
        args |= {"boxes": backend.upload(boxes, "f8"), "counts": backend.upload([count], "i4")}
        args["counted"] = backend.upload([0, 0], "i4")
        args["outcomes"] = backend.empty((count, K.BOXED_FIELDS), "f8")
        backend.run(self.box_job(args), count)
        backend.effort += count * self._count_effort
        outcomes = backend.download(args["outcomes"])
        backend.report("cluster_box", lambda: {"outcomes": outcomes})
        return outcomes[:, K.BEST_RADIUS]

    def earn(
        self, centers: Floats, least: Floats | float, most: Floats | float, beat: Floats | float
    ) -> Earned:
        radii, slots = self.best_radii(centers, least, most), np.arange(len(centers))
        self.put(balls := HeldBalls(self.partition, len(centers)), slots, centers, radii)
        earnings = self.worths(balls, slots) - self.partition.ground.charges(radii)
        return Earned(earnings, radii, np.zeros(len(radii)), radii)

    def put(self, balls: HeldBalls, slots: Array, centers: Floats, radii: Floats) -> None:
        backend = self.backend
        balls.centers[slots], balls.radii[slots] = centers, radii
        args: Arguments = self._args | balls.args | {"slots": backend.upload(slots, "i4")}
        args["boxes"] = backend.upload(np.column_stack([centers, centers, radii, radii]), "f8")
        backend.run(Job("cell_counts", args, 12 * self._count_effort, args["d"]), len(slots))
        backend.report("cell_counts", lambda: {"held": backend.download(args["held"])[slots]})

    def worths(self, balls: HeldBalls, slots: Array) -> Floats:
        backend, args = self.backend, self._args | balls.args
        args |= {"slots": backend.upload(slots, "i4"), "worths": backend.empty(len(slots), "f8")}
        backend.run(Job("best_cluster", args, 12 * self._worth_effort, self._scratch), len(slots))
        worths = backend.download(args["worths"])
        backend.report(
            "best_cluster",
            lambda: {"worths": worths, "cuts": backend.download(args["cuts"])[slots]},
        )
        return worths

    def covers(self, balls: HeldBalls, slots: Array, weights: Floats) -> Floats:
        """The weighted rows of each cell in the clusters that `worths` has found."""
        backend = self.backend
        args: Arguments = self._args | balls.args | {"count": len(slots)}
        args |= {"slots": backend.upload(slots, "i4"), "weights": backend.upload(weights, "f8")}
        args["covers"] = backend.empty(args["cells"], "f8")
        backend.run(Job("cell_cover", args, 40 * len(slots) + 50, per_candidate=0), args["cells"])
        covers = backend.download(args["covers"])
        backend.report("cell_cover", lambda: {"covers": covers})
        return covers


class HeldBalls:
    """Slots for balls. The device has each one's rows in every cell, and its last best cluster."""

    def __init__(self, partition: Partition, slots: int) -> None:
        self.centers, self.radii = np.zeros((slots, partition.ground.d)), np.zeros(slots)
        empty, args = partition.ground.backend.empty, partition.args
        self.args: Arguments = {"held": empty((slots, args["cells"]), "i4")}
        self.args["cuts"] = empty((slots, args["palette"]), "f8")
