"""Launchers for clusters.h, in which a ball earns only its best valid cluster."""

from __future__ import annotations

import math

import numpy as np

from .._backends import Backend, Job
from .._backends.base import CALL_EFFORT, Arguments, Series
from .._base.cells import Cells
from .._base.types import Array, Floats, Notes
from .._errors import BugError
from .._model.charges import Charges
from .._model.problem import Problem
from ..kernels.constants import K
from .boxes import LEAST, MOST, BoxWeigher, Earned
from .earning import Duals, Ground
from .sites import Sites
from .tiling import TILE, arranged, grain_for

SHORTAGE = 2.0**12  # times the largest dual; a ball then takes no row that it lacks
ACCURACY = 1e-4  # of the charges' unit, for a ball's worth
# What a cross-check compares after each kernel: of the balls in their slots, and else.
_BY_SLOT: dict[str, tuple[str, ...]] = {
    "cell_counts": ("balls", "held"),
    "best_cluster": ("worths", "cuts"),
}
_WRITTEN = {
    "vary": ("parents",),
    "admit": ("slots",),
    "soften": ("standings", "mean_weights", "odds", "used", "used_weights", "tally", "rescale"),
    "move_duals": ("values", "moments", "keys"),
    "rank_cells": ("rank_of", "by_rank", "ranked_duals", "levels", "level_ends", "kept_shares"),
}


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
        self._last_partition: Partition | None = None
        self._last_weigher: ClusterWeigher | None = None

    def duals(self, sites: Array, values: Array, penalty: float) -> Duals:
        """Each row of a cell has the same share, and every sum of those is exact."""
        sizes, groups = self.cells.sizes(sites), self.cells.of_groups
        mixes_colours = (sites.take(sites.searchsorted(groups), mode="clip") != groups).any()
        if sizes.min() < 1 or mixes_colours or sites[0]:
            raise BugError("a row has no dual or two, or a cell has two colours")
        if not penalty >= 0 or not np.isfinite(values).all():
            raise BugError("a dual is not finite, or the penalty is negative")
        each = np.minimum(values / sizes, penalty if self.outliers else math.inf)
        unit = grain_for(abs(each * sizes).sum())
        return Duals(sites, np.trunc(each / unit) * unit * sizes + 0.0, penalty)

    def notes_of(self, duals: Duals) -> Notes:
        return {"starts": duals.sites, "values": duals.values, "penalty": duals.penalty}

    def duals_from(self, notes: Notes) -> Duals:
        return Duals(notes["starts"].astype(np.int64), notes["values"], notes["penalty"])

    def box_weigher(self, duals: Duals, limit: float) -> ClusterWeigher:
        """The last is kept, since a proof follows the estimate of its fees."""
        last, partition = self._last_weigher, self.partition(duals.sites)
        if not (last and last.partition is partition and last.is_for(duals, limit)):
            last = self._last_weigher = ClusterWeigher(partition, duals, limit)
        return last

    def partition(self, starts: Array) -> Partition:
        """The last is kept, but one of a ground in other units does not serve."""
        last = self._last_partition
        if not (last and last.ground is self and np.array_equal(last.starts, starts)):
            last = self._last_partition = Partition(self, starts)
        return last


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


def shortage_for(partition: Partition, values: Floats) -> float:
    """The dual of a row that a ball lacks, where the cells have these."""
    least = partition.ground.charges.unit / partition.args["points"]
    return float(-SHORTAGE * (abs(values / partition.sizes).max() + least))


