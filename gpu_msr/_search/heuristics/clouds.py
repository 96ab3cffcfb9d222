"""Some hundred or thousand points that stand for all rows while balls are annealed.

A cell's mean hides the rows that set a radius. So those that lie farthest out stand alone, and so
do those on the rims of some good balls.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.cells import Cells
from ..._base.rows import alike, apart2, largest
from ..._base.types import Array, Floats
from ..._device.annealing import Cloud
from ..._run.state import Run

# The points of the coarse cloud: at least, for each ball, and for each ball and kind of rows. The
# fine one has so many times more, within limits on its points and on its work in a step.
LEAST_POINTS, PER_BALL, PER_BALL_AND_KIND = 320, 32, 4
FINER, MOST_POINTS, MOST_COORDINATES = 7, 5000, 4e6
OUTER_SHARE, RIM_SHARE = 0.2, 0.3  # of a cloud's points
FORGETTING = 0.75  # of a row's claim to stand alone, with each later set of balls


class Clouds:
    """For k balls. They `are_stale` until they are made, and once other rows should stand alone."""

    def __init__(self, run: Run, k: int) -> None:
        self._run, rules, points = run, run.problem.rules, run.problem.points
        run.spend(3e6 + 150 * len(points) + 10 * points.size)
        kinds, examples = alike([column.codes for column in rules.columns], run.clock)
        self._cells, self._colors = Cells(points, kinds), rules.colors_of(examples)
        # From here on the rows are in the order of the cells.
        self._points, self._kinds = points.take(self._cells.order, 0), kinds[self._cells.order]
        wanted = max(LEAST_POINTS, k * PER_BALL, k * len(examples) * PER_BALL_AND_KIND)
        most = min(max(int(MOST_COORDINATES / (k * points.shape[1])), 4 * k), MOST_POINTS)
        self._counts = min(wanted, most // 2), min(FINER * wanted, most)
        self._claims, self.are_stale = np.zeros(len(points)), True
        self._cut: dict[int, tuple[Array, Array]] = {}

    def attend_to(self, centers: Floats, radii: Floats) -> None:
        """Of each kind, the rows nearest to the rim of each ball get a claim to stand alone."""
        run, starts, n = self._run, self._cells.of_groups, len(self._points)
        if n <= self._counts[1] and not self.are_stale:  # the fine cloud hides no row
            return
        run.spend(len(radii) * (3e4 * len(starts) + 20 * n + 3 * self._points.size))
        each = math.ceil(RIM_SHARE * self._counts[1] / (len(radii) * len(starts)))
        self._claims, self.are_stale = FORGETTING * self._claims, True
        for off in abs(np.sqrt(apart2(centers, self._points)) - radii[:, None]):
            for start, own in zip(starts, np.split(off, starts[1:]), strict=True):
                rows = start + largest(-own, each)
                claims = 1 / np.arange(1, len(rows) + 1)
                self._claims[rows] = np.maximum(self._claims[rows], claims)

    def coarse_and_fine(self) -> list[Cloud]:
        self.are_stale = False
        return [self._cloud(count) for count in self._counts]

    def _cloud(self, count: int) -> Cloud:
        """Of about so many points, or of all rows if they are no more."""
        points, n = self._points, len(self._points)
        if n <= count:
            return Cloud(points, np.zeros(n), np.ones(n, int), self._kinds, self._colors)
        self._run.spend(1e6 + 60 * n + 20 * points.size)
        if count not in self._cut:
            self._cut[count] = self._cells_and_outer_rows(count)
        starts, outer = self._cut[count]
        claiming = np.flatnonzero(self._claims)
        rim = claiming[largest(self._claims[claiming], int(RIM_SHARE * count))]
        alone, shared = np.union1d(outer, rim), np.ones(n, int)
        shared[alone] = 0
        sizes = np.add.reduceat(shared, starts)
        means = np.add.reduceat(points * shared[:, None], starts) / np.maximum(sizes, 1)[:, None]
        steps = points - means.repeat(self._cells.sizes(starts), 0)
        spreads = np.add.reduceat(np.einsum("ij,ij->i", steps, steps) * shared, starts)
        rows = np.append(starts[kept := sizes > 0], alone)
        order = np.argsort(rows, kind="stable")
        return Cloud(
            np.vstack([means[kept], points[alone]])[order],
            np.append(spreads[kept] / sizes[kept], np.zeros(len(alone)))[order],
            np.append(sizes[kept], np.ones(len(alone), int))[order],
            self._kinds[rows[order]],
            self._colors,
        )

    def _cells_and_outer_rows(self, count: int) -> tuple[Array, Array]:
        cells, points = self._cells, self._points
        self._run.spend(3e6 + 2000 * count + 15 * points.size)
        starts = cells.refined(
            cells.of_groups,
            int((1 - OUTER_SHARE - RIM_SHARE) * count),
            lambda own: np.sqrt(np.sqrt(cells.sizes(own))),
        )
        sizes = cells.sizes(starts)
        means = np.add.reduceat(points, starts) / sizes[:, None]
        steps = points - means.repeat(sizes, 0)
        outwards = np.einsum(
            "ij,ij->i", steps, (means - points.mean(0)).repeat(sizes, 0) + steps / 2
        )
        farthest = np.maximum.reduceat(outwards, starts)
        outer = np.flatnonzero(outwards == farthest.repeat(sizes))
        return starts, outer[outer.searchsorted(starts)][
            largest(farthest, int(OUTER_SHARE * count))
        ]
