"""The launchers for incidence.h."""

from __future__ import annotations

import numpy as np

from .._backends import Backend, Job
from .._base.types import Floats
from .tiling import TILE, grain_for, tiled


def _in_whole_tiles(values: Floats) -> Floats:
    padded = np.zeros(-(-len(values) // TILE) * TILE)
    padded[: len(values)] = values
    return padded


class Incidence:
    """A matrix with a row for each of some balls, and a 1 for each of some points that it holds.

    Or its transpose, if the `rows` are the points. Both are [coordinate, then squared radius].
    """

    def __init__(self, backend: Backend, rows: Floats, columns: Floats) -> None:
        self._backend, self._rows, d = backend, len(rows), rows.shape[1] - 1
        tiles = tiled(columns[:, :-1])
        self._args = {
            "d": d,
            "points": len(columns),
            "balls": backend.upload(rows, "f8"),
            "tiles": backend.upload(tiles, "f8"),
            "tiled_radii2": backend.upload(_in_whole_tiles(columns[:, -1]), "f8"),
            "words": backend.empty((len(rows), len(tiles)), "u4"),
            "sums": backend.empty(len(rows), "f8"),
        }
        backend.run(Job("relate", self._args, 100 + len(tiles) * (50 * d + 60)), len(rows))
        backend.report("relate", lambda: {"words": backend.download(self._args["words"])})
        self._work = 200 + 30 * len(tiles)

    def times(self, values: Floats) -> Floats:
        """The product with values that are not negative. They are rounded, so that it is exact."""
        backend, grain = self._backend, grain_for(values.sum())
        rounded = backend.upload(_in_whole_tiles(np.floor(values / grain) * grain), "f8")
        backend.run(Job("gather", self._args | {"values": rounded}, self._work), self._rows)
        sums = backend.download(self._args["sums"]).copy()
        backend.report("gather", lambda: {"sums": sums})
        return sums