class ClusterWeigher(BoxWeigher):
    """The kernels for one set of duals on some cells, and for radii up to `limit`."""

    def __init__(self, partition: Partition, duals: Duals, limit: float) -> None:
        self.partition, ground, colors = partition, partition.ground, partition.colors
        each, upload = duals.values / partition.sizes, ground.backend.upload
        cells, palette, n = len(each), partition.args["palette"], partition.args["points"]
        falling = np.argsort(-each, kind="stable")
        self.by_rank = by_rank = falling[np.argsort(colors[falling], kind="stable")]
        ends = np.zeros((cells + 1, palette), np.int32)
        ends[0] = colors.searchsorted(np.arange(palette))
        ends[np.arange(1, cells + 1), colors[falling]] = 1
        args = partition.args | {
            "by_rank": upload(by_rank, "i4"),
            "ranked_duals": upload(each[by_rank], "f8"),
            "levels": upload(each[falling], "f8"),
            "level_ends": upload(ends.cumsum(0, dtype=np.int32), "i4"),
            "cell_duals": upload(each, "f8"),
            "shortage": shortage_for(partition, duals.values),
            "accuracy": ACCURACY * ground.charges.unit / ground.charges.k,
            "noise": K.MARGIN * limit,
        }
        super().__init__(ground.backend, args)
        self._values, self._limit = duals.values.copy(), limit
        self._scratch = K.MOST_TEAMS * ground.d + 3 * (cells + 1)
        self._worth_effort = 2.0 * cells + 500 * palette
        self._count_effort: float = 200 + cells + n * (ground.d**2 + 1) / 50
        self.work = 12 * (self._worth_effort + self._count_effort)

    def is_for(self, duals: Duals, limit: float) -> bool:
        return limit == self._limit and np.array_equal(duals.values, self._values)

    def box_job(self, args: Arguments) -> Job:
        return Job("cluster_box", args, self.work, self._scratch)

    def box_effort(self, boxes: int, counted: int, tiles: int) -> float:
        return boxes * self.work / 12 + counted * self._count_effort + TILE * tiles / 8

    def weighing(self, args: Arguments, pooled: int, tries: int) -> list[tuple[Job, int]]:
        """Each try's best radius by the thresholds of its largest ball, and all balls' worths."""
        counting = 12 * self._count_effort
        series = [
            (self.box_job(args)._replace(effort=self.work / 12 + self._count_effort), tries),
            (Job("cell_counts", args, counting, K.MOST_TEAMS * args["d"]), tries),
            (Job("best_cluster", args, 12 * self._worth_effort, self._scratch), pooled + tries),
        ]
        return series[self.partition.ground.charges.flat if tries else -1 :]

    def run(self, series: Series, times: int = 1) -> None:
        if not (backend := self.backend).watcher:
            return backend.run_series(series, times)
        backend.effort += CALL_EFFORT + times * sum(job.item_effort * n for job, n in series)
        for job, items in [*series] * times:
            backend.dispatch(job, items)
            rows: Array | slice = slice(None)
            if names := _BY_SLOT.get(job.kernel):
                first = job.args["pooled"] * (job.kernel == "cell_counts")
                rows = backend.download(job.args["slots"], items, first)
            if names := names or _WRITTEN.get(job.kernel):
                fields = {name: backend.download(job.args[name])[rows] for name in names}
                backend.report(job.kernel, fields.copy)

    def worths(self, held: HeldBalls, count: int) -> Floats:
        """Of the first so many."""
        self.run(self.weighing(self.args | held.args | {"pooled": count}, count, 0))
        return np.asarray(self.backend.download(held.args["worths"])[held.slots(count)])

    def earn(
        self, centers: Floats, least: Floats | float, most: Floats | float, beat: Floats | float
    ) -> Earned:
        backend, count = self.backend, len(centers)
        boxes = np.column_stack([centers, centers, np.zeros((count, K.BOX_FIELDS))])
        boxes[:, LEAST], boxes[:, MOST] = least, most
        args: Arguments = self.args | HeldBalls(self.partition, count, count).args | {"pooled": 0}
        args |= {"outcomes": backend.upload(boxes[:, [LEAST, MOST]], "f8")}
        self.run(self.weighing(args | {"boxes": backend.upload(boxes, "f8")}, 0, count))
        radii = backend.download(args["balls"])[:, -1]
        earnings = backend.download(args["worths"]) - self.partition.ground.charges(radii)
        return Earned(earnings, radii, np.zeros(len(radii)), radii)


class HeldBalls:
    """Slots for balls, and what it takes to try so many at once.

    The device has each one's rows in every cell, its worth, and its last best cluster.
    """

    def __init__(self, partition: Partition, slots: int, tries: int) -> None:
        self._backend, args = partition.ground.backend, partition.args
        empty, upload = self._backend.empty, self._backend.upload
        self.args: Arguments = {
            "slots": upload(np.arange(slots), "i4"),
            "balls": empty((slots, args["d"] + 1), "f8"),
            "held": empty((slots, args["cells"]), "i4"),
            "worths": empty(slots, "f8"),
            "cuts": empty((slots, args["palette"]), "f4"),
            # For `cluster_box`, to which every radius is then open.
            "most_boxes": tries,
            "stretch": 1.0,
            "fees": upload([K.NO_BALL / 2], "f8"),
            "descent": upload([0] * K.LEVEL_SIZES + [tries], "i4"),
            "outcomes": empty((tries, K.BOXED_FIELDS), "f8"),
        }

    def slots(self, count: int) -> Array:
        return self._backend.download(self.args["slots"], count)
