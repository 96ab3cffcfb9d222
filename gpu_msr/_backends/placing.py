"""The `cuda` backend as a solve gets it: small jobs stay on the host, with the same bits.

A few warps are slower than one core, and a round trip to the card takes as long as a small job.
So an array goes to the card only once a kernel needs it there. Until then, or after a job on the
host has written it, its numbers are in its `mirror`. One that nothing has written is in neither.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from .._base.types import Array
from .._errors import BackendError
from ..kernels.signatures import signatures
from .arrays import DeviceArray
from .base import Job, Series
from .cuda import CudaBackend
from .host import HostBackend

# A job is small with at most so much effort, or with at most so many items for teams or for lanes.
ROUND_TRIP, FEW_TEAMS, FEW_LANES = 1e5, 24, 512
LARGEST_MIRROR = 1 << 24  # bytes; a larger upload goes to the card at once
LARGEST_FETCH = 1 << 20  # the bytes that are fetched from the card for a small job


class PlacingBackend(CudaBackend):
    def __init__(self, batch_size: int | None = None, device: int | None = None) -> None:
        super().__init__(batch_size, device)
        self._host: HostBackend | None = None
        with suppress(BackendError):  # NumPy would be slower than any launch
            self._host = HostBackend(batch_size)

    def __exit__(self, *error: Any) -> None:
        for array in self._arrays:
            array.mirror = None
        if self._host:
            self._host.__exit__(*error)
        super().__exit__(*error)

    # Arrays

    def allocate(self, array: DeviceArray) -> None:
        self._arrays.add(array)

    def store(self, array: DeviceArray, first: int, values: Array) -> None:
        if not self._host or array.nbytes > LARGEST_MIRROR:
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
                super().store(array, 0, array.mirror.host)

    def _mirror_of(self, array: DeviceArray) -> DeviceArray:
        if array.mirror is None:
            mirror = DeviceArray(array.shape, array.dtype)
            mirror.allocate_on_host()
            if array.gpu is not None:
                mirror.host[:] = super().fetch(array, slice(None))
            array.mirror = mirror
        return array.mirror

    # Kernels

    def dispatch(self, job: Job, items: int, first: int = 0) -> None:
        if self._host and self._is_small(job, items - first):
            self._dispatch_on_host(self._host, job, items, first)
        else:
            super().dispatch(job, items, first)

    def dispatch_series(self, series: Series) -> None:
        """A wave stays on the card, where its pool is."""
        for job, items in series:
            super().dispatch(job, items)

    def enqueue(self, job: Job, first: int, most: int) -> int:
        signature, args = signatures()[job.kernel], job.args
        for name in signature.arrays:
            if args[name].gpu is None:
                self._to_card(args[name])
        for name in signature.written:
            args[name].mirror = None
        return super().enqueue(job, first, most)

    def _is_small(self, job: Job, items: int) -> bool:
        """None is for a watcher, who is there to check the card."""
        signature = signatures()[job.kernel]
        few = FEW_TEAMS if signature.by_team else FEW_LANES
        if self.watcher or (items > few and items * job.item_effort > ROUND_TRIP):
            return False
        arrays = (job.args[name] for name in signature.arrays)
        missing = (a.nbytes for a in arrays if a.mirror is None and a.gpu is not None)
        return sum(missing) <= LARGEST_FETCH

    def _dispatch_on_host(self, host: HostBackend, job: Job, items: int, first: int) -> None:
        signature, args = signatures()[job.kernel], job.args
        mirrors = {name: self._mirror_of(args[name]) for name in signature.arrays}
        for name in signature.written:
            args[name].gpu = None
        host.clock, host.traffic = self.clock, self.traffic
        host.dispatch(job._replace(args=args | mirrors), items, first)
