"""Thin launchers for the search's kernels: host arrays in, host arrays out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backends import Backend, Job
from .._base.clock import Clock
from .._base.types import Array, DeviceArray, Floats
from .._model.problem import Problem
from ..kernels.constants import K
from .pool import Pool
from .sites import Sites, WorkingSet


def ball_scratch(room: int, d: int) -> int:
    """The numbers that a support of `room` points needs; see ball.h."""
    return room * (room + d + 4) + d


class Scanned(NamedTuple):
    seats: Array
    masks: Array
    excesses: Floats


class Counted(NamedTuple):
    verdicts: Array
    splits: Array
    steps: Floats


class Covered(NamedTuple):
    """Per candidate and cluster; `farthest` and `first_open` are sites, or -1."""

    radii: Floats
    farthest: Array
    sticks_out: Array
    first_open: Array
    counts: Array
    labels: Array


class Launches:
    """The four kernels of a wave, bound to one problem."""

    def __init__(
        self, problem: Problem, backend: Backend, clock: Clock, eps: float, distinct: bool = False
    ) -> None:
        self.problem, self.backend = problem, backend
        self.sites = Sites(problem, backend, clock, distinct)
        self._clock = clock
        self._distinct: Launches | None = None
        self.pool = Pool(backend, problem.k, self.sites.d, problem.outliers)
        self.working_set = WorkingSet(self.sites, backend)
        # A ball holds the points within `stretch` radii, so a converged candidate closes its gap.
        self._fixed = {"outliers": problem.outliers, "stretch": 1 + min(eps, 1) / 8}

    def on_distinct_sites(self) -> Launches:
        """The same kernels, with the copies of a point as one site whatever the problem."""
        if self.sites.of_row is not None:
            return self
        if self._distinct is None:
            self._distinct = Launches(self.problem, self.backend, self._clock, 0.0, distinct=True)
        return self._distinct

    def assign(self, centers: Floats, radii: Floats) -> Array:
        """For each site, the first of these balls that holds it, or else the nearest surface."""
        slots = self.pool.place(centers[None], radii[None], np.array([len(radii)]))
        labels = self.cover(slots, labelled=True).labels[0]
        self.pool.release(slots)
        return np.asarray(labels)

    def seat_rows(self, rows: Array) -> Array:
        """Put some rows' sites into the working set, and return their seats."""
        return self.working_set.seat(rows if self.sites.of_row is None else self.sites.of_row[rows])

    def labels(self, slot: int) -> Array:
        """The clustering that `cover` makes of a candidate, one label per row."""
        return self.sites.row_labels(self.cover(np.array([slot]), labelled=True).labels[0])

    def _run(
        self, kernel: str, items: int, work: float, args: dict[str, object], scratch: int = 0,
        **outputs: DeviceArray,
    ) -> list[Array]:  # fmt: skip
        args = self.pool.args | self._fixed | args | outputs
        self.backend.run(Job(kernel, args, work, scratch, self._effort(kernel, work)), items)
        return [self.backend.download(array) for array in outputs.values()]

    def _effort(self, kernel: str, work: float) -> float:
        """`count` skips most sites but tries many steps, and `extend` mostly copies balls."""
        n, k, d = self.sites.n, self.pool.k, self.pool.d
        if kernel == "count":
            return float(np.clip(200 * k, 1200, 2000) * k * min(k, 10) + n * min(k, 7) * d / 6)
        return 500 + 20 * k * (d + 4) + work / 24 if kernel == "extend" else 0.0

    def _work(self, points: int) -> float:
        return (points + 64) * self.pool.k * (3 * self.pool.d + 16)

    def scan(self, slots: Array, cutoff: float) -> Scanned:
        n, empty = len(slots), self.backend.empty
        args = self.working_set.args | {"slots": self.backend.upload(slots, "i4"), "cutoff": cutoff}
        outputs = {"seats": empty(n, "i4"), "masks": empty(n, "u8"), "excesses": empty(n, "f8")}
        found = Scanned(*self._run("scan", n, self._work(len(self.working_set)), args, **outputs))
        self.backend.report("scan", found._asdict)
        return found

    def count(self, slots: Array, excesses: Floats, cutoff: float) -> Counted:
        n, empty, upload = len(slots), self.backend.empty, self.backend.upload
        args = self.working_set.args | self.sites.args
        args |= {"slots": upload(slots, "i4"), "excesses": upload(excesses, "f8"), "cutoff": cutoff}
        args["widest"] = min(K.MAX_WINDOW, (K.HISTOGRAM // self.sites.colors).bit_length() - 2)
        outputs = {"verdicts": empty(n, "i4"), "splits": empty(n, "u8"), "steps": empty(n, "f8")}
        found = Counted(
            *self._run("count", n, 4 * self._work(self.sites.n + 2048), args, **outputs)
        )
        self.backend.report("count", found._asdict)
        return found

    def cover(self, slots: Array, labelled: bool = False) -> Covered:
        n, k, empty, upload = len(slots), self.pool.k, self.backend.empty, self.backend.upload
        slices = min(-(-self.sites.n // (32 * K.TILE)), 1024)
        args = self.working_set.args | self.sites.args
        args |= {"slots": upload(slots, "i4"), "slices": slices, "labelled": int(labelled)}
        far2, farthest, counts, labels = self._run(
            "cover",
            n * slices,
            self._work(self.sites.n // slices),
            args,
            far2=empty((n, slices, k), "f8"),
            farthest=empty((n, slices, k + 1), "i4"),
            counts=upload(np.zeros((n, k, self.sites.colors)), "i4"),
            labels=empty((n, self.sites.n if labelled else 0), "i1"),
        )
        at = far2.argmax(1)[:, None]
        farthest, first_open = np.take_along_axis(farthest[..., :k], at, 1)[:, 0], farthest[..., k]
        found = Covered(
            np.sqrt(np.maximum(far2.max(1), 0)),
            farthest >> 1,
            (farthest >= 0) & (farthest & 1 == 1),
            first_open.view(np.uint32).min(1).view(np.int32),  # -1 is the largest
            counts,
            labels,
        )
        self.backend.report("cover", found._asdict)
        return found

    def extend(self, orders: Array, counted: Counted | None, cutoff: float) -> Floats:
        """Make the children that `orders` describes (see extend.h), and return their bounds."""
        n, pool, upload = len(orders), self.pool, self.backend.upload
        args = self.working_set.args | {"orders": upload(orders, "i4"), "cutoff": cutoff}
        args["steps"] = upload(counted.steps if counted else np.zeros(1), "f8")
        args["splits"] = upload(counted.splits if counted else np.zeros(1), "u8")
        while True:
            args["room"] = room = min(pool.d + 2, pool.max_symbols + 1)
            scratch = ball_scratch(room, pool.d)
            work = 20 * (scratch + pool.max_symbols * pool.d)
            (bounds,) = self._run(
                "extend", n, work, args, scratch, bounds=self.backend.empty(n, "f8")
            )
            if (least := bounds.min()) >= 0:
                break
            pool.widen(symbols=least == K.STRING_FULL)
        self.backend.report("extend", lambda: self._children(orders[:, K.CHILD], bounds, cutoff))
        return bounds

    def _children(self, slots: Array, bounds: Floats, cutoff: float) -> dict[str, Array]:
        # A dead child's row is unfinished, so the empty string stands in for it.
        return {"bounds": bounds} | self.pool.fetch(np.where(bounds < cutoff, slots, 0))
