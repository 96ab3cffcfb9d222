"""Thin launchers for the kernels of the Lagrangian bound: host arrays in, host arrays out."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backends import Backend, Job
from .._base.rows import largest
from .._base.types import Array, Floats, Notes
from .._errors import BugError
from .._model.charges import Charges
from ..kernels.constants import K
from .assigning import overlay
from .boxes import BoxWeigher, Earned
from .sites import Sites
from .tiling import TILE, arranged, frame_of, grain_for, tiled

_HOLDS = 1 + 2.0**-36  # a radius that was measured to a point holds that point
KEPT_WEIGHERS = 4  # a round asks for those of its duals several times


class Duals(NamedTuple):
    """Some sites, and the dual of each for all its rows. No row is worth more than `penalty`."""

    sites: Array
    values: Floats
    penalty: float


class Ground:
    """The sites that balls are placed on. With `counted`, only balls with valid colours earn."""

    def __init__(
        self, backend: Backend, sites: Sites, outliers: int, charges: Charges, counted: bool,
        coordinates: Floats | None = None, moat: float = 0.0,
    ) -> None:  # fmt: skip
        self.backend, self.outliers, self.counted = backend, outliers, counted
        self.sites, self.charges, self.moat = sites, charges, moat
        self.coordinates = sites.coordinates if coordinates is None else coordinates
        self.n, self.d = self.coordinates.shape
        # Without outliers a site must be covered whatever its rows, so it counts as one.
        copies = sites.copies if outliers else None
        self.copies = np.ones(self.n, int) if copies is None else copies
        self.corners = np.concatenate([self.coordinates.min(0), self.coordinates.max(0)])
        self._frame = sites.frame if coordinates is None else frame_of(backend, coordinates)
        self._args = sites.args | self._frame
        if coordinates is not None:
            self._args["tiles"] = backend.upload(tiled(coordinates), "f8")
        self._weighers: deque[tuple[Duals, float, Weigher]] = deque(maxlen=KEPT_WEIGHERS)
        if not counted:
            self._args["colors"] = 0
        self._args |= {
            "d": self.d,
            "outliers": outliers,
            "moat": moat,
            "halves": charges.objective.halves,
            "unit": charges.unit,
            "row_count": sites.row_count,
        }

    def in_units(self, unit: float) -> Ground:
        """The same sites, with another unit for the charges."""
        ground = copy.copy(self)
        ground.charges, ground._args = self.charges._replace(unit=unit), self._args | {"unit": unit}
        ground._weighers = deque(maxlen=KEPT_WEIGHERS)
        return ground

    def duals(self, sites: Array, values: Array, penalty: float) -> Duals:
        """The duals, cut to the penalty, and rounded down so that every sum of them is exact."""
        if not np.diff(np.sort(sites)).all() or not penalty >= 0:
            raise BugError("a site has two duals, or the penalty is negative")
        values = np.clip(values, 0, penalty * self.copies[sites])
        unit = grain_for(values.sum())
        values = np.floor(values / unit) * unit
        return Duals(sites[values > 0], values[values > 0], penalty)

    def spared(self, values: Floats, rows: Array) -> tuple[Floats | float, float]:
        """Of some duals for so many `rows` each: the share of those that are best left out, and
        the least dual of such a row, which is the best penalty."""
        each = values / rows
        if not self.outliers:
            return 0.0, max(float(each.max()), 0.0)
        top, shares = largest(each, self.outliers), np.zeros(len(each))
        left = self.outliers - (rows[top].cumsum() - rows[top])
        shares[top] = np.clip(left / rows[top], 0, 1) * (each[top] > 0)
        return shares, max(float(each[top[left > 0]].min()), 0.0)

    def notes_of(self, duals: Duals) -> Notes:
        """A site is named by one of its rows."""
        rows = self.sites.rows_on(duals.sites)
        return {"rows": rows, "values": duals.values, "penalty": duals.penalty}

    def duals_from(self, notes: Notes) -> Duals:
        sites = self.sites.of(notes["rows"]).astype(np.int64)
        return Duals(sites, notes["values"], notes["penalty"])

    def box_weigher(self, duals: Duals, limit: float) -> BoxWeigher:
        return self.weigher(duals, limit)

    def weigher(self, duals: Duals, limit: float) -> Weigher:
        """The kernels that weigh balls of radii up to `limit` against these duals."""
        for known, its_limit, weigher in self._weighers:
            if known is duals and its_limit == limit:
                return weigher
        upload, order = self.backend.upload, duals.sites.argsort()  # near sites share a tile
        coordinates = self.coordinates[duals.sites[order] if len(order) else [0]]
        values = np.zeros((-(-len(coordinates) // TILE**2) * TILE, TILE))
        values.ravel()[: len(order)] = duals.values[order]
        arrays = arranged(self.backend, upload(coordinates, "f8"), None, self._frame, hulls=True)
        args = self._args | {f"dual_{name}": array for name, array in arrays.items()}
        args |= {
            "duals": upload(values.ravel(), "f8"),
            "hull_duals": upload(values.sum(1), "f8"),
            "active": len(coordinates),
            "penalty": duals.penalty,
            "noise": K.MARGIN * limit,
        }
        self._weighers.append((duals, limit, weigher := Weigher(self.backend, args)))
        return weigher

    def hold(self, centers: Floats, radii: Floats, sites: Array, aggregate_of: Array) -> Array:
        """[ball][aggregate]: the rows that each ball holds, of some sites in aggregates 0..max."""
        upload, aggregates = self.backend.upload, int(aggregate_of.max()) + 1
        args: dict[str, Any] = {
            "d": self.d,
            "balls": upload(np.column_stack([centers, np.square(radii * _HOLDS)]), "f8"),
            "tiles": upload(tiled(self.coordinates[sites]), "f8"),
            "points": len(sites),
            "copies": upload(self.copies[sites], "i4"),
            "aggregate_of": upload(aggregate_of, "i4"),
            "aggregates": aggregates,
        }
        args["held"] = on_device = self.backend.empty((len(radii), aggregates), "i4")
        work = (len(sites) + 64) * (self.d + 12)
        self.backend.run(Job("hold", args, work, effort=work / 6), len(radii))
        held = self.backend.download(on_device)
        self.backend.report("hold", lambda: {"held": held})
        return held

    def overlay(self, centers: Floats, radii: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """For each site, the weight of the balls that hold it, and its least excess over one."""
        return overlay(self.backend, self._args["tiles"], self.n, centers, radii * _HOLDS, weights)


class Weigher(BoxWeigher):
    """`earn` and `box` for one set of duals; see earn.h."""

    def __init__(self, backend: Backend, args: dict[str, Any]) -> None:
        super().__init__(backend, args)
        self.penalty: float = args["penalty"]
        self._room = K.HISTOGRAM // max(args["colors"], 1)  # the bins that the counts fit in
        self._dual_work = args["active"] * (2 * args["d"] + 16) + 3000
        self._count_work = bool(args["colors"]) * (5 * args["points"] * args["d"] + 20_000)
        self.work = self._dual_work + self._count_work

    def earn_job(self, arrays: dict[str, Any]) -> Job:
        """For some `centers`, `limits` and `results`."""
        args = self.args | arrays | {"bins": min(K.MAX_BINS, self._room)}
        return Job("earn", args, 2 * self.work, 0, self._dual_work / 5 + self._count_work / 18)

    def _prepared(self, centers: Floats, *limits: Floats | float) -> Job:
        backend, columns = self.backend, np.empty((len(centers), K.LIMIT_FIELDS))
        for field, value in enumerate(limits):
            columns[:, field] = value
        arrays = {"centers": backend.upload(centers, "f8"), "limits": backend.upload(columns, "f8")}
        arrays["results"] = backend.empty((len(centers), K.EARNED_FIELDS), "f8")
        return self.earn_job(arrays)

    def earn(
        self, centers: Floats, least: Floats | float, most: Floats | float, beat: Floats | float
    ) -> Earned:
        return _earned(self.backend, [self._prepared(centers, least, most, beat)])[0]

    def box_job(self, args: dict[str, Any]) -> Job:
        args, scratch = args | {"bins": min(K.TILE, self._room // 2)}, K.MOST_TEAMS * args["d"]
        return Job("box", args, self.work, scratch, self._dual_work / 12)

    def box_effort(self, boxes: int, counted: int, tiles: int) -> float:
        """Hulls spare a small ball most of the sites."""
        passes = counted / 12 + min(3 * TILE * tiles / self.args["row_count"], counted)
        return float((boxes + counted) * self._dual_work + passes * self._count_work) / 12


def _earned(backend: Backend, jobs: list[Job]) -> list[Earned]:
    """The host waits only once."""
    for job in jobs:
        backend.run(job, len(job.args["results"]))
    found = [Earned(*backend.download(job.args["results"]).T) for job in jobs]
    for earned in found:
        backend.report("earn", earned._asdict)
    return found


def collect(weighers: Sequence[Weigher], centers: Floats, radii: Floats) -> list[Floats]:
    """For each weigher, the duals within each ball, valid or not."""
    radii, jobs = radii * _HOLDS, []
    for weigher in weighers:
        job = weigher._prepared(centers, radii, radii, K.NO_BALL)
        args = job.args | {
            "colors": 0,
            "moat": 0.0,
            "bins": 2,
            "halves": K.SUM,
        }  # nothing is sorted into bins
        jobs.append(Job("earn", args, weigher._dual_work / 2, 0, weigher._dual_work / 24))
    return [earned.earnings + radii for earned in _earned(weighers[0].backend, jobs)]
