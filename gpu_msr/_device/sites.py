"""The points as the kernels read them.

A site is a place with the rows that lie on it. Disjoint balls cannot part the copies of a point, so
under a constraint or with outliers they become one site that carries their colour counts.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._backends import Backend
from .._base.clock import Clock
from .._base.types import Array, Floats
from .._model.problem import Problem
from ..kernels.constants import K

TILE: int = K.TILE
_CHUNK = 1 << 14  # rows that are worked on at once, to stay in the cache


def _aligned(memory: Floats, shape: tuple[int, ...]) -> Floats:
    """A vector load that crosses a cache line costs two, so tiles start on one."""
    return memory[-memory.ctypes.data % 64 // 8 :][: len(memory) - 8].reshape(shape)


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    return _aligned(np.zeros(math.prod(shape) + 8), shape)


def tiled(values: Floats) -> Floats:
    """Rows as [tile][column][row of the tile]; the last row pads the last tile."""
    n, width = values.shape
    whole, shape = n // TILE, (-(-n // TILE), width, TILE)
    tiles = _aligned(np.empty(math.prod(shape) + 8), shape)
    tiles[:whole] = values[: whole * TILE].reshape(whole, TILE, width).transpose(0, 2, 1)
    if left := n % TILE:
        tiles[whole] = values[-1][:, None]
        tiles[whole, :, :left] = values[-left:].T
    return tiles


def _order_by(keys: Array) -> Array:
    """A stable order by the bits that fit beside an index. This is much faster than `argsort`."""
    shift = len(keys).bit_length()
    packed = keys << shift | np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    packed &= (1 << shift) - 1
    return np.asarray(packed.view(np.int64))


def _site_order(points: Floats, clock: Clock) -> Array:
    """The rows along a Z-order curve, so that the points of a tile lie close together.

    Within a cell of the curve they go by a hash, which puts the copies of a point side by side.
    """
    n, d = points.shape
    sample = points[:: max(1, n // 2048)]
    low, extent = sample.min(0), np.ptp(sample, axis=0)
    axes = np.argsort(-extent, kind="stable")[:8]
    bits = min((64 - n.bit_length()) // len(axes), 12)
    cells = np.arange(1 << bits, dtype=np.uint64)
    spaced = np.bitwise_or.reduce([(cells >> b & 1) << b * len(axes) for b in range(bits)])
    width = extent.max() / (1 << bits) or 1.0
    places, hashes = np.zeros((2, n), np.uint64)
    for begin in range(0, n, _CHUNK):
        clock.check()
        part = np.add(points[begin : begin + _CHUNK].T, 0.0, order="C")  # -0.0 hashes as 0.0
        place, mixed = places[begin : begin + _CHUNK], hashes[begin : begin + _CHUNK]
        for axis in axes:
            cell = np.clip(part[axis] - low[axis], 0, (len(cells) - 1) * width) / width
            place <<= 1
            place |= spaced.take(cell.astype(np.intp), mode="clip")
        for t in range(d):
            mixed ^= part[t].view(np.uint64)
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> 29
    order = _order_by(hashes)
    clock.check()
    return order.take(_order_by(places.take(order)))


def _planes(counts: Array) -> Array:
    """Counts [colour][site] as bit planes [tile][colour][plane]; see common.h."""
    colors, n = counts.shape
    tiles = -(-n // TILE)
    depth = int(counts.max()).bit_length()
    planes = np.zeros((depth, colors, tiles * 4), np.uint8)
    for b in range(depth):
        planes[b, :, : -(-n // 8)] = np.packbits(counts & 1 << b != 0, axis=1, bitorder="little")
    return planes.view("<u4").transpose(2, 1, 0)


def _hulls(tiles: Floats) -> tuple[Floats, Floats]:
    """A ball around each tile, a little too large so that rounding cannot matter."""
    centers, spreads = np.empty(tiles.shape[:2]), np.zeros(-(-len(tiles) // TILE) * TILE)
    step = _CHUNK // TILE
    for begin in range(0, len(tiles), step):
        part = tiles[begin : begin + step].transpose(2, 1, 0).copy()
        middle = (part.min(0) + part.max(0)) / 2
        part -= middle
        part *= part
        centers[begin : begin + step] = middle.T
        spreads[begin : begin + part.shape[2]] = np.sqrt(part.sum(1).max(0)) * (1 + 2.0**-30)
    return tiled(centers), spreads


class Sites:
    """`args` holds the kernel arguments that describe all sites."""

    def __init__(
        self, problem: Problem, backend: Backend, clock: Clock, distinct: bool = False
    ) -> None:
        self._problem, self.backend, self._clock = problem, backend, clock
        self.rows = problem.points
        self.of_row: Array | None = None  # each row's site, unless the sites are the rows
        self.copies: Array | None = None
        rules = problem.rules
        if distinct or rules.active or problem.outliers:
            self._merge_copies(clock)
        self.n, self.d = self.rows.shape
        self.colors = len(rules.colors) if rules.active else 0
        tiles = tiled(self.rows)
        clock.check()
        self._distinct: Sites | None = None
        self.args: dict[str, Any] = {
            "tiles": backend.upload(tiles, "f8"),
            "points": self.n,
            "colors": 0,
            "depth": 0,
        }
        if rules.active:
            self.args |= self._census_args(problem, tiles, backend, clock)
        else:  # with no colours, nothing reads these
            numbers, bits = backend.empty(1, "f8"), backend.empty(1, "u4")
            self.args |= {"planes": bits, "hull_planes": bits, "hull_depth": 0, "min_size": 0}
            self.args |= {"hulls": numbers, "spreads": numbers, "rules": numbers}

    def distinct(self) -> Sites:
        """The same points, with the copies of each as one site whatever the problem."""
        if self.of_row is not None:
            return self
        self._distinct = self._distinct or Sites(self._problem, self.backend, self._clock, True)
        return self._distinct

    def of(self, rows: Array) -> Array:
        """The sites of some rows."""
        return rows if self.of_row is None else self.of_row[rows]

    def _merge_copies(self, clock: Clock) -> None:
        order = _site_order(self.rows, clock)
        rows = self.rows.take(order, axis=0)
        clock.check()
        fresh = np.ones(len(rows), bool)
        maybe = np.flatnonzero(rows[1:, 0] == rows[:-1, 0])
        fresh[maybe + 1] = (rows[maybe + 1] != rows[maybe]).any(1)
        self.of_row = np.empty(len(rows), np.int32)
        self.of_row[order] = np.cumsum(fresh, dtype=np.int32) - 1
        self.copies = np.diff(np.flatnonzero(fresh), append=len(rows))
        self.rows = rows if fresh.all() else rows[fresh]
        clock.check()

    def _census_args(
        self, problem: Problem, tiles: Floats, backend: Backend, clock: Clock
    ) -> dict[str, object]:
        assert self.of_row is not None
        rules, planes, totals = problem.rules, [], []
        for column in rules.columns:
            for code in range(len(column.labels)):
                clock.check()
                counts = np.bincount(self.of_row[column.codes == code], minlength=self.n)
                planes.append(_planes(counts[None]))
                totals.append(np.add.reduceat(counts, np.arange(0, self.n, TILE)))
        depth = max(plane.shape[2] for plane in planes)
        padded = np.zeros((len(tiles), len(planes), depth), np.uint32)
        for color, plane in enumerate(planes):
            padded[:, color, : plane.shape[2]] = plane[:, 0]
        hull_planes = _planes(np.array(totals))
        hulls, spreads = _hulls(tiles)
        return {
            "colors": len(planes),
            "planes": backend.upload(padded, "u4"),
            "depth": depth,
            "hulls": backend.upload(hulls, "f8"),
            "spreads": backend.upload(spreads, "f8"),
            "hull_planes": backend.upload(hull_planes, "u4"),
            "hull_depth": hull_planes.shape[2],
            "rules": backend.upload(rules.table(), "f8"),
            "min_size": rules.min_size,
        }

    def row_labels(self, labels: Array) -> Array:
        """From one label per site to one per row."""
        return labels if self.of_row is None else labels[self.of_row]
