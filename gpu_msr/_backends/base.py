"""The batch interface: all that the search sees of a backend."""

from __future__ import annotations

import math
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base.clock import Clock
from .._base.types import Array
from .._errors import BackendError
from .arrays import DeviceArray, Shape

Arguments = dict[str, Any]
Fields = dict[str, Array]

CALL_EFFORT, OPERATIONS_PER_EFFORT = 1e5, 12


class DeviceError(BackendError):
    """The GPU has failed during a solve, and what was on it is lost."""


class DeviceMemoryError(DeviceError, MemoryError):
    """The GPU is full. What is on it is still there, so a search can go on with less."""


class Job(NamedTuple):
    """A kernel with its arguments.

    `work` estimates the operations for one item, and `scratch` is the numbers that one needs.
    `effort` is what an item usually takes (see `Run.effort`), where `work` is a poor guide to it.
    `per_candidate` is the items that count as one for the batch size, or 0 if that does not apply.
    `present` is the share of them that are likely to exist, where only the kernel will know.
    """

    kernel: str
    args: Arguments
    work: float
    scratch: int = 0
    effort: float = 0.0
    per_candidate: int = 1
    present: float = 1.0

    @property
    def item_effort(self) -> float:
        return self.effort or self.work / OPERATIONS_PER_EFFORT


Series = Sequence[tuple[Job, int]]  # jobs, and the items of each


def by_arguments(series: Series) -> list[Series]:
    """Its runs of jobs that have the same `args`, which are looked up once for a run."""
    runs: list[list[tuple[Job, int]]] = []
    for entry in series:
        if not runs or entry[0].args is not runs[-1][0][0].args:
            runs.append([])
        runs[-1].append(entry)
    return list(runs)


@dataclass
class Traffic:
    """What a solve has asked of its backend. On the host, a transfer copies little or nothing."""

    launches: int = 0
    uploads: int = 0
    downloads: int = 0
    transferred_bytes: int = 0
    kernel_seconds: float = 0.0


def _has_lazy_memory() -> bool:
    """Whether an array takes only the pages that are written. Under `ulimit` all of it counts."""
    if sys.platform == "win32":
        return False
    import resource

    limits = map(resource.getrlimit, (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return all(soft == resource.RLIM_INFINITY for soft, _ in limits)


class Backend(ABC):
    """Holds arrays and runs kernels, for one solve at a time, inside a `with` block."""

    name: str
    has_queue = False  # whether the host goes on while a launch runs
    has_lazy_memory = _has_lazy_memory()

    def __init__(self, batch_size: int | None = None) -> None:
        self.batch_size = batch_size
        self.clock = Clock()
        self.wave = 0
        self.effort = 0.0  # of all kernels so far; see `Run.effort`
        self.traffic = Traffic()
        self.watcher: Callable[[int, str, Fields], None] | None = None

    def __enter__(self) -> Backend:
        self.clock, self.wave, self.effort, self.traffic = Clock(), 0, 0.0, Traffic()
        return self

    def __exit__(self, *error: Any) -> None:  # noqa: B027 - there may be nothing to release
        pass

    @abstractmethod
    def describe(self) -> list[str]:
        """Some lines on what it runs on."""

    def prepare(self, clock: Clock) -> None:  # noqa: B027 - the host's kernels are always ready
        """Wait until kernels can run, or raise TimeUp."""

    def recovers_from(self, error: DeviceError) -> bool:
        """Whether it can go on somewhere else, without any of its arrays."""
        return False

    def total_memory(self) -> float:
        """The bytes of memory that arrays live in, or infinity where the system does not say."""
        try:
            return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        except (AttributeError, ValueError, OSError):
            return math.inf

    def device_bytes(self) -> int:
        """The device memory that arrays hold now."""
        return 0

    # Arrays

    def empty(self, shape: Shape, dtype: DTypeLike) -> DeviceArray:
        array = DeviceArray(shape, dtype)
        self.allocate(array)
        return array

    def upload(self, values: ArrayLike, dtype: DTypeLike) -> DeviceArray:
        """On the host, the array may be `values` itself."""
        values = np.ascontiguousarray(values, dtype)
        array = DeviceArray(values.shape, values.dtype)
        self.traffic.uploads += 1
        self.traffic.transferred_bytes += values.nbytes
        self.adopt(array, values)
        return array

    def write(self, array: DeviceArray, first: int, values: Array) -> None:
        """Replace some rows, from `first` on."""
        values = np.ascontiguousarray(values, array.dtype)
        self.traffic.uploads += 1
        self.traffic.transferred_bytes += values.nbytes
        self.store(array, first, values)

    def download(self, array: DeviceArray, rows: int | None = None, first: int = 0) -> Array:
        """So many rows from `first` on, or all. On the host they are no copy, and may change."""
        values = self.fetch(array, slice(first, None if rows is None else first + rows))
        self.traffic.downloads += 1
        self.traffic.transferred_bytes += values.nbytes
        return values

    def grown(self, array: DeviceArray, rows: int) -> DeviceArray:
        """A longer array that starts with the filled rows of this one."""
        longer = self.empty((rows, *array.shape[1:]), array.dtype)
        self.copy(longer, array)
        return longer

    # What those come down to, here for the host

    def allocate(self, array: DeviceArray) -> None:
        array.allocate_on_host()

    def adopt(self, array: DeviceArray, values: Array) -> None:
        array.put_on_host(values)

    def store(self, array: DeviceArray, first: int, values: Array) -> None:
        array.host[first : first + len(values)] = values

    def fetch(self, array: DeviceArray, rows: slice) -> Array:
        return array.host[rows]

    def copy(self, target: DeviceArray, source: DeviceArray) -> None:
        step = max((1 << 23) * len(source) // max(source.host.nbytes, 1), 1)
        for begin in range(0, source.filled, step):
            self.clock.check()  # touching fresh memory is slow
            part = slice(begin, min(begin + step, source.filled))
            target.host[part] = source.host[part]

    def drop(self, array: DeviceArray) -> None:
        array.drop_from_host()

    # Kernels

    def run(self, job: Job, items: int) -> None:
        """Run a kernel on items 0..items-1, and count its effort."""
        self.effort += CALL_EFFORT + items * job.item_effort
        self.dispatch(job, items)

    def run_series(self, series: Series, times: int = 1) -> None:
        """As `dispatch_series`, and count the effort."""
        self.effort += CALL_EFFORT + times * sum(job.item_effort * items for job, items in series)
        self.dispatch_series(series, times)

    def dispatch(self, job: Job, items: int, first: int = 0) -> None:
        """Run a kernel on the items from `first` on, in as many launches as it takes."""
        size = self.batch_size and self.batch_size * job.per_candidate
        while first < items:
            self.clock.check()
            self.traffic.launches += 1
            first = self.launch(job, first, min(items, first + size) if size else items)

    def dispatch_series(self, series: Series, times: int = 1) -> None:
        """Run some kernels one after the other, so many times over."""
        for job, items in [*series] * times:
            self.dispatch(job, items)

    @abstractmethod
    def launch(self, job: Job, first: int, last: int) -> int:
        """Run items from `first` up to at most `last`, and return where that ended.

        A launch is kept short, because limits and Ctrl-C are seen only between launches.
        """

    def synchronize(self) -> None:  # noqa: B027 - launches on the host return when they are done
        """Wait for every launch."""

    def report(self, kernel: str, fields: Callable[[], Fields]) -> None:
        """Show a kernel's results, one row per item, to the watcher if there is one."""
        if self.watcher:
            self.watcher(self.wave, kernel, fields())
