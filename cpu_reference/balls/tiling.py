"""The twins of tiling.h."""

import numpy as np

from ..core.common import Args, Array, coarsened, total


def locate(a: Args, items: Array) -> None:
    """Each row's cell on a Z-order curve, and a hash of its coordinates."""
    columns = a.rows[items].T + 0.0
    curve_keys, hashes = np.zeros((2, len(items)), np.uint64)
    for axis, low in zip(a.axes, a.lows, strict=True):
        cells = np.minimum(np.maximum(columns[axis] - low, 0) * a.per_cell, a.cell_count - 1)
        curve_keys = curve_keys << 1 | a.spaced[cells.astype(int)]
    for column in columns:
        hashes = (hashes ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> 29
    a.curve_keys[items], a.hashes[items] = curve_keys, hashes


def compare(a: Args, items: Array) -> None:
    """Whether each row differs from the one before it."""
    a.differs[items] = (a.rows[a.order[items]] != a.rows[a.order[items - 1]]).any(1) | (items == 0)


def arrange(a: Args, items: Array) -> None:
    """Write tiles of sites, and their hulls."""
    sites = np.minimum(32 * items[:, None] + np.arange(32), a.points - 1)
    points = a.rows[a.row_of[sites] if a.merged else sites]
    a.tiles[items] = points.transpose(0, 2, 1)
    if a.with_hulls:
        middles = (points.min(1) + points.max(1)) / 2
        a.hulls[items // 32, :, items % 32] = middles + 0.0
        far2 = total(np.square(points - middles[:, None]))
        a.spreads[items] = np.sqrt(far2.max(1)) * (1 + 2.0**-30)
        a.coarse_tiles[items] = coarsened(a, points).transpose(0, 2, 1)
        a.coarse_hulls[items // 32, :, items % 32] = coarsened(a, middles + 0.0)
        a.coarse_spreads[items] = a.spreads[items] * a.scale * (1 + 2.0**-10)
