"""The `cuda` backend: the kernel source, launched through CuPy.

Only our own kernels run. Arrays are moved by plain copies, so CuPy compiles nothing and pins
nothing, and they come from a memory pool of the solve's own, which is emptied when it ends.
"""

from __future__ import annotations

import logging
import math
import traceback
import weakref
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, wraps
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from .._base.clock import Clock
from .._base.types import Array
from .._errors import BackendError
from ..kernels.signatures import getter, signatures
from .arrays import DeviceArray
from .base import Arguments, DeviceError, DeviceMemoryError, Job, Series
from .cuda_compiler import compiled, discard, is_cached
from .cuda_faults import cuda_errors, explain, is_bad_file, is_out_of_memory, load_cupy, release
from .queued import QueuedBackend

P = ParamSpec("P")
T = TypeVar("T")


def _explained(
    method: Callable[Concatenate[CudaBackend, P], T],
) -> Callable[Concatenate[CudaBackend, P], T]:
    """Turn CUDA's errors into a `DeviceError`. A launch's may show up in any later call."""

    @wraps(method)
    def call(self: CudaBackend, /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return method(self, *args, **kwargs)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # they would hold on to device memory
            if isinstance(error, self.errors):
                kind = self.when_full if is_out_of_memory(error) else DeviceError
                raise kind(explain(error, self.device)) from None
            raise

    return call


@cache
def _load(cupy: Any, device: int, path: Path) -> dict[str, Any]:
    with cupy.cuda.Device(device):
        module = cupy.RawModule(path=str(path))
        return {name: module.get_function(f"msr_{name}") for name in signatures()}


_on_card = attrgetter("gpu")
# Making one takes longer than finding it.
_int32, _int64 = lru_cache(4096)(np.int32), lru_cache(256)(np.int64)


@cache
def _converter(kernels: tuple[str, ...]) -> Callable[[Arguments], list[tuple[Any, ...]]]:
    """For each kernel's arguments. CuPy passes a scalar with the width of its own type, so each
    gets the kernel's. A wave has hundreds of arguments, so no loop over them runs in Python."""

    def keys_of(kernel: str) -> list[tuple[Callable[[Any], Any], str]]:
        return [
            (_on_card if a.is_array else _int32 if a.dtype == "i4" else a.dtype.type, a.name)
            for a in signatures()[kernel].arguments
        ]

    kinds: dict[Callable[[Any], Any], list[str]] = defaultdict(list)
    for convert, name in dict.fromkeys(chain(*map(keys_of, kernels))):
        kinds[convert].append(name)
    keys = [(convert, name) for convert, names in kinds.items() for name in names]
    getters = [(convert, getter(names)) for convert, names in kinds.items()]
    by_kernel = [getter([keys.index(key) for key in keys_of(kernel)]) for kernel in kernels]

    def converted(args: Arguments) -> list[tuple[Any, ...]]:
        values = [*chain(*[map(convert, get(args)) for convert, get in getters])]
        return [get(values) for get in by_kernel]

    return converted


class CudaBackend(QueuedBackend):
    name = "cuda"

    def __init__(self, batch_size: int | None = None, device: int | None = None) -> None:
        self.cupy = load_cupy()
        self.errors = cuda_errors(self.cupy)
        self.announce: Callable[[str], object] = logging.getLogger("gpu_msr").warning
        self.when_full: type[DeviceError] = DeviceMemoryError
        runtime = self.cupy.cuda.runtime
        try:
            self.device: int = runtime.getDevice() if device is None else device
            if self.device >= (count := runtime.getDeviceCount()):
                raise BackendError(
                    f"there is no device {self.device}; choose one from 0 to {count - 1}"
                )
            self._facts = [runtime.getDeviceProperties(number) for number in range(count)]
        except self.errors as error:
            raise BackendError(explain(error, device or 0)) from None
        super().__init__(batch_size, self._facts[self.device]["multiProcessorCount"])
        self._kernels: dict[str, Any] = {}
        self._context = self.cupy.cuda.Device(self.device)
        self._memory = self.cupy.cuda.MemoryPool()
        self._arrays: weakref.WeakSet[DeviceArray] = weakref.WeakSet()
        self._scratch: Any = None
        self._scratch_bytes = 1 << 62  # what a launch may take; lowered when that proves too much
        self._events: list[tuple[Any, Any]] = []  # before and after each entry of the queue

    def prepare(self, clock: Clock) -> None:
        facts = self._facts[self.device]
        nvrtc, capability = self.cupy.cuda.nvrtc, 10 * facts["major"] + facts["minor"]
        may_be_damaged = is_cached(nvrtc, capability)
        while not self._kernels:
            path = compiled(nvrtc, capability, clock, self.announce)
            try:
                self._kernels = _load(self.cupy, self.device, path)
            except self.errors as error:
                if not (may_be_damaged and is_bad_file(error)):
                    raise BackendError(explain(error, self.device, loading=path)) from None
                discard(path)
                may_be_damaged = False

    @_explained
    def __enter__(self) -> CudaBackend:
        with self._context:
            self._scratch_bytes = self.cupy.cuda.runtime.memGetInfo()[0] // 4
        self._context.__enter__()
        super().__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        for array in self._arrays:
            array.gpu = None
        self._scratch = None
        with suppress(*self.errors):  # a device that has failed refuses everything
            self._memory.free_all_blocks()
        with suppress(*self.errors):
            self._context.__exit__(*error)

    def total_memory(self) -> float:
        return float(self._facts[self.device]["totalGlobalMem"])

    def device_bytes(self) -> int:
        return int(self._memory.used_bytes())

    def describe(self) -> list[str]:
        runtime, nvrtc = self.cupy.cuda.runtime, self.cupy.cuda.nvrtc
        return [
            f"driver {release(runtime.driverGetVersion())}, "
            f"runtime {release(runtime.runtimeGetVersion())}, "
            f"NVRTC {'.'.join(map(str, nvrtc.getVersion()))}",
            *(
                f"device {device}: {facts['name'].decode()}, sm_{facts['major']}{facts['minor']}, "
                f"{facts['totalGlobalMem'] / 2**30:.1f} GiB, "
                f"{facts['multiProcessorCount']} multiprocessors"
                for device, facts in enumerate(self._facts)
            ),
        ]

    def _new(self, shape: tuple[int, ...], dtype: np.dtype) -> Any:
        memory = self._memory.malloc(math.prod(shape) * dtype.itemsize)
        return self.cupy.ndarray(shape, dtype, memory)

    @_explained
    def allocate(self, array: DeviceArray) -> None:
        self._arrays.add(array)
        array.gpu = self._new(array.shape, array.dtype)

    def adopt(self, array: DeviceArray, values: Array) -> None:
        self.allocate(array)
        self.store(array, 0, values)

    @_explained
    def store(self, array: DeviceArray, first: int, values: Array) -> None:
        if values.size:
            array.gpu[first : first + len(values)].set(values)

    @_explained
    def fetch(self, array: DeviceArray, rows: slice) -> Array:
        self.synchronize()
        return np.asarray(array.gpu[rows].get())

    @_explained
    def copy(self, target: DeviceArray, source: DeviceArray) -> None:
        size = source.filled * math.prod(source.shape[1:]) * source.dtype.itemsize
        target.gpu.data.copy_from_device_async(source.gpu.data, size)

    def drop(self, array: DeviceArray) -> None:
        array.gpu = None

    @_explained
    def launch(self, job: Job, first: int, last: int) -> int:
        return super().launch(job, first, last)

    @_explained
    def dispatch_series(self, series: Series, times: int = 1) -> None:
        super().dispatch_series(series, times)

    def bind(self, series: Series, first: int = 0) -> list[Any]:
        if not self._kernels:
            self.prepare(self.clock)
        converted = _converter(tuple([job.kernel for job, _ in series]))(series[0][0].args)
        launches, known = [], signatures()
        for (job, size), values in zip(series, converted, strict=True):
            signature, ends = known[job.kernel], (_int32(first), _int32(first + size))
            scratch = (self._scratch, _int64(job.scratch)) if signature.has_scratch else ()
            blocks, threads = self.shape_of(job, size)
            kernel = self._kernels[job.kernel]
            launches.append((kernel, (blocks,), (threads,), ends + scratch + values))
        return launches

    def enqueue(self, launches: list[Any]) -> None:
        cuda = self.cupy.cuda
        if len(self._events) <= (nth := len(self._queue)):
            self._events.append((cuda.Event(), cuda.Event()))
        (start, end), stream = self._events[nth], cuda.get_current_stream()
        start.record(stream)
        for kernel, grid, block, values in launches:
            kernel(grid, block, values)
        end.record(stream)

    @_explained
    def drain(self, entries: int) -> list[float]:
        cuda = self.cupy.cuda
        cuda.get_current_stream().synchronize()
        return [cuda.get_elapsed_time(*events) / 1000 for events in self._events[:entries]]

    def fitting(self, job: Job, items: int) -> int:
        is_there = self._scratch is not None and items * job.scratch <= len(self._scratch)
        if is_there or not signatures()[job.kernel].has_scratch:
            return items
        return self._reserve_scratch(job.scratch, items)

    def _reserve_scratch(self, numbers: int, items: int) -> int:
        items = min(items, max(self._scratch_bytes // max(8 * numbers, 1), 1))
        while self._scratch is None or len(self._scratch) < items * numbers:
            self._scratch = None
            try:
                self._scratch = self._new((max(items * numbers, 1),), np.dtype("f8"))
            except self.errors as error:
                if items == 1 or not is_out_of_memory(error):
                    raise
                items //= 2
                self._scratch_bytes = 8 * numbers * items
        return items
