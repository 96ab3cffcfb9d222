"""A few points whose exact balls give a lower bound on the cost of a clustering of all."""

from __future__ import annotations

import numpy as np

from .._backends import Backend, DeviceArray
from .._base.rows import apart2
from .._base.types import Array, Floats
from .._device.enclosing import enclose_lists
from ..kernels.constants import K

MOST_RIMS = 2048
_ON_RIM = 1 - 1e-4  # of the squared radius


class Probes:
    """A set of probes is a row of booleans. The rims of some sets are kept for `sample`."""

    def __init__(self, backend: Backend, points: Floats, on_device: DeviceArray) -> None:
        self._backend, self._points, self._on_device = backend, points, on_device
        self.rows: Array = np.zeros(0, np.intp)
        self._rims, self._radii = np.zeros((0, 0), bool), np.zeros(0)

    def add(self, rows: Array) -> None:
        """Those that were there before keep their numbers."""
        new = np.setdiff1d(rows, self.rows)
        self.rows = np.append(self.rows, new)
        self._rims = np.hstack([self._rims, np.zeros((len(self._rims), len(new)), bool)])

    def balls(self, sets: Array) -> tuple[Floats, Floats]:
        """Their centres and radii, which are 0 for an empty set."""
        sizes = sets.sum(1, dtype=np.intp)
        centers, radii = np.zeros((len(sets), self._points.shape[1])), np.zeros(len(sets))
        if (some := sizes > 0).any():
            rows = self.rows[np.flatnonzero(sets) % sets.shape[1]]
            found = enclose_lists(self._backend, self._on_device, rows, sizes[some])
            centers[some], radii[some] = found
        return centers, radii

    def learn(self, sets: Array, centers: Floats) -> None:
        """Keep the rims of some sets, as far as there is room."""
        if not (room := MOST_RIMS - len(self._rims)):
            return
        far2 = apart2(centers[:room], self._points[self.rows]) * sets[:room]
        rims = np.vstack([self._rims, far2 > _ON_RIM * far2.max(1, keepdims=True)])
        first = np.unique(_as_words(rims).view(f"V{4 * _words(rims)}"), return_index=True)[1]
        new = rims[first[first >= len(self._rims)]]
        # Rounding may have hidden a part of a rim, so each gets a radius of its own.
        self._radii = np.append(self._radii, self.balls(new)[1])
        self._rims = np.vstack([self._rims, new])

    def rims(self) -> tuple[Array, Floats]:
        """With their radii, as sample.h takes them."""
        order, padding = np.argsort(-self._radii, kind="stable"), K.TILE - len(self._radii) % K.TILE
        words = np.vstack(
            [_as_words(self._rims[order]), np.zeros((padding, _words(self._rims)), "u4")]
        )
        tiles = words.reshape(-1, K.TILE, words.shape[1]).transpose(0, 2, 1)
        return tiles, np.append(self._radii[order], np.zeros(padding))


def _words(sets: Array) -> int:
    return int(-(-sets.shape[1] // K.TILE))


def _as_words(sets: Array) -> Array:
    padded = np.zeros((len(sets), _words(sets) * K.TILE), bool)
    padded[:, : sets.shape[1]] = sets
    return np.packbits(padded, axis=1, bitorder="little").view("<u4")
