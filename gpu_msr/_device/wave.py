"""The arrays of a wave, and a launcher for each of its steps.

The steps are lined up, and go to the backend in two series, which end with `pick` and `conclude`.
Nothing here waits for a kernel, except `record` and the rare events.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._backends import Job
from .._base.types import Array, Floats
from .._model.frontier import Backlog, Strings
from .._model.problem import Problem
from ..kernels.constants import K
from .assigning import cover, pass_work, slices_of
from .counting import Counter
from .enclosing import ball_kernel, ball_scratch
from .pool import KEY_ARRAYS, Pool
from .sites import Sites
from .strings import Grading, open_strings, plant_args
from .tiling import coarse_scratch
from .watching import watched
from .working_set import WorkingSet

_POSITION_TYPES = {"slots": "i4", "seats": "i4", "masks": "u8", "excesses": "f8", "fates": "i4"}
_COUNT_TYPES = {
    "verdicts": "i4", "raised_bounds": "f8", "free_sites": "i4", "free_choices": "u8",
    "asked": "i4", "shareable": "i4", "splits": "u8", "steps": "f8",
}  # fmt: skip
_PAGE_ARRAYS = ("page_children", "page_tries", "page_near_misses")
_LEAST_ROOM = 256


class Record(NamedTuple):
    """What the host learns of a wave; see record.h."""

    least_bound: float = 0.0
    deepest: int = 0
    vacancies: int = 0
    beam_end: int = 0
    taken: int = 0
    tried: int = 0
    notable: int = 0
    seated: int = 0
    children: int = 0


class Shares(NamedTuple):
    """The most candidates in a wave, and of those in its beam and from the end of the queue; see
    node_selection.h. Those whose children would be too many wait for another wave."""

    size: int
    beam_size: int
    tail_size: int
    by_bound: int
    most_children: int


class Wave:
    """All kernels take what they need from one set of arguments."""

    def __init__(
        self, sites: Sites, working_set: WorkingSet, pool: Pool, problem: Problem, eps: float
    ) -> None:
        k, outliers = problem.k, problem.outliers
        self.sites, self._backend, self._k = sites, sites.backend, k
        self.pool, self.working_set = pool, working_set
        self._counter = Counter(sites, k, problem.objective.disjoint) if sites.colors else None
        self.shares_rows = problem.shares_rows
        # Powers are dear, and each outlier is a witness that a ball is checked against.
        self._fixed_effort = 600 + k * (70 if problem.objective.power in (1, math.inf) else 200)
        self._fixed_effort += min(outliers, 1000) * (sites.d + 2) // 2
        self._slices = slices_of(sites, k)
        self._cover_work = pass_work(sites.n // self._slices, k, sites.d)
        self._coarse_scratch = coarse_scratch(k, sites.d)
        self._positions = self._tries = self._orders = 0  # what the arrays have room for
        self.size = self._number = 0
        self._series: list[tuple[Job, int]] = []
        self.args: dict[str, Any] = sites.args | {"widest": self._counter and self._counter.widest}
        self.args |= {
            "record": self._backend.upload(np.zeros(K.RECORD_FIELDS), "f8"),
            "key_totals": self._backend.empty(K.KEYS, "i4"),
            "labels": self._backend.empty(1, "i1"),
            "labelled": 0,
            "slices": self._slices,
            "outliers": outliers,
            "halves": problem.objective.halves,
            # A ball holds the points within so many radii, so a converged candidate closes its gap.
            "leeway": 1 + min(eps, 1) / 8,
        }
        if not self._counter:  # kernels take the results of `count`, but do not read them
            unread = {kind: self._backend.empty(1, kind) for kind in ("i4", "u8", "f8")}
            self.args |= {name: unread[kind] for name, kind in _COUNT_TYPES.items()}
        self._size_balls()
        self._make_room_for_positions(1)
        self._make_room_for_tries(1)

    # Effort, per item

    @property
    def scan_effort(self) -> float:
        """With `count`, if it runs."""
        return self._scan_alone + (self._counter.effort if self._counter else 0.0)

    @property
    def _scan_alone(self) -> float:
        k, d = self._k, self.sites.d
        return float(500 + k * (40 + 3 * d) + self.working_set.seated * (0.3 + k * (d + 5) / 18))

    @property
    def cover_effort(self) -> float:
        return self._slices * self._cover_work / 12

    @property
    def plant_effort(self) -> float:
        """It converges all balls from nothing."""
        return 3 * self.extend_effort

    def _size_balls(self) -> None:
        """These follow from the length of the pool's rows. `extend` mostly copies balls."""
        pool, d = self.pool, self.pool.d
        self._support_room = min(d + 2, pool.max_symbols + 1)
        support = min(self._support_room, pool.max_entries)
        self._extend_work = (
            20 * (ball_scratch(support, d) + pool.max_symbols * d) + 2 * support**2 * d
        )
        self.extend_effort = self._fixed_effort + (18 * self._k + support**2 / 20) * d

    # Room

    def _make_room_for_positions(self, count: int) -> None:
        if count > self._positions:
            self._dispatch()  # `file` reads the old arrays
            self._positions, empty = max(2 * count, _LEAST_ROOM), self._backend.empty
            pages = -(-self._positions // K.WAVE_PAGE)
            types = _POSITION_TYPES | (_COUNT_TYPES if self._counter else {})
            arrays = {name: empty(self._positions, kind) for name, kind in types.items()}
            for name in {"splits", "steps"} & arrays.keys() & self.args.keys():
                self._backend.copy(arrays[name], self.args[name])  # `extend` may have to run again
            self.args |= arrays
            self.args |= {name: empty(pages, "i4") for name in _PAGE_ARRAYS}

    def _make_room_for_tries(self, count: int) -> None:
        if count > self._tries:
            self._tries = rows = max(2 * count, _LEAST_ROOM // self._slices)
            empty, k, slices = self._backend.empty, self._k, self._slices
            self.args |= {
                "tried": empty(rows, "i4"),
                "tried_positions": empty(rows, "i4"),
                "far2": empty((rows, slices, k), "f8"),
                "farthest": empty((rows, slices, k), "i4"),
                "first_open": empty((rows, slices), "i4"),
                "counts": empty((rows, k, self.sites.colors), "i4"),
                "tried_radii": empty((rows, k), "f8"),
                "wanted": empty((rows, k + 1), "i4"),
                "findings": empty((rows, K.FINDING_FIELDS), "f8"),
            }

    def _refresh(self) -> None:
        self.args |= self.pool.args
        self.args |= self.working_set.args
        self.args["seated"] = self.working_set.seated

    def _line_up(
        self, kernel: str, items: int, work: float, effort: float = 0.0, per_candidate: int = 0,
        scratch: int = 0,
    ) -> None:  # fmt: skip
        """The arguments that the kernel takes must not change until it is dispatched."""
        if items:
            self._series.append(
                (Job(kernel, self.args, work, scratch, effort, per_candidate), items)
            )
            if self._backend.watcher:
                self._dispatch()
                self._show(kernel)

    def _dispatch(self) -> None:
        series, self._series = self._series, []
        self._backend.dispatch_series(series)

    def _show(self, kernel: str) -> None:
        self._backend.report(kernel, lambda: watched(kernel, self._backend, self.args))

    # The steps

    def file(self, last: Record, planted: int) -> None:
        """Give the children of the last wave their slots, and keep so many more for `plant`."""
        self._number += 1
        self._series.clear()  # of a wave that was cut short
        if last.children >= self._orders:
            self._orders = max(2 * last.children, 4 * _LEAST_ROOM)
            self.args["orders"] = self._backend.empty((self._orders, K.ORDER_FIELDS), "i4")
        self.args.update(first_new=self.pool.used, vacant=last.vacancies)
        if last.children + planted > last.vacancies:
            self.pool.use(last.children + planted - last.vacancies)
        self._refresh()
        self._line_up("file", -(-last.taken // K.WAVE_PAGE), 3e4)

    def extend(self, count: int, cutoff: float) -> None:
        """Make so many of the children that were filed."""
        self.args.update(cutoff=cutoff, room=self._support_room)
        job = self._ball_job("extend", self.args, self._extend_work, self.extend_effort)
        self._series += [(job, count)] * bool(count)
        if self._backend.watcher and count:
            self._dispatch()
            slots = self._backend.download(self.args["orders"], count)[:, K.CHILD]
            self._backend.report(job.kernel, lambda: self.pool.fetch(slots, cutoff))

    def plant(self, strings: Strings, earlier: int) -> None:
        """Make the candidates of some strings, whose slots follow those of `earlier` others."""
        self._dispatch()
        while self.pool.max_symbols <= strings.rows.shape[1]:
            self.widen(symbols=True)
        own = plant_args(strings, self.sites, self.working_set)
        self._refresh()
        args: dict[str, Any] = self.args | own
        args |= {"earlier": earlier, "room": self._support_room}
        work = (self._k + self._support_room) * self._extend_work / 2
        job = self._ball_job("plant", args, work, self.plant_effort)
        self._backend.dispatch(job, len(strings))
        if self._backend.watcher:
            vacant = self._backend.download(args["vacancies"], args["vacant"])
            slots = np.append(vacant, np.arange(args["first_new"], self.pool.used))
            slots = slots[earlier : earlier + len(strings)]
            self._backend.report(job.kernel, lambda: self.pool.fetch(slots, args["cutoff"]))

    def _ball_job(self, kernel: str, args: dict[str, Any], work: float, effort: float) -> Job:
        d = self.pool.d
        return Job(ball_kernel(kernel, d), args, work, ball_scratch(args["room"], d), effort)

    def pick(self, shares: Shares, least_bound: float, cutoff: float, deepest: int) -> Grading:
        """Take a wave. No candidate is expected to be deeper than `deepest`."""
        self.size, used = shares.size, self.pool.used
        self._make_room_for_positions(shares.size)
        self.args.update(zip(Shares._fields, shares, strict=True))
        self.args.update(used=used, least_bound=least_bound, cutoff=cutoff, deepest=deepest)
        pages, keys = -(-used // K.SLOT_PAGE), KEY_ARRAYS[self._number % 2]
        self.args["keys"] = self.pool[keys]
        self._line_up("grade", pages, 1e5)
        self._line_up("rank", -(-K.KEYS // K.TILE), 200 * pages)
        self._line_up("take", pages, 1e5)
        self._dispatch()
        return Grading(keys, used)

    def scan(self) -> None:
        work = pass_work(self.working_set.seated, self._k, self.sites.d)
        self._line_up("scan", self.size, work, self._scan_alone, 1, self._coarse_scratch)

    def count(self) -> None:
        if counter := self._counter:
            self._line_up("count", self.size, counter.work, counter.effort, 1, counter.scratch)

    def decide(self, most_tries: int, near_misses: int) -> None:
        """Give each candidate its fate, and list those that `cover` is to try."""
        self._make_room_for_tries(most_tries + near_misses)
        self.args.update(most_tries=most_tries, near_misses=near_misses)
        pages = -(-self.size // K.WAVE_PAGE)
        self._line_up("decide", pages, 2e4)
        self._line_up("nominate", max(pages, 1), 1e4)

    def cover(self, best_cost: float, closed_gap: float) -> None:
        tries, slices = self.args["most_tries"] + self.args["near_misses"], self._slices
        self.args.update(best_cost=best_cost, closed_gap=closed_gap)
        self._line_up("cover", tries * slices, self._cover_work, 0, slices, self._coarse_scratch)
        self._line_up("judge", tries, 4 * self._k * (slices + 50 * self.sites.colors + 20), 0, 1)

    def conclude(self) -> None:
        """Seat the sites that the wave asks for, and write its record."""
        if self.working_set.make_room(K.NEW_SEATS + self.size * bool(self._counter)):
            self._refresh()
        self._line_up("conclude", 1, 1e5)
        self._dispatch()

    def record(self) -> Record:
        """Wait for the wave."""
        least_bound, *counts = self._backend.download(self.args["record"]).tolist()
        record = Record(least_bound, *map(int, counts))
        self.working_set.seated = record.seated
        return record

    # Rare events

    def widen(self, symbols: bool) -> None:
        self.pool.widen(symbols)
        self._size_balls()
        self._refresh()

    def findings(self, record: Record) -> Floats:
        """One row per candidate that was tried; see node_status.h."""
        return self._backend.download(self.args["findings"], record.tried)

    def tried_radii(self, nth: int) -> Floats:
        return np.asarray(self._backend.download(self.args["tried_radii"], 1, nth)[0])

    def color_counts(self, record: Record) -> Array:
        """[candidate that was tried][cluster][colour]"""
        return self._backend.download(self.args["counts"], record.tried)

    def labels(self, slot: int) -> Array:
        """The clustering that `cover` makes of a candidate, one label per row."""
        found = cover(self.sites, self.args, np.array([slot]), labelled=True)
        return self.sites.row_labels(found.labels[0])

    def open_strings(self, grading: Grading, cutoff: float) -> Backlog | None:
        return open_strings(grading, self.pool, self.sites, self.working_set, cutoff)
