"""Launchers for variation.h, ball_pool.h and ascent.h. The host sees a turn only at its end."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._backends import Job
from .._backends.base import Arguments
from .._base.types import Array, Floats
from .._errors import BugError
from ..kernels.constants import K
from .clusters import ClusterWeigher, HeldBalls, shortage_for

ROOM = 16  # times the limit or all duals, which no cell's dual exceeds in a turn
RATE = 0.25  # of the mean dual, as a step at full heat


class Kinds(NamedTuple):
    """Of ranks with the same range. Each `allows` [kind][band] some `ranges` [band] of radii."""

    ranges: Floats
    allows: Array
    alike: Array
    may_go_unused: Array
    limit: float


class Tries(NamedTuple):
    """Each round has `size` of them, of which some are `varied`; see variation.h.

    They are drawn from `points` as landmarks and from a `first_counter`, or else those are given.
    """

    points: Floats
    size: int
    varied: int = 0
    first_counter: int | None = None


class BallPool:
    """At `most` so many balls, and the duals that climb on them."""

    def __init__(
        self, weigher: ClusterWeigher, values: Floats, kept: Floats, kinds: Kinds, most: int,
        most_tries: int,
    ) -> None:  # fmt: skip
        """It takes over a weigher whose duals are rounded `values`. `kept` is a share by cell."""
        self._weigher, partition = weigher, weigher.partition
        slots, cells, d = most + most_tries, len(partition.sizes), partition.ground.d
        if slots > K.MOST_SLOTS or cells > K.MOST_CELLS:
            raise BugError("the ascent has too many balls or cells")
        self.backend, self.size, self._most = partition.ground.backend, 0, most
        self._held, upload = HeldBalls(partition, slots, most_tries), self.backend.upload
        sizes = np.pad(partition.sizes, (0, -cells % K.TILE))
        zeros = {"standings": slots, "mean_weights": slots, "keys": len(sizes)}
        whole = {"odds": slots, "used": slots, "parents": most_tries, "tally": 1}
        colors = np.arange(partition.args["palette"] + 1)
        self._args: Arguments = weigher.args | self._held.args
        self._args |= {
            "values": upload(values.copy(), "f8"),
            "kept_shares": upload(kept, "f8"),
            "rank_of": upload(np.argsort(weigher.by_rank), "i4"),
            "rate": RATE * kinds.limit / cells,
            **{name: upload(np.zeros(shape), "f8") for name, shape in zeros.items()},
            **{name: upload(np.zeros(shape), "i4") for name, shape in whole.items()},
            "used_weights": upload(np.zeros(slots), "f4"),
            "boxes": self.backend.empty((most_tries, 2 * d + K.BOX_FIELDS), "f8"),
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

    def start(self, values: Floats, tries: Tries, plan: Floats) -> None:
        """A turn. The `values` are those that the duals have now."""
        upload, limit = self.backend.upload, self._args["limit"]
        largest = ROOM * max(limit, float(abs(values).sum()))
        self._args |= {
            "largest_value": largest,
            "grain": math.ldexp(1.0, max(math.frexp(largest)[1] - 40, -1000)),
            "shortage": shortage_for(self._weigher.partition, values),
            **dict.fromkeys(("landmarks", "given"), upload(tries.points, "f8")),
            "landmark_count": 0 if tries.first_counter is None else len(tries.points),
            "first_counter": tries.first_counter or 0,
            "varied": tries.varied,
            "tries": tries.size,
            "plan": upload(plan, "f8"),
            "progress": upload(np.zeros(K.PROGRESS_FIELDS), "i4"),
        }

    def run(self, moves: int, times: int = 1) -> None:
        """A round of tries and so many moves of the duals; more than once only in a full pool."""
        args, weigher = self._args | {"pooled": self.size}, self._weigher
        tries, cells = args["tries"], args["cells"]
        rating = 150.0 * (self.size + tries) * (3 + args["kinds"])
        series = [
            (Job("vary", args, 600 + 200 * args["d"], per_candidate=0), tries),
            *weigher.weighing(args, self.size, tries),
            (Job("admit", args, 2 * rating, per_candidate=0), 1),
        ]
        if self.size < self._most:
            self.size = min(self.size + tries, self._most)
            args = args | {"pooled": self.size}
        softening = Job("soften", args, rating, self.size * args["kinds"], per_candidate=0), 1
        moving = Job("move_duals", args, K.TILE * (100 + self.size), per_candidate=0)
        ranking = 200 + 60 * args["palette"] + (4 if args["outliers"] else 2) * cells
        series.append(softening)
        for move in range(moves):
            series += [*weigher.weighing(args, self.size, 0), softening] if move else []
            series.append((moving, -(-cells // K.TILE)))
            series.append((Job("rank_cells", args, ranking, per_candidate=0), cells))
        weigher.run(series, times)

    def values(self) -> Floats:
        return self.backend.download(self._args["values"]).copy()

    def balls(self) -> tuple[Floats, Floats]:
        """Each one's centre and radius, and the running mean of its weight."""
        slots, download = self._held.slots(self.size), self.backend.download
        return download(self._args["balls"])[slots], download(self._args["mean_weights"])[slots]

    def worths(self, weigher: ClusterWeigher) -> Floats:
        """By other duals on the same cells."""
        return weigher.worths(self._held, self.size)
