"""The `cuda` backend as a solve gets it: small jobs stay on the host, with the same bits.

A few warps are slower than one core, and a round trip to the card takes as long as a small job.
So an array goes to the card only once a kernel needs it there. Until then, or after a job on the
host has written it, its numbers are in its `mirror`. One that nothing has written is in neither.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from .._base.types import Array
from ..kernels.signatures import Getter, getter, signatures
from .arrays import DeviceArray
from .base import Job, Series
from .cuda import CudaBackend
from .host import best_on_host

ROUND_TRIP = 1e5  # effort; a job with no more is small, unless it needs what only the card has
# So is one with few items, for which a core is quicker: lanes, crews, and any other workers.
FEW_LANES, FEW_CREWS, FEW_TEAMS = 512, 2, 24
LARGEST_MIRROR = 1 << 24  # bytes; a larger upload goes to the card at once
LARGEST_FETCH = 1 << 20  # the bytes that are fetched from the card for a job with few items


@cache
def _used_by(kernels: tuple[str, ...]) -> tuple[Getter, Getter]:
    """For the arrays that some kernels take, and for those that they may write."""
    own = [signatures()[kernel] for kernel in kernels]
    arrays = sorted({name for signature in own for name in signature.arrays})
    return getter(arrays), getter(sorted({name for signature in own for name in signature.written}))


class PlacingBackend(CudaBackend):
    def __init__(self, batch_size: int | None = None, device: int | None = None) -> None:
        super().__init__(batch_size, device)
        self._host, lacking = best_on_host(batch_size)
        self._keeps_small_jobs = not lacking  # NumPy would be slower than any launch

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
        if not self._keeps_small_jobs or array.nbytes > LARGEST_MIRROR or is_sparse:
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
        if self._keeps_small_jobs and self._is_small(job, items - first):
            self.run_on_host(job, first, items)
        else:
            super().dispatch(job, items, first)

    def bind(self, series: Series, first: int = 0) -> list[Any]:
        """A series stays on the card whatever its size, or its arrays would go back and forth."""
        args, (arrays, written) = series[0][0].args, _used_by(tuple([j.kernel for j, _ in series]))
        for array in arrays(args):
            if array.gpu is None:
                self._to_card(array)
        for array in written(args):
            array.mirror = None
        return super().bind(series, first)

    def _is_small(self, job: Job, items: int) -> bool:
        """None is for a watcher, who is there to check the card."""
        signature = signatures()[job.kernel]
        few = {"LANE": FEW_LANES, "CREW": FEW_CREWS}.get(signature.worker, FEW_TEAMS)
        is_short = items * job.item_effort <= ROUND_TRIP
        if self.watcher or not (is_short or items <= few):
            return False
        arrays = signature.get_arrays(job.args)
        missing = (a.nbytes for a in arrays if a.mirror is None and a.gpu is not None)
        return sum(missing) <= (0 if is_short else LARGEST_FETCH)

    def run_on_host(self, job: Job, first: int, last: int) -> None:
        signature, args, host = signatures()[job.kernel], job.args, self._host
        mirrors = {name: self._mirror_of(args[name]) for name in signature.arrays}
        for name in signature.written:
            args[name].gpu = None
        host.clock, host.traffic = self.clock, self.traffic
        host.dispatch(job._replace(args=args | mirrors), last, first)
