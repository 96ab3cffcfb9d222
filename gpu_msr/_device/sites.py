"""The points as the kernels read them.

A site is a point with the rows that lie on it. Disjoint balls cannot part the copies of a point, so
under a constraint or with outliers they become one site that carries their colour counts.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._base.cells import spaced_bits
from .._base.clock import Clock
from .._base.types import Array, Floats
from .._model.problem import Problem
from .tiling import TILE, arranged, frame_of


def _order_by(keys: Array) -> Array:
    """A stable order by the bits that fit beside an index. This is much faster than `argsort`."""
    shift = len(keys).bit_length()
    packed = keys << shift
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    packed &= (1 << shift) - 1
    return np.asarray(packed.view(np.int64))


def _site_order(backend: Backend, points: Floats, rows: DeviceArray, clock: Clock) -> Array:
    """The rows along a Z-order curve, so that the points of a tile lie close together.

    Within a cell of the curve they go by a hash, which puts the copies of a point side by side.
    """
    n, d = points.shape
    sample = np.ascontiguousarray(points[:: max(1, n // 2048)].T)
    lows = sample.min(1)
    extents = sample.max(1) - lows
    axes = np.argsort(-extents, kind="stable")[:8]
    bits = min((64 - n.bit_length()) // len(axes), 12)
    args = {
        "rows": rows,
        "d": d,
        "axis_count": len(axes),
        "axes": backend.upload(axes, "i4"),
        "lows": backend.upload(lows[axes], "f8"),
        "per_cell": (1 << bits) / max(float(extents.max()), 2.0**-500),
        "cell_count": 1 << bits,
        "spaced": backend.upload(spaced_bits(bits, len(axes)), "u8"),
        "curve_keys": backend.empty(n, "u8"),
        "hashes": backend.empty(n, "u8"),
    }
    backend.run(Job("locate", args, 30 * d + 50, per_candidate=0), n)
    keys, hashes = backend.download(args["curve_keys"]), backend.download(args["hashes"])
    backend.report("locate", lambda: {"curve_keys": keys, "hashes": hashes})
    order = _order_by(hashes)
    clock.check()
    return order.take(_order_by(keys.take(order))).astype(np.int32)


def _planes(counts: Array) -> Array:
    """Counts [colour][site] as bit planes [tile][colour][plane]; see common.h."""
    colors, n = counts.shape
    depth, step = int(counts.max()).bit_length(), max(2**18 // counts.size, 1)
    planes = np.zeros((depth, colors, -(-n // TILE) * 4), np.uint8)
    for first in range(0, depth, step):
        bits = 1 << np.arange(first, min(first + step, depth), dtype=counts.dtype)[:, None, None]
        planes[first : first + step, :, : -(-n // 8)] = np.packbits(
            counts & bits != 0, axis=2, bitorder="little"
        )
    return planes.view("<u4").transpose(2, 1, 0)


class Sites:
    """`args` holds the kernel arguments that describe all sites. `rows` is the problem's points."""

    def __init__(
        self, problem: Problem, backend: Backend, clock: Clock, rows: DeviceArray,
        distinct: bool = False,
    ) -> None:  # fmt: skip
        self._problem, self.backend, self._clock, self._rows = problem, backend, clock, rows
        self.n, self.d = problem.points.shape
        self.row_count = self.n
        self.colors = len(problem.rules.colors) if problem.rules.active else 0
        self.of_row: Array | None = None  # each row's site, unless the sites are the rows
        self.copies: Array | None = None
        self._row_of: Array | None = None  # one of each site's rows
        self._distinct: Sites | None = None
        self.frame = frame_of(backend, problem.points)
        numbers, bits = backend.empty(1, "f8"), backend.empty(1, "u4")  # unread without colours
        self.args: dict[str, Any] = self.frame | {"rules": numbers}
        self.args |= {"planes": bits, "hull_planes": bits, "depth": 0, "hull_depth": 0}
        self.args |= {"colors": self.colors, "min_size": problem.rules.least_size}
        self.args["max_size"] = 0 if problem.rules.mergeable else problem.rules.most_size
        if distinct or self.colors or problem.outliers:
            order, starts = self._merge_copies()
            if self.colors:
                self._count_colors(order, starts)
        self.args["points"] = self.n
        self.args |= arranged(backend, rows, self._row_of, self.frame, self.colors > 0)

    @cached_property
    def coordinates(self) -> Floats:
        """Of each site."""
        points = self._problem.points
        return points if self._row_of is None else points.take(self._row_of, axis=0)

    def distinct(self) -> Sites:
        """The same points, with the copies of each as one site whatever the problem."""
        if self.of_row is not None:
            return self
        if self._distinct is None:
            self._distinct = Sites(self._problem, self.backend, self._clock, self._rows, True)
        return self._distinct

    def of(self, rows: Array) -> Array:
        """The sites of some rows."""
        return rows if self.of_row is None else self.of_row[rows]

    def rows_on(self, sites: Array) -> Array:
        """One row of each of some sites."""
        return sites if self._row_of is None else self._row_of[sites]

    def row_labels(self, labels: Array) -> Array:
        """From one label per site to one per row."""
        return labels if self.of_row is None else labels.take(self.of_row)

    def _merge_copies(self) -> tuple[Array, Array]:
        """Returns the rows in the order of their sites, and where each site starts in that."""
        backend, rows = self.backend, self.row_count
        order = _site_order(backend, self._problem.points, self._rows, self._clock)
        args = {"rows": self._rows, "d": self.d, "order": backend.upload(order, "i4")}
        args["differs"] = backend.empty(rows, "i1")
        backend.run(Job("compare", args, 10 * self.d + 60, per_candidate=0), rows)
        differs = backend.download(args["differs"]).view(bool)
        backend.report("compare", lambda: {"differs": differs})
        starts = differs.nonzero()[0]
        self.n, self._row_of = len(starts), order.take(starts)
        self.copies = np.append(starts[1:], rows) - starts
        self.of_row = np.empty(rows, np.int32)
        self.of_row[order] = np.arange(self.n, dtype=np.int32).repeat(self.copies)
        self._clock.check()
        return order, starts

    def _count_colors(self, order: Array, starts: Array) -> None:
        rules, upload = self._problem.rules, self.backend.upload
        planes, totals, tile_starts = [], [], starts[::TILE]
        for column in rules.columns:
            codes = column.codes.take(order)
            for code in range(len(column.labels)):
                self._clock.check()
                before = np.zeros(len(codes) + 1, np.int32)
                np.cumsum(codes == code, out=before[1:])
                edges = np.append(before.take(starts), before[-1])
                planes.append(_planes((edges[1:] - edges[:-1])[None]))
                totals.append(np.append(before.take(tile_starts), before[-1]))
        depth = max(plane.shape[2] for plane in planes)
        padded = np.zeros((len(tile_starts), len(planes), depth), np.uint32)
        for color, plane in enumerate(planes):
            padded[:, color, : plane.shape[2]] = plane[:, 0]
        hull_planes = _planes(np.diff(totals))
        self.args |= {"planes": upload(padded, "u4"), "depth": depth}
        self.args |= {"hull_planes": upload(hull_planes, "u4"), "hull_depth": hull_planes.shape[2]}
        self.args["rules"] = upload(rules.table(), "f8")
        self.args["guides"] = upload(rules.guides([int(own[-1]) for own in totals]), "f4")
