"""Farthest-first seeds of a sample, with the kernel `traverse`."""

from __future__ import annotations

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._base.types import Array, Floats
from ..kernels.constants import K
from .tiling import tiled


def traverse(
    backend: Backend, points: Floats, rows: DeviceArray, count: int
) -> tuple[Array, Array]:
    """Up to `count` seeds, and the number of each point's nearest. `rows` is `points`, uploaded."""
    (n, d), tiles = points.shape, tiled(points)
    args = {"rows": rows, "tiles": backend.upload(tiles, "f8"), "points": n, "d": d, "count": count}
    args |= {name: backend.empty(len(tiles) * K.TILE, "f8") for name in ("cells", "far2")}
    args["seeds"] = backend.empty(count, "i4")
    backend.run(Job("traverse", args, count * n * (3 * d + 8)), 1)
    seeds, cells = backend.download(args["seeds"]), backend.download(args["cells"], n)
    backend.report("traverse", lambda: {"seeds": seeds, "cells": cells})
    return seeds[seeds >= 0], cells.astype(np.int16)
