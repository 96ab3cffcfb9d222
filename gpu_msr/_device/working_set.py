"""The sites that candidates are scanned on."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._backends import Job
from .._base.types import Array
from ..kernels.constants import K
from .sites import Sites

FIRST_SEATS = 256
_UNKNOWN = -2


class WorkingSet:
    """It only grows, so a seat keeps its meaning. working_set.h adds to it."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self._backend = sites, sites.backend
        self.seated = self._room = 0
        copies = np.ones(1) if sites.copies is None else sites.copies
        self.args: dict[str, Any] = {
            "merged": int(sites.copies is not None),
            "site_copies": self._backend.upload(copies, "i4"),
            "seat_hints": self._backend.empty(sites.n, "i4"),
        }
        self.make_room(FIRST_SEATS)

    def make_room(self, more: int) -> bool:
        """Make sure that so many more sites can be seated. Returns whether `args` has changed."""
        needed, backend, d = min(self.seated + more, self._sites.n), self._backend, self._sites.d
        if needed <= self._room:
            return False
        tiles = -(-min(max(needed, 2 * self._room), self._sites.n) // K.TILE)
        self._room = tiles * K.TILE
        longer = {
            "rows": backend.empty((self._room, d), "f8"),
            "seat_tiles": backend.empty((tiles, d, K.TILE), "f8"),
            "coarse_seats": backend.empty((tiles, d, K.TILE), "f4"),
            "copies": backend.empty(self._room, "i4"),
            "sites": backend.empty(self._room, "i4"),
        }
        for name in "seat_tiles", "coarse_seats":  # garbage can be slow
            backend.write(longer[name], 0, np.zeros((tiles, d, K.TILE), longer[name].dtype))
        for name in longer.keys() & self.args.keys():
            backend.copy(longer[name], self.args[name])
        self.args |= longer
        return True

    def seat_rows(self, rows: Array) -> Array:
        """The seats of some rows' sites, which are added where they are new."""
        if not len(rows):
            return rows
        sites, backend = self._sites, self._backend
        self.make_room(len(rows))
        listed = backend.upload(np.array(sites.of(rows), np.int32), "i4")
        args = self.args | sites.args | {"d": sites.d, "seated": self.seated}
        work = len(rows) * (self.seated + len(rows) + 8 * sites.d)
        backend.run(Job("seat", args | {"length": len(rows), "listed": listed}, work), 1)
        seats = backend.download(listed)
        backend.report("seat", lambda: {"seats": seats})
        self.seated = max(self.seated, int(seats.max()) + 1)
        return seats

    @cached_property
    def _seat_of_row(self) -> Array:
        """The seats that have been asked for so far. The row -1 has the seat -1."""
        seats = np.full(self._sites.row_count + 1, _UNKNOWN, np.int32)
        seats[-1] = -1
        return seats

    def seats_of(self, rows: Array) -> Array:
        """`seat_rows` for a large table in which few rows occur, and -1 stands for none."""
        if not rows.size:
            return rows
        seats = self._seat_of_row.take(rows)
        if seats.min() > _UNKNOWN:
            return np.asarray(seats)
        new = np.unique(rows[seats == _UNKNOWN])
        self._seat_of_row[new] = self.seat_rows(new)
        return np.asarray(self._seat_of_row.take(rows))

    def rows(self) -> Array:
        """One row for each seat."""
        return self._sites.rows_on(self._backend.download(self.args["sites"], self.seated))
