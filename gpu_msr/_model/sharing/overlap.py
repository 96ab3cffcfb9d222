"""Which of some balls hold each row."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Floats
from ...kernels.constants import K

HOLDS = 1 + 2.0**-44  # times a radius that was measured to a row, so that it holds that row


def tie_order(centers: Floats) -> Array:
    """Of centres that are equally near, the first in this order wins, whatever their numbers."""
    return np.lexsort(centers.T[::-1])


def nearest_holders(far: Floats, centers: Floats, radii: Floats) -> Array:
    """What the kernel `holders` calls nearest, from the distances [row][ball] at any scale."""
    nearest, least = np.full(len(far), -1), np.full(len(far), np.inf)
    for j in tie_order(centers):
        nearer = (far[:, j] <= radii[j] * HOLDS) & (far[:, j] < least * (1 - K.MARGIN / 2))
        nearest[nearer], least[nearer] = j, far[nearer, j]
    return nearest


class Overlap(NamedTuple):
    """For each row, a bit for every ball that holds it, and the nearest of those or -1."""

    points: Floats
    centers: Floats
    holding: Array
    nearest: Array

    def far2(self, rows: Array, ball: int) -> Floats:
        steps = self.points.take(rows, 0) - self.centers[ball]
        return np.asarray(np.einsum("ij,ij->i", steps, steps))

    def octets(self, rows: Array | slice) -> Array:
        """[row][nth]: the bits of the nth eight balls."""
        octets = self.holding[rows].astype("<u8", copy=False).view(np.uint8).reshape(-1, 8)
        return octets[:, : -(-len(self.centers) // 8)]

    def holds(self, rows: Array | slice) -> Array:
        """[row][ball]"""
        return np.unpackbits(self.octets(rows), 1, len(self.centers), "little").view(bool)

    def digest(self) -> bytes:
        """It is the same for all balls that hold the same sets of rows, in whatever order."""
        octets = np.ascontiguousarray(self.octets(slice(None)).T)
        sets = (np.packbits(octets[j // 8] & 1 << j % 8) for j in range(len(self.centers)))
        return hashlib.sha256(b"".join(sorted(rows.tobytes() for rows in sets))).digest()
