"""Launchers for ball_pool.h and ascent.h. The host does not look at a turn until it ends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._backends import Job
from .._backends.base import Arguments
from .._base.types import Array, Floats
from .._errors import BugError
from ..kernels.constants import K
from .clusters import ClusterWeigher, HeldBalls, Partition

ROOM = 16  # times the limit or all duals, which no cell's dual exceeds in a turn
_SCRATCH = 5 * K.MOST_SLOTS
# What a cross-check compares after each kernel, beside the balls.
_WRITTEN = {
    "vary": ("parents",),
    "admit": ("slots",),
    "soften": ("standings", "mean_weights", "odds", "used", "used_weights", "tally", "rescale"),
    "move_duals": ("values", "moments", "keys"),
    "rank_cells": ("rank_of", "by_rank", "ranked_duals", "levels", "level_ends", "kept_shares"),
}


class Kinds(NamedTuple):
    """Of ranks with the same range. Each `allows` [kind][band] some `ranges` [band] of radii."""

    ranges: Floats
    allows: Array
    alike: Array
    may_go_unused: Array
    limit: float


class Draws(NamedTuple):
    """For some rounds of tries: `draws` and `given` are [round][try], as the kernel `vary` says."""

    landmarks: Floats
    draws: Floats
    given: Floats


class BallPool:
    """At `most` so many balls, and the duals that climb on them."""

    def __init__(self, partition: Partition, kinds: Kinds, most: int, most_tries: int) -> None:
        slots, cells, d = most + most_tries, len(partition.sizes), partition.ground.d
        if slots > K.MOST_SLOTS or cells > K.MOST_CELLS:
            raise BugError("the ascent has too many balls or cells")
        self.backend, self.size, self._most = partition.ground.backend, 0, most
        self._held, upload = HeldBalls(partition, slots, most_tries), self.backend.upload
        sizes = np.pad(partition.sizes, (0, -cells % K.TILE))
        zeros = {"standings": slots, "mean_weights": slots, "used_weights": slots}
        zeros["keys"] = len(sizes)
        whole = {"odds": slots, "used": slots, "parents": most_tries, "tally": 1}
        colors = np.arange(partition.args["palette"] + 1)
        self._lasting: Arguments = self._held.args | {
            **{name: upload(np.zeros(shape), "f8") for name, shape in zeros.items()},
            **{name: upload(np.zeros(shape), "i4") for name, shape in whole.items()},
            "boxes": self.backend.empty((most_tries, 2 * d + K.RADIUS_FIELDS), "f8"),
            "moments": upload(np.zeros((cells, 2)), "f8"),
            "rescale": upload([1.0], "f8"),
            "cell_sizes": upload(sizes, "f8"),
            "color_starts": upload(partition.colors.searchsorted(colors), "i4"),
            "outliers": partition.ground.outliers,
            "most_pooled": most,
            "bands": len(kinds.ranges),
            "band_ranges": upload(kinds.ranges, "f8"),
            "kinds": len(kinds.alike),
            "allows": upload(kinds.allows, "i4"),
            "alike": upload(kinds.alike, "f8"),
            "may_go_unused": upload(kinds.may_go_unused, "i4"),
            "limit": kinds.limit,
            "share": kinds.limit / kinds.alike.sum(),
            "least_stride": kinds.ranges.max() / 64,
        }

    def start(self, weigher: ClusterWeigher, values: Floats, kept: Floats, draws: Draws) -> None:
        """From the weigher's duals, which are rounded `values`, and each cell's `kept` share."""
        upload, self._weigher = self.backend.upload, weigher
        largest = ROOM * max(self._lasting["limit"], float(abs(values).sum()))
        varied, given = draws.draws.shape[1], draws.given.shape[1]
        self._args = weigher.args | self._lasting
        self._args |= {
            "values": upload(values.copy(), "f8"),
            "kept_shares": upload(kept, "f8"),
            "rank_of": upload(np.argsort(weigher.by_rank), "i4"),
            "largest_value": largest,
            "grain": math.ldexp(1.0, max(math.frexp(largest)[1] - 40, -1000)),
            "landmarks": upload(draws.landmarks, "f8"),
            "landmark_count": len(draws.landmarks),
            "draws": upload(draws.draws.reshape(-1, draws.draws.shape[2]), "f8"),
            "given": upload(draws.given.reshape(-1, draws.given.shape[2]), "f8"),
            "varied": varied,
            "tries": varied + given,
            "round": 0,
        }

    def step(self, softness: float, tries: bool, move: dict[str, float] | None = None) -> None:
        """Weigh the balls, after the next round of `tries`, and `move` the duals by those terms."""
        args, weigher = self._args, self._weigher
        args |= {"softness": softness, "pooled": self.size} | (move or {})
        count, cells = args["tries"] * tries, args["cells"]
        rating = 150.0 * (self.size + count) * (3 + args["kinds"])
        if tries:
            varying = Job("vary", args, 600 + 200 * args["d"], per_candidate=0), count
            admitting = Job("admit", args, 2 * rating, _SCRATCH, per_candidate=0), 1
            weigher.run([varying, *weigher.weighing(args, self.size, count), admitting])
            self.size = min(self.size + count, self._most)
            args |= {"pooled": self.size, "round": args["round"] + 1}
            self._report("vary", "admit")
        series = [] if tries else weigher.weighing(args, self.size, 0)
        series.append((Job("soften", args, rating, _SCRATCH, per_candidate=0), 1))
        if move:
            series.append((Job("move_duals", args, 500 + 12 * self.size, per_candidate=0), cells))
            ranking = 200 + 60 * args["palette"] + (4 if args["outliers"] else 2) * cells
            series.append((Job("rank_cells", args, ranking, per_candidate=0), cells))
        weigher.run(series)
        self._report("soften", *(("move_duals", "rank_cells") if move else ()))

    def _report(self, *kernels: str) -> None:
        for kernel in kernels if self.backend.watcher else ():
            fields = {name: self.backend.download(self._args[name]) for name in _WRITTEN[kernel]}
            self.backend.report(kernel, fields.copy)

    def values(self) -> Floats:
        return self.backend.download(self._args["values"]).copy()

    def balls(self) -> tuple[Floats, Floats]:
        """Each one's centre and radius, and the running mean of its weight."""
        slots, download = self._held.slots(self.size), self.backend.download
        return download(self._args["balls"])[slots], download(self._args["mean_weights"])[slots]

    def worths(self, weigher: ClusterWeigher) -> Floats:
        """By other duals on the same cells."""
        return weigher.worths(self._held, self.size)
