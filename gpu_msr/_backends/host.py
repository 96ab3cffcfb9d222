"""The `cpu` backend: the kernel source, compiled for the host."""

from __future__ import annotations

import ctypes
import math
import os
from collections.abc import Callable
from functools import cache, partial
from time import perf_counter
from typing import Any

from .._base.waiting import run_aside
from .._errors import BackendError
from ..kernels.constants import SOURCES
from ..kernels.digest import source_digest
from .base import Backend, Job, Series, by_arguments
from .cores import chosen_threads
from .host_calls import call_of
from .reference import NumpyBackend

VECTOR_LEVELS = ("baseline", "avx2", "avx512")
LAUNCH_SECONDS = 0.02
# Ctrl-C and the time limit must not wait for an item of more operations than these. The kernels see
# that their launch is called off.
LONG_ITEMS = dict.fromkeys(("enclose_wide", "extend_wide", "plant_wide"), 1e8) | {"count": 1e10}
_STALE = "the compiled kernels are stale, since their source has changed"


def _refusal(cause: str) -> BackendError:
    remedy = (
        f"run pip install -e . in {SOURCES.parents[1]}"
        if (SOURCES.parents[1] / "setup.py").exists()
        else "reinstall gpu-msr with pip install --force-reinstall --no-cache-dir"
    )
    return BackendError(f"{cause}; with a C++17 compiler (g++ or clang++) installed, {remedy}")


@cache
def _load(level: str) -> ctypes.CDLL | None:
    """Python reads the kernels' arguments from their source, so no other build may be called."""
    if not (path := SOURCES / f"host_{level}.so").exists():
        return None
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise _refusal(f"the compiled kernels do not load ({error})") from None
    if built_from := getattr(library, "msr_source_digest", None):
        built_from.restype = ctypes.c_longlong
    if not built_from or built_from() != source_digest(SOURCES):
        raise _refusal(_STALE)
    return library


def vector_levels() -> list[str]:
    """The builds that are installed and that this processor runs, widest last."""
    if (baseline := _load("baseline")) is None:
        if any(SOURCES.glob("host_baseline.*")):  # earlier releases named it after their Python
            raise _refusal(_STALE)
        if (SOURCES.parents[1] / "setup.py").exists():
            raise BackendError(
                f"{_refusal('this source checkout has no compiled kernels')}, "
                "or start Python from another folder"
            )
        raise _refusal("the compiled kernels are not installed")
    return [level for level in VECTOR_LEVELS[: baseline.msr_vector_level() + 1] if _load(level)]


def _chosen_level() -> str:
    levels = vector_levels()
    level = os.environ.get("GPU_MSR_VECTORS") or levels[-1]
    if level not in levels:
        raise BackendError(f"GPU_MSR_VECTORS is {level!r}; set it to one of {', '.join(levels)}")
    return level


class HostBackend(Backend):
    name = "cpu"

    def __init__(self, batch_size: int | None = None, threads: int | None = None) -> None:
        super().__init__(batch_size)
        self.level = _chosen_level()
        self.threads = chosen_threads(threads)
        self.library: Any = _load(self.level)
        self._called_off = ctypes.c_int()
        self._flag_address = ctypes.addressof(self._called_off)

    def __exit__(self, *error: Any) -> None:
        self.library.msr_dismiss_helpers()

    def describe(self) -> list[str]:
        usable = ", ".join(vector_levels())
        return [f"{self.threads} threads, vector instructions {self.level} (usable here: {usable})"]

    def dispatch_series(self, series: Series, times: int = 1) -> None:
        """A short solve has hundreds of launches, and a call costs more than most of them."""
        if self.batch_size:
            return super().dispatch_series(series, times)
        for left in by_arguments(series) * times:
            first = 0
            while left:
                self.clock.check()
                nth, first = self._call(left, first)
                self.traffic.launches += nth + 1
                if first == left[nth][1]:
                    nth, first = nth + 1, 0
                left = left[nth:]

    def launch(self, job: Job, first: int, last: int) -> int:
        return self._call([(job, last)], first)[1]

    def _call(self, series: Series, first: int) -> tuple[int, int]:
        """Run jobs with the same arguments, from an item of the first on.

        Returns the job and the item where that ended.
        """
        call = call_of(self.library, tuple([job.kernel for job, _ in series]))
        numbers: list[Any] = [self.threads, len(series), LAUNCH_SECONDS, self._flag_address]
        may_take_long = False
        for (job, last), (entry, at) in zip(series, call.entries, strict=True):
            numbers += entry, at, job.scratch, first, last, job.item_effort * 1e-9
            may_take_long |= job.work > LONG_ITEMS.get(job.kernel, math.inf)
            first = 0
        launch = self.library.msr_launch
        packed = call.pack_launches(*numbers), call.pack_args(job.args)
        began = perf_counter()
        end = self._interruptibly(partial(launch, *packed)) if may_take_long else launch(*packed)
        self.traffic.kernel_seconds += perf_counter() - began
        if end < 0:
            raise MemoryError("no memory for the scratch space of a kernel")
        return divmod(end, 1 << 32)

    def _interruptibly(self, launch: Callable[[], int]) -> int:
        flag = self._called_off
        try:
            return run_aside(launch, lambda: setattr(flag, "value", 1), self.clock)
        finally:
            flag.value = 0


def best_on_host(
    batch_size: int | None = None, threads: int | None = None
) -> tuple[Backend, BackendError | None]:
    """`cpu`, or else `numpy` and why."""
    try:
        return HostBackend(batch_size, threads), None
    except BackendError as error:
        return NumpyBackend(batch_size), error
