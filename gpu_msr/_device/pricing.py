"""Launchers for strings.h. The strings stay on the device, one length at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backends import Backend, Job
from .._backends.base import Arguments
from .._base.types import Array, Floats
from .._model.charges import Charges
from .enclosing import Lists, enclose_job
from .tiling import tiled


class Level(NamedTuple):
    """So many strings of one length. `args` has their witnesses, and what their parents leave."""

    size: int
    length: int
    args: Arguments


class Priced(NamedTuple):
    """For each string of a level, the results of `price`. `args` has the others."""

    earnings: Floats
    promises: Floats
    child_counts: Array
    args: Arguments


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

    def roots(self) -> Level:
        """The strings of one site, which allow all others."""
        sites = self._backend.upload(np.arange(self._sites), "i4")
        args = {"witnesses": sites, "parents": sites, "parent_centers": self._rows}
        return Level(self._sites, 1, args | {"parent_allowed": self._backend.empty((1, 1), "u4")})

    def price(self, level: Level, fees: Floats) -> Priced:
        backend, (count, length, _), words = self._backend, level, len(self._tiles)
        starts = np.arange(0, count * length + 1, length, dtype=np.int32)
        lists = Lists(level.args["witnesses"], backend.upload(starts, "i4"))
        enclose = enclose_job(
            backend, self._rows, lists, length, backend.empty((count, self._d), "f8")
        )
        backend.run(enclose, count)
        balls = {name: enclose.args[name] for name in ("centers", "radii")}
        backend.report(enclose.kernel, lambda: {n: backend.download(a) for n, a in balls.items()})
        args = self._args | level.args | balls | {"fees": backend.upload(fees, "f8")}
        args |= {name: backend.empty((count, words), "u4") for name in ("allowed", "children")}
        args |= {name: backend.empty(count, "f8") for name in ("earnings", "promises")}
        args |= {"child_counts": backend.empty(count, "i4"), "length": length}
        work, effort = 32 * words * (12 * self._d + 60), 400 + words * (8 * self._d + 60)
        backend.run(Job("price", args, work, 0, effort), count)
        found = {name: backend.download(args[name]) for name in Priced._fields[:3]}
        backend.report("price", lambda: found | {"children": backend.download(args["children"])})
        return Priced(**found, args=args)

    def balls(self, priced: Priced, which: Array) -> tuple[Floats, Floats]:
        """The centres and radii of some strings."""
        download = self._backend.download
        return download(priced.args["centers"])[which], download(priced.args["radii"])[which]

    def children(self, priced: Priced, chosen: Array) -> Level:
        """Those of some strings, in their order."""
        backend, counts = self._backend, priced.child_counts[chosen]
        length: int = priced.args["length"] + 1
        size, ends = int(counts.sum()), counts.cumsum()
        own = {
            "witnesses": backend.empty(size * length, "i4"),
            "parents": backend.empty(size, "i4"),
        }
        args = priced.args | {f"child_{name}": array for name, array in own.items()}
        args["chosen"], args["first_children"] = (
            backend.upload(x, "i4") for x in (chosen, ends - counts)
        )
        work = 100 * len(self._tiles) + 100 * length * size / len(chosen)
        backend.run(Job("lengthen", args, work), len(chosen))
        backend.report("lengthen", lambda: {name: backend.download(x) for name, x in own.items()})
        return Level(
            size,
            length,
            own | {"parent_allowed": args["allowed"], "parent_centers": args["centers"]},
        )
