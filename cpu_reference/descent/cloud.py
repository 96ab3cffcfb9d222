"""Points as seen from a centre; the twin of cloud.h."""

from __future__ import annotations

import numpy as np

from ..core.common import Array, total
from ..core.workers import folded


class Cloud:
    """`columns` is [coordinate][point], and `order` has the points, the farthest first."""

    def __init__(self, columns: Array, center: Array) -> None:
        self._steps, points = columns - center[:, None], columns.shape[1]
        self.far2 = total(np.square(self._steps), 0)
        keys = (self.far2.view(np.int64) | (1 << points.bit_length()) - 1) - np.arange(points)
        self.order = np.argsort(-keys)

    def count_beyond(self, edge2: float) -> int:
        return int(np.count_nonzero(self.far2 > edge2))

    def trimmed_radius(self, dropped: int) -> float:
        return float(np.sqrt(self.far2[self.order[dropped]]))

    def pull(self, radius: float, width: float, weights: Array | float) -> Array:
        """The mean direction to the points within about `width` of a sphere."""
        far = np.sqrt(self.far2)
        off = np.minimum(abs(far - radius) * (1 / np.float64(width)), 1e6)
        shares = weights / np.square(1 + off * off)
        return np.asarray(folded(shares / np.maximum(far, width) * self._steps) / folded(shares))
