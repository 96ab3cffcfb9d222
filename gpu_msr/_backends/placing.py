"""The `cuda` backend as a solve gets it: small jobs stay on the host, with the same bits.

A few warps are slower than one core, and a round trip to the card takes as long as a small job.
So an array goes to the card only once a kernel needs it there. Until then, or after a job on the
host has written it, its numbers are in its `mirror`. One that nothing has written is in neither.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from .._base.types import Array
from ..kernels.signatures import Getter, getter, signatures
from .arrays import DeviceArray
from .base import Job, Series, by_arguments
from .cuda import CudaBackend
from .host import best_on_host

ROUND_TRIP = 1e5  # effort; a job with no more is small, unless it needs what only the card has
# So is one with few items, for which a core is quicker: lanes, crews, and any other workers.
FEW_LANES, FEW_CREWS, FEW_TEAMS = 512, 2, 24
LARGEST_MIRROR = 1 << 24  # bytes; a larger upload goes to the card at once
LARGEST_FETCH = 1 << 20  # the bytes that are fetched from the card for a job with few items


class _Used(NamedTuple):
    """The arrays that some kernels take, and getters for them and for those that they may write."""

    names: list[str]
    arrays: Getter
    written: Getter


@cache
def _used_by_kernels(*kernels: str) -> _Used:
    own = [signatures()[kernel] for kernel in kernels]
    names = sorted({name for signature in own for name in signature.arrays})
    written = sorted({name for signature in own for name in signature.written})
    return _Used(names, getter(names), getter(written))


def _used_by(series: Series) -> _Used:
    return _used_by_kernels(*[job.kernel for job, _ in series])


def _only_on_card(series: Series) -> Iterator[DeviceArray]:
    arrays = _used_by(series).arrays(series[0][0].args)
    return (array for array in arrays if array.mirror is None and array.gpu is not None)


def _are_few(job: Job, items: int) -> bool:
    worker = signatures()[job.kernel].worker
    return items <= {"LANE": FEW_LANES, "CREW": FEW_CREWS}.get(worker, FEW_TEAMS)


class PlacingBackend(CudaBackend):
    def __init__(self, batch_size: int | None = None, device: int | None = None) -> None:
        super().__init__(batch_size, device)
        self._host, lacking = best_on_host(batch_size)
        self._has_host_kernels = not lacking

    def __exit__(self, *error: Any) -> None:
        for array in self._arrays:
            array.mirror = None
        self._host.__exit__(*error)
        super().__exit__(*error)

    # Arrays

    def allocate(self, array: DeviceArray) -> None:
        self._arrays.add(array)

    def store(self, array: DeviceArray, first: int, values: Array) -> None:
        is_sparse = array.mirror is None and 2 * len(values) < len(array)  # the rest would go too
        if not self._has_host_kernels or array.nbytes > LARGEST_MIRROR or is_sparse:
            self._to_card(array)
        if array.gpu is not None:
            super().store(array, first, values)
        if array.gpu is None or array.mirror is not None:
            self._mirror_of(array).host[first : first + len(values)] = values

    def fetch(self, array: DeviceArray, rows: slice) -> Array:
        if array.gpu is not None and array.mirror is None:
            return super().fetch(array, rows)
        return self._mirror_of(array).host[rows]

    def copy(self, target: DeviceArray, source: DeviceArray) -> None:
        self._to_card(source)
        self._to_card(target)
        target.mirror = None
        super().copy(target, source)

    def drop(self, array: DeviceArray) -> None:
        array.gpu = array.mirror = None

    def _to_card(self, array: DeviceArray) -> None:
        if array.gpu is None:
            super().allocate(array)
            if array.mirror is not None:
                super().store(array, 0, array.mirror.host[: array.filled])

    def _mirror_of(self, array: DeviceArray) -> DeviceArray:
        if array.mirror is None:
            mirror = DeviceArray(array.shape, array.dtype)
            mirror.allocate_on_host()
            if array.gpu is not None:
                mirror.host[: array.filled] = super().fetch(array, slice(array.filled))
            array.mirror = mirror
        return array.mirror

    # Kernels

    def dispatch(self, job: Job, items: int, first: int = 0) -> None:
        if self._is_small(job, items - first):
            self.run_on_host(job, first, items)
        else:
            super().dispatch(job, items, first)

    def dispatch_series(self, series: Series, times: int = 1) -> None:
        """It runs wholly in one place, and never fetches arrays, which would go back and forth."""
        if not (self._may_keep_jobs and series and self._is_small_series(series)):
            return super().dispatch_series(series, times)
        runs = [self._on_mirrors(run) for run in by_arguments(series)]
        self._host.dispatch_series([entry for run in runs for entry in run], times)

    def bind(self, series: Series, first: int = 0) -> list[Any]:
        args, used = series[0][0].args, _used_by(series)
        for array in used.arrays(args):
            if array.gpu is None:
                self._to_card(array)
        for array in used.written(args):
            array.mirror = None
        return super().bind(series, first)

    @property
    def _may_keep_jobs(self) -> bool:
        """Not for a watcher, who is there to check the card; NumPy is slower than any launch."""
        return self._has_host_kernels and not self.watcher

    def _is_small(self, job: Job, items: int) -> bool:
        is_short = items * job.item_effort <= ROUND_TRIP
        if not (self._may_keep_jobs and (is_short or _are_few(job, items))):
            return False
        missing = sum(array.nbytes for array in _only_on_card([(job, items)]))
        return missing <= (0 if is_short else LARGEST_FETCH)

    def _is_small_series(self, series: Series) -> bool:
        if any(True for run in by_arguments(series) for _ in _only_on_card(run)):
            return False
        effort = sum(job.item_effort * items for job, items in series if not _are_few(job, items))
        return effort < ROUND_TRIP * len(series)

    def run_on_host(self, job: Job, first: int, last: int) -> None:
        self._host.dispatch(*self._on_mirrors([(job, last)])[0], first)

    def _on_mirrors(self, series: Series) -> Series:
        """The same jobs for the host. They have the same arguments."""
        args, used = series[0][0].args, _used_by(series)
        mirrored = args | dict(
            zip(used.names, map(self._mirror_of, used.arrays(args)), strict=True)
        )
        for array in used.written(args):
            array.gpu = None
        self._host.clock, self._host.traffic = self.clock, self.traffic
        return [(job._replace(args=mirrored), items) for job, items in series]
