"""Launch `price` on oracle strings for one ball, which all have the same length."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._backends.base import Arguments
from .._base.types import Array, Floats
from .._model.charges import Charges
from .enclosing import Lists, enclose_job, enclose_lists
from .tiling import tiled


class Parents(NamedTuple):
    """What strings hand down to their children, on the device."""

    allowed: DeviceArray
    centers: DeviceArray


class Priced(NamedTuple):
    """For each string, the results of strings.h. `children` has one bit per site."""

    earnings: Floats
    promises: Floats
    children: Array
    child_counts: Array
    as_parents: Parents


class StringKernels:
    """For some sites with duals, and balls with `radii` in a range."""

    def __init__(
        self,
        backend: Backend,
        points: Floats,
        duals: Floats,
        charges: Charges,
        radii: tuple[float, float],
    ) -> None:
        self._backend, (self._sites, self._d) = backend, points.shape
        self._rows, self._tiles = backend.upload(points, "f8"), backend.upload(tiled(points), "f8")
        self._args: Arguments = {"rows": self._rows, "tiles": self._tiles, "unit": charges.unit}
        self._args |= {"points": self._sites, "d": self._d, "least": radii[0], "limit": radii[1]}
        self._args["halves"] = charges.objective.halves
        self._args["duals"] = backend.upload(duals, "f8")

    def roots(self) -> Parents:
        """Those of the strings of one site, which allow all others."""
        return Parents(self._backend.empty((1, 1), "u4"), self._rows)

    def balls(self, witnesses: Array) -> tuple[Floats, Floats]:
        """The centres and radii of some strings. `price` leaves those of all on the device."""
        sizes = np.full(len(witnesses), witnesses.shape[1])
        return enclose_lists(self._backend, self._rows, witnesses.ravel(), sizes)

    def price(self, witnesses: Array, parents: Array, inherited: Parents, fees: Floats) -> Priced:
        """`parents` has each string's number in `inherited`."""
        backend, (count, length), words = self._backend, witnesses.shape, len(self._tiles)
        starts = np.arange(0, witnesses.size + 1, length, dtype=np.int32)
        lists = Lists(backend.upload(witnesses.ravel(), "i4"), backend.upload(starts, "i4"))
        enclose = enclose_job(
            backend, self._rows, lists, length, backend.empty((count, self._d), "f8")
        )
        backend.run(enclose, count)
        balls = {name: enclose.args[name] for name in ("centers", "radii")}
        backend.report(enclose.kernel, lambda: {n: backend.download(a) for n, a in balls.items()})
        args = self._args | balls | {"fees": backend.upload(fees, "f8")}
        args["witnesses"], args["parents"] = lists.members, backend.upload(parents, "i4")
        args |= {"parent_allowed": inherited.allowed, "parent_centers": inherited.centers}
        args |= {name: backend.empty((count, words), "u4") for name in ("allowed", "children")}
        args |= {name: backend.empty(count, "f8") for name in ("earnings", "promises")}
        args |= {"child_counts": backend.empty(count, "i4"), "length": length}
        work, effort = 32 * words * (12 * self._d + 60), 400 + words * (8 * self._d + 60)
        backend.run(Job("price", args, work, 0, effort), count)
        found = {name: backend.download(args[name]) for name in Priced._fields[:-1]}
        backend.report("price", lambda: found)
        return Priced(**found, as_parents=Parents(args["allowed"], args["centers"]))
