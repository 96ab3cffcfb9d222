"""Points in tiles, with their hulls and their coarse copies; see tiling.h and coarse.h."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._backends.arrays import aligned_empty
from .._base.types import Array, Floats
from ..kernels.constants import K

TILE: int = K.TILE
_COARSE = "coarse_tiles", "coarse_hulls", "coarse_spreads"
FRAME_SAMPLE = 31  # rows
MOST_SCALING = 400  # as a power of two, so that float64 has the squares that the filter tells apart


def tiled(values: Floats) -> Floats:
    """Rows as [tile][column][row of the tile]; the last row pads the last tile."""
    n, width = values.shape
    whole, tiles = n // TILE, aligned_empty((-(-n // TILE), width, TILE))
    tiles[:whole] = values[: whole * TILE].reshape(whole, TILE, width).transpose(0, 2, 1)
    if left := n % TILE:
        tiles[whole] = values[-1][:, None]
        tiles[whole, :, :left] = values[-left:].T
    return tiles


def grain_for(total: float) -> float:
    """A power of two whose multiples add up exactly, if their magnitudes come to the total."""
    return math.ldexp(1.0, max(math.frexp(total)[1] - 50, -1000))


def frame_of(backend: Backend, points: Floats) -> dict[str, Any]:
    """The arguments that place coarse coordinates; see coarse.h. Any give the same results."""
    sample = np.sort(points[:: len(points) // FRAME_SAMPLE + 1], axis=0)
    exponent = math.frexp((sample[-1] - sample[0]).max())[1]
    scale = 2.0 ** -min(max(exponent, -MOST_SCALING), MOST_SCALING)
    return {"origin": backend.upload(sample[len(sample) // 2], "f8"), "scale": scale}


def coarse_scratch(centers: int, d: int) -> int:
    """The scratch space for so many coarse centres, in float64."""
    return (centers * d + 1) // 2


def arranged(
    backend: Backend, rows: DeviceArray, row_of: Array | None, frame: dict[str, Any], hulls: bool
) -> dict[str, DeviceArray]:
    """The `tiles` of some of the rows or of all, and the arrays that are read only with `hulls`."""
    n, d = len(rows if row_of is None else row_of), rows.shape[1]
    tiles, blocks = -(-n // TILE), -(-n // TILE**2)
    arrays = {"tiles": backend.empty((tiles, d, TILE), "f8")}
    if hulls:
        arrays["coarse_tiles"] = backend.empty((tiles, d, TILE), "f4")
        for name, shape in ("hulls", (blocks, d, TILE)), ("spreads", (blocks * TILE,)):
            for prefix, dtype in ("", "f8"), ("coarse_", "f4"):
                zeros = aligned_empty(shape, dtype)
                zeros.fill(0)  # the last block is padded
                arrays[prefix + name] = backend.upload(zeros, dtype)
    written = tuple(arrays)
    if not hulls:
        arrays |= dict.fromkeys(("hulls", "spreads"), backend.empty(1, "f8"))
        arrays |= dict.fromkeys(_COARSE, backend.empty(1, "f4"))
    args = arrays | frame | {"rows": rows, "d": d, "points": n, "with_hulls": int(hulls)}
    args["merged"] = int(row_of is not None)
    args["row_of"] = backend.upload([0] if row_of is None else row_of, "i4")
    backend.run(Job("arrange", args, 20 * TILE * (d + 4), per_candidate=0), tiles)
    backend.report("arrange", lambda: {name: backend.download(arrays[name]) for name in written})
    return arrays
