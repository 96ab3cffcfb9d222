"""Thin launchers for the kernels of the covering bound: host arrays in, host arrays out."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._base.types import Array, Floats, Notes
from .._errors import BugError
from ..kernels.constants import K
from .assigning import overlay
from .sites import Sites, tiled

_HOLDS = 1 + 2.0**-36  # a radius that was measured to a point holds that point


class Prizes(NamedTuple):
    """Some sites, and the prize of each for all its rows. No row is worth more than `penalty`."""

    sites: Array
    values: Floats
    penalty: float


class Earned(NamedTuple):
    radii: Floats
    drops: Floats
    reaches: Floats
    earnings: Floats


class Boxed(NamedTuple):
    ranges: Floats
    drops: Floats
    earnings: Floats


def _run(
    backend: Backend, kernel: str, items: int, work: float, args: dict[str, Any],
    effort: float = 0.0, **outputs: DeviceArray,
) -> list[Array]:  # fmt: skip
    backend.run(Job(kernel, args | outputs, work, effort=effort or work / 6), items)
    found = {name: backend.download(array) for name, array in outputs.items()}
    backend.report(kernel, lambda: found)
    return list(found.values())


class Ground:
    """The sites that balls are placed on. With `counted`, only balls with valid colours earn."""

    def __init__(
        self, backend: Backend, sites: Sites, outliers: int, counted: bool,
        coordinates: Floats | None = None, moat: float = 0.0,
    ) -> None:  # fmt: skip
        self.backend, self.outliers, self.counted = backend, outliers, counted
        self.sites, self.moat = sites, moat
        self.coordinates = sites.coordinates if coordinates is None else coordinates
        self.n, self.d = self.coordinates.shape
        # Without outliers a site must be covered whatever its rows, so it counts as one.
        copies = sites.copies if outliers else None
        self.copies = np.ones(self.n, int) if copies is None else copies
        self.corners = np.concatenate([self.coordinates.min(0), self.coordinates.max(0)])
        self._args = dict(sites.args)
        if coordinates is not None:
            self._args["tiles"] = backend.upload(tiled(coordinates), "f8")
        if not counted:
            self._args["colors"] = 0
        self._args |= {"d": self.d, "outliers": outliers, "moat": moat}

    def prizes(self, sites: Array, values: Array, penalty: float) -> Prizes:
        """The prizes, cut to the penalty, and rounded down so that every sum of them is exact."""
        if len(np.unique(sites)) < len(sites) or not penalty >= 0:
            raise BugError("a site has two prizes, or the penalty is negative")
        values = np.clip(values, 0, penalty * self.copies[sites])
        unit = math.ldexp(1.0, max(math.frexp(values.sum())[1] - 50, -1000))
        values = np.floor(values / unit) * unit
        return Prizes(sites[values > 0], values[values > 0], penalty)

    def notes_of(self, prizes: Prizes) -> Notes:
        """A site is named by one of its rows."""
        rows = self.sites.rows_on(prizes.sites)
        return {"rows": rows, "values": prizes.values, "penalty": prizes.penalty}

    def prizes_from(self, notes: Notes) -> Prizes:
        sites = self.sites.of(notes["rows"]).astype(np.int64)
        return Prizes(sites, notes["values"], notes["penalty"])

    def pricer(self, prizes: Prizes, limit: float) -> Pricer:
        """The kernels that weigh balls of radii up to `limit` against these prizes."""
        coordinates = self.coordinates[prizes.sites] if len(prizes.sites) else self.coordinates[:1]
        values = np.zeros(-(-len(coordinates) // K.TILE) * K.TILE)
        values[: len(prizes.values)] = prizes.values
        args = self._args | {
            "prize_tiles": self.backend.upload(tiled(coordinates), "f8"),
            "prizes": self.backend.upload(values, "f8"),
            "prized": len(coordinates),
            "penalty": prizes.penalty,
            "noise": K.MARGIN * limit,
        }
        return Pricer(self.backend, args)

    def hold(self, centers: Floats, radii: Floats, sites: Array, aggregate_of: Array) -> Array:
        """[ball][aggregate]: the rows that each ball holds, of some sites in aggregates 0..max."""
        upload, aggregates = self.backend.upload, int(aggregate_of.max()) + 1
        args = {
            "d": self.d,
            "balls": upload(np.column_stack([centers, np.square(radii * _HOLDS)]), "f8"),
            "tiles": upload(tiled(self.coordinates[sites]), "f8"),
            "points": len(sites),
            "copies": upload(self.copies[sites], "i4"),
            "aggregate_of": upload(aggregate_of, "i4"),
            "aggregates": aggregates,
        }
        held = self.backend.empty((len(radii), aggregates), "i4")
        work = (len(sites) + 64) * (self.d + 12)
        return _run(self.backend, "hold", len(radii), work, args, held=held)[0]

    def overlay(self, centers: Floats, radii: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """For each site, the weight of the balls that hold it, and its least excess over one."""
        return overlay(self.backend, self._args["tiles"], self.n, centers, radii * _HOLDS, weights)


class Pricer:
    """`earn` and `box` for one set of prizes; see earn.h. `work` is that of one box."""

    def __init__(self, backend: Backend, args: dict[str, Any]) -> None:
        self._backend, self._args = backend, args
        self.penalty: float = args["penalty"]
        self._room = K.HISTOGRAM // max(args["colors"], 1)  # the bins that the counts fit in
        self._prize_work = args["prized"] * (2 * args["d"] + 16) + 3000
        self._count_work = bool(args["colors"]) * (5 * args["points"] * args["d"] + 20_000)
        self.work: float = self._prize_work + self._count_work

    def earn(
        self, centers: Floats, least: Floats | float, most: Floats | float, beat: Floats | float
    ) -> Earned:
        """Each centre's best radius from `least` to `most`, if it earns more than `beat`."""
        backend, (n, d) = self._backend, centers.shape
        items = np.empty((n, d + K.CENTER_FIELDS))
        items[:, :d] = centers
        for field, value in ((K.LEAST_RADIUS, least), (K.MOST_RADIUS, most), (K.TO_BEAT, beat)):
            items[:, d + field] = value
        args = self._args | {"centers": backend.upload(items, "f8")}
        args["bins"] = min(K.MAX_BINS, self._room)
        outputs = {name: backend.empty(n, "f8") for name in Earned._fields}
        effort = self._prize_work / 3 + self._count_work / 12
        return Earned(*_run(backend, "earn", n, 2 * self.work, args, effort, **outputs))

    def collect(self, centers: Floats, radii: Floats) -> Floats:
        """The prizes within each ball, valid or not."""
        blind = Pricer(self._backend, self._args | {"colors": 0, "moat": 0.0})
        blind._room, blind._prize_work = 2, self._prize_work / 4  # nothing is sorted into bins
        radii = radii * _HOLDS
        return blind.earn(centers, radii, radii, K.NO_BALL).earnings + radii

    def box(self, boxes: Floats, stretch: float, fee: float) -> Boxed:
        """Each row of `boxes` is a low corner, a high corner, and the least and most radius."""
        backend, n = self._backend, len(boxes)
        args = self._args | {"boxes": backend.upload(boxes, "f8"), "stretch": stretch, "fee": fee}
        args["bins"] = min(K.TILE, self._room // 2)
        outputs = {"ranges": backend.empty((n, K.RADIUS_FIELDS), "f8")}
        outputs |= {name: backend.empty(n, "f8") for name in Boxed._fields[1:]}
        outputs["counted"] = backend.empty(n, "i4")
        *found, counted = _run(backend, "box", n, self.work, args, self._prize_work / 6, **outputs)
        backend.effort += np.count_nonzero(counted) * self.work / 6
        return Boxed(*found)
