"""The batch interface: all that the search sees of a backend."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._base.clock import Clock
from .._base.types import Array, DeviceArray

Arguments = dict[str, Any]
Fields = dict[str, Array]

CALL_EFFORT, OPERATIONS_PER_EFFORT = 1e5, 12


class Job(NamedTuple):
    """A kernel with its arguments.

    `work` estimates the operations for one item, and `scratch` is the numbers that one needs.
    `effort` is what an item usually takes (see `Run.effort`), where `work` is a poor guide to it.
    """

    kernel: str
    args: Arguments
    work: float
    scratch: int = 0
    effort: float = 0.0


class Backend(ABC):
    """Holds arrays and runs kernels, for one solve at a time, inside a `with` block.

    The array methods here are those of the host.
    """

    name: ClassVar[str]

    def __init__(self, batch_size: int | None = None) -> None:
        self.batch_size = batch_size
        self.clock = Clock()
        self.wave = 0
        self.effort = 0.0  # of all kernels so far; see `Run.effort`
        self.watcher: Callable[[int, str, Fields], None] | None = None

    def __enter__(self) -> Backend:
        self.clock, self.wave, self.effort = Clock(), 0, 0.0
        return self

    def __exit__(self, *error: Any) -> None:  # noqa: B027 - the host has nothing to release
        pass

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return np.empty(shape, dtype)

    def upload(self, values: Array, dtype: DTypeLike) -> DeviceArray:
        """A C-ordered device array, which on the host may be `values` itself."""
        return np.ascontiguousarray(values, dtype)

    def download(self, array: DeviceArray) -> Array:
        return np.asarray(array)

    def synchronize(self) -> None:  # noqa: B027 - launches on the host return when they are done
        """Wait for every launch."""

    def device_bytes(self) -> int:
        """The device memory that arrays hold now."""
        return 0

    @abstractmethod
    def describe(self) -> list[str]:
        """Some lines on what it runs on."""

    def report(self, kernel: str, fields: Callable[[], Fields]) -> None:
        """Show a kernel's results, one row per item, to the watcher if there is one."""
        if self.watcher:
            self.watcher(self.wave, kernel, fields())

    def run(self, job: Job, items: int) -> None:
        """Run a kernel on items 0..items-1, in as many launches as it takes."""
        # The items of `measure` are points, so a batch size does not apply to them.
        size = self.batch_size if self.batch_size and job.kernel != "measure" else items
        self.effort += CALL_EFFORT + items * (job.effort or job.work / OPERATIONS_PER_EFFORT)
        first = 0
        while first < items:
            self.clock.check()
            first = self.launch(job, first, min(items, first + size))

    @abstractmethod
    def launch(self, job: Job, first: int, last: int) -> int:
        """Run items from `first` up to at most `last`, and return where that ended.

        A launch is kept short, because limits and Ctrl-C are seen only between launches.
        """
