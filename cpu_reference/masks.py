"""The masks of all sites under a step; the twin of masks.h."""

from __future__ import annotations

import numpy as np

from .candidate import Candidates, Zone
from .common import MARGIN, OUTLIER, Args, Array, tile_distance2


class Masks:
    """For candidates that share a window. `may` is [candidate][choice][site]; the rest is last."""

    def __init__(self, a: Args, slots: Array, window: slice, step: Array) -> None:
        self.a, self.c, self.window = a, Candidates(a, slots), window
        self.size = window.stop - window.start
        self.has_rest = self.size < a.k
        self.noise = MARGIN * a.cutoff
        self.center, self.radius = self.c.center[:, window], self.c.radius[:, window]
        self.far2 = tile_distance2(a.tiles, a.points, self.center)
        self.cap = self.c.cap(step)
        self.set_zones()

    def set_zones(self) -> None:
        zone = self.c.zone(self.cap, self.noise, self.a.leeway)
        self.zone = Zone(*(part[:, self.window] for part in zone))
        in_core = self.far2 < np.square(self.zone.core)[..., None]
        in_reach = self.far2 < np.square(self.zone.reach)[..., None]
        cores = in_core.sum(1, dtype=np.uint8, keepdims=True)
        own = (in_reach & (cores == 0)) | (in_core & (cores == 1))
        self.may = np.concatenate([own, (cores == 0) & self.has_rest], 1)
        self.points = np.ones((len(own), self.a.points), bool)

        candidate, seat, owner = self.c.witnesses()
        site, choice = self.a.sites[seat], owner - self.window.start
        choice = np.where((choice >= 0) & (choice < self.size), choice, self.size)
        self.may[candidate, :, site] = False
        self.may[candidate, choice, site] = self.points[candidate, site] = owner != OUTLIER
