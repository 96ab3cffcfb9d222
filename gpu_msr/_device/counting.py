"""The sizes of a launch of `count`."""

from __future__ import annotations

import math

from ..kernels.constants import K
from .assigning import pass_work
from .sites import Sites
from .tiling import coarse_scratch


class Counter:
    """`work`, `scratch` and `effort` are those of its `Job`, and `widest` is its window."""

    def __init__(self, sites: Sites, k: int, disjoint: bool) -> None:
        n, d = sites.n, sites.d
        self.widest = widest = min(K.MAX_WINDOW, (K.HISTOGRAM // sites.colors).bit_length() - 2)
        entries, pitch = sites.colors * max(2 ** min(k, widest + 1), K.TILE), -(-d // 4) * 4
        # See node_view.h. It is even, so that each team's coarse spots are aligned.
        self.scratch = coarse_scratch(k + 1 + K.RECENT, pitch) + pitch + entries // 2
        self.work = 16 * pass_work(n + 2048, k, d)
        # It skips most sites, but tries many steps. Overlapping balls leave more sites in doubt.
        if disjoint:
            self.effort: float = 6000 + 230 * k * k + n * k * (d + 4) / 30
        else:
            self.effort = 9000 + (100 * math.sqrt(n) + n / 3) * k * min(d, 8)
