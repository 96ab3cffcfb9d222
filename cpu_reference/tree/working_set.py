"""The twins of working_set.h."""

from __future__ import annotations

import numpy as np

from ..core.common import Args, Array, coarsened
from ..propagation.refuting import FREE
from . import record as r
from .node_status import IS_BETTER, IS_UNRESOLVED

NEW_SEATS = 32


class _Seats:
    def __init__(self, a: Args) -> None:
        self._a = a
        self.of_site = {site: seat for seat, site in enumerate(a.sites[: a.seated].tolist())}

    def add(self, sites: Array) -> Array:
        """The seats of some sites, which get the next ones where they are new."""
        a, known = self._a, self.of_site
        seats = np.array([known.setdefault(site, len(known)) for site in sites.tolist()], int)
        a.rows[seats] = a.seat_tiles[seats // 32, :, seats % 32] = a.tiles[
            sites // 32, :, sites % 32
        ]
        a.coarse_seats[seats // 32, :, seats % 32] = coarsened(a, a.rows[seats])
        a.sites[seats], a.copies[seats] = sites, a.site_copies[sites] if a.merged else 1
        return seats


def seat(a: Args, items: Array) -> None:
    """Replace each listed site by its seat."""
    a.listed[: a.length] = _Seats(a).add(a.listed[: a.length])


def _hold_back(a: Args) -> int:
    """Let the candidates wait whose children do not fit. Returns the children of the others."""
    children = r.choices_in(a.masks[: int(a.record[r.TAKEN])])
    late = np.flatnonzero((children.cumsum() > a.most_children) & (children > 0))
    np.subtract.at(a.page_children, late // r.WAVE_PAGE, children[late])
    a.masks[late], a.fates[late] = 0, r.AGAIN
    return int(a.page_children[: r.wave_pages(a)].sum())


def conclude(a: Args, items: Array) -> None:
    """Seat the sites that a wave has asked for, and complete its record."""
    seats, tries = _Seats(a), int(a.record[r.TRIED])
    for wanted in (a.wanted[:tries, :-1], a.wanted[:tries, -1]):
        if len(seats.of_site) == a.seated:
            seats.add(wanted[wanted >= 0][:NEW_SEATS])
    if a.colors:
        positions = a.tried_positions[:tries]
        free = positions[(a.verdicts[positions] == FREE) & (a.masks[positions] != 0)]
        a.seats[free] = seats.add(a.free_sites[free])
    a.record[r.NOTABLE] = a.findings[:tries, [IS_BETTER, IS_UNRESOLVED]].any(1).sum()
    a.record[r.SEATED] = len(seats.of_site)
    a.record[r.CHILDREN] = _hold_back(a)
