"""The masks of all sites under a step; the twin of masks.h."""

from __future__ import annotations

import numpy as np

from ..core.common import MARGIN, OUTLIER, Args, Array, distance2, tile_distance2
from ..tree.candidate import Candidates, Zone
from ..tree.symbols import OUTSIDE, claim_of, is_foreign, is_own, owner_of, places

AS_IS, AS_IS_ALONE = -1.0, -2.0
RECENT = 64


class Masks:
    """For candidates that share a window. `may` is [candidate][choice][site]; the rest is last.

    `step` has one for each candidate. With AS_IS_ALONE they must all have opened as many balls.
    """

    def __init__(self, a: Args, slots: Array, window: slice, step: Array) -> None:
        self.a, self.c, self.window = a, Candidates(a, slots), window
        self.size, self._as_is = window.stop - window.start, step[0] < 0
        self.others = int(self.c.opened[0] if step[0] == AS_IS_ALONE else a.k) - self.size
        self.has_rest = self.others > 0
        self.noise = MARGIN * a.cutoff
        self.center, self.radius = self.c.center[:, window], self.c.radius[:, window]
        self.far2 = tile_distance2(a.tiles, a.points, self.center)
        self.cap = self.c.cap(np.maximum(step, 0))
        self.set_zones()

    def set_zones(self) -> None:
        zone = self.c.zone(self.cap, self.noise, self.a.leeway)
        self.zone = Zone(*(part[:, self.window] for part in zone))
        if self.c.norm.disjoint:
            in_core = self.far2 < np.square(self.zone.core)[..., None]
            in_reach = self.far2 < np.square(self.zone.reach)[..., None]
            cores = in_core.sum(1, dtype=np.uint8, keepdims=True)
            own, rest = (in_reach & (cores == 0)) | (in_core & (cores == 1)), cores == 0
        else:
            own = self._overlapping_reach()
            rest = np.ones_like(own[:, :1])
        self.may = np.concatenate([own, rest & self.has_rest], 1)
        self.points = np.ones((len(own), self.a.points), bool)
        self._obey()

    def _overlapping_reach(self) -> Array:
        c = self.c
        if self._as_is:
            reach = c.level[:, self.window] * self.a.leeway + self.noise
            return np.asarray(self.far2 < np.square(reach)[..., None])
        in_reach = self.far2 < np.square(self.zone.reach)[..., None]
        recent = np.arange(c.symbols.shape[1]) >= c.length[:, None] - RECENT
        for i in range(self.size):
            in_reach[:, i] &= self._tethered(i, recent)
            outside = in_reach[:, i] & (self.far2[:, i] > np.square(self.radius[:, i, None]))
            in_reach[:, i] &= ~outside
            candidate, site = self.unshaded(i, outside, recent)
            in_reach[candidate, i, site] = True
        return np.asarray(in_reach)

    def _tethered(self, i: int, witnesses: Array) -> Array:
        """[candidate][site]: those within a diameter of each of some own witnesses."""
        a, c, j, rows = self.a, self.c, self.window.start + i, self.a.rows[self.c.seats]
        diameter = 2 * (np.maximum(self.cap[:, j], self.radius[:, i]) * a.leeway + self.noise)
        span = np.sqrt(distance2(rows, self.center[:, i, None])) + self.zone.reach[:, i, None]
        tethers = c.is_witness & witnesses & is_own(c.symbols, j) & (span > diameter[:, None])
        within = np.ones((len(rows), a.points), bool)
        for w in np.flatnonzero(tethers.any(0)):
            on = np.flatnonzero(tethers[:, w])
            far2 = tile_distance2(a.tiles, a.points, rows[on, w])
            within[on] &= far2 <= np.square(diameter[on, None])
        return within

    def unshaded(self, i: int, sites: Array, witnesses: Array | bool = True) -> tuple[Array, Array]:
        """Of some [candidate][site], those in the shadow of none of some foreign witnesses."""
        c, (candidate, site) = self.c, np.nonzero(sites)
        far2, points = self.far2[candidate, i, site], self.a.tiles[site // 32, :, site % 32]
        rows = self.a.rows[c.seats]
        witness2 = distance2(rows, self.center[:, i, None])
        foreign = c.is_witness & witnesses & is_foreign(c.symbols, self.window.start + i, c.norm)
        shades = foreign & (witness2 < np.square(self.zone.reach[:, i, None]))
        for w in np.flatnonzero(shades.any(0)):
            gain = np.maximum(far2 - witness2[candidate, w] * (1 + MARGIN), 0)
            gain *= 0.5 / self.zone.shift[candidate, i]
            lit = ~(shades[candidate, w] & (distance2(points, rows[candidate, w]) < gain * gain))
            candidate, site, far2, points = candidate[lit], site[lit], far2[lit], points[lit]
        return candidate, site

    def _obey(self) -> None:
        """Apply each witness's claim to its site."""
        norm, (candidate, seat, symbol) = self.c.norm, self.c.witnesses()
        site, opened, left_out = (
            self.a.sites[seat],
            self.c.opened[candidate],
            claim_of(symbol) == OUTLIER,
        )
        clusters = np.arange(self.window.start, self.window.stop)
        bars_rest = (claim_of(symbol) == OUTSIDE + opened) & (opened == self.size)
        barred = [is_foreign(symbol[:, None], clusters, norm), bars_rest | left_out | norm.disjoint]
        w, choice = np.nonzero(np.column_stack(barred))
        self.may[candidate[w], choice, site[w]] = False
        self.points[candidate[left_out], site[left_out]] = False
        choice, placed = owner_of(symbol) - self.window.start, places(symbol) & ~left_out
        choice = np.where((choice >= 0) & (choice < self.size), choice, self.size)
        self.may[candidate[placed], choice[placed], site[placed]] = True
