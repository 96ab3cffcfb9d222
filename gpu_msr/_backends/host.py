"""The `cpu` backend: the kernel source, compiled for the host."""

from __future__ import annotations

import ctypes
import os
import struct
from collections.abc import Callable
from functools import cache, partial
from importlib.machinery import EXTENSION_SUFFIXES
from operator import attrgetter, itemgetter
from time import perf_counter
from typing import Any

from .._base.waiting import run_aside
from .._errors import BackendError
from ..kernels.constants import SOURCES
from ..kernels.signatures import signatures
from .base import OPERATIONS_PER_EFFORT, Arguments, Backend, Job
from .cores import chosen_threads
from .reference import NumpyBackend

VECTOR_LEVELS = ("baseline", "avx2", "avx512")
LAUNCH_SECONDS = 0.02
CHUNK_EFFORT = 2e4  # what a thread takes at a time
LONG_BALL = 1e8  # operations; Ctrl-C and the time limit must not wait for a ball that may take more
_LAUNCH = struct.Struct("iiiiqddP")  # see entry_host.cpp


@cache
def _load(level: str) -> ctypes.CDLL | None:
    for suffix in EXTENSION_SUFFIXES:
        if (path := SOURCES / f"host_{level}{suffix}").exists():
            try:
                return ctypes.CDLL(str(path))
            except OSError as error:
                raise BackendError(
                    f"the compiled kernels do not load ({error}); reinstall gpu-msr"
                ) from None
    return None


def vector_levels() -> list[str]:
    """The builds that are installed and that this processor runs, widest last."""
    baseline = _load("baseline")
    if baseline is None and (SOURCES.parents[1] / "setup.py").exists():
        raise BackendError(
            "this source checkout has no compiled kernels; with a C++17 compiler (g++ or clang++) "
            "installed, run pip install -e . in it, or start Python from another folder"
        )
    if baseline is None:
        raise BackendError(
            "the compiled kernels are not installed; install a C++17 compiler (g++ or clang++), "
            "then reinstall gpu-msr with pip install --force-reinstall --no-cache-dir"
        )
    return [level for level in VECTOR_LEVELS[: baseline.msr_vector_level() + 1] if _load(level)]


def _chosen_level() -> str:
    levels = vector_levels()
    level = os.environ.get("GPU_MSR_VECTORS") or levels[-1]
    if level not in levels:
        raise BackendError(f"GPU_MSR_VECTORS is {level!r}; set it to one of {', '.join(levels)}")
    return level


@cache
def _entry(library: Any, kernel: str) -> tuple[Any, Callable[[Arguments], bytes]]:
    """A kernel's function, and what packs its arguments into their struct.

    A short solve has hundreds of launches, so no loop over the arguments runs in Python.
    """
    function, arguments = getattr(library, f"msr_{kernel}"), signatures()[kernel].arguments
    function.argtypes = ctypes.c_char_p, ctypes.c_char_p
    pack = struct.Struct(
        "".join("P" if a.is_array else a.dtype.char for a in arguments) + "0P"
    ).pack
    arrays, scalars = ([a.name for a in arguments if a.is_array is kind] for kind in (True, False))
    # Each list gets one name twice, since a getter of a single item would give no tuple.
    arrays, scalars = arrays + arrays[:1], scalars + scalars[:1]
    get_arrays, get_scalars, address = (
        itemgetter(*arrays),
        itemgetter(*scalars),
        attrgetter("address"),
    )
    in_order = itemgetter(*((arrays + scalars).index(a.name) for a in arguments))
    return function, lambda named: pack(
        *in_order((*map(address, get_arrays(named)), *get_scalars(named)))
    )


class HostBackend(Backend):
    name = "cpu"

    def __init__(self, batch_size: int | None = None, threads: int | None = None) -> None:
        super().__init__(batch_size)
        self.level = _chosen_level()
        self.teams = self.threads = chosen_threads(threads)
        self.library: Any = _load(self.level)
        self._called_off = ctypes.c_int()
        self._flag_address = ctypes.addressof(self._called_off)

    def __exit__(self, *error: Any) -> None:
        self.library.msr_dismiss_helpers()

    def describe(self) -> list[str]:
        usable = ", ".join(vector_levels())
        return [f"{self.threads} threads, vector instructions {self.level} (usable here: {usable})"]

    def launch(self, job: Job, first: int, last: int) -> int:
        kernel, named, work, scratch, effort, _ = job
        function, packed = _entry(self.library, kernel)
        args = packed(named)
        effort = effort or work / OPERATIONS_PER_EFFORT
        chunk, flag = int(CHUNK_EFFORT / effort) or 1, self._flag_address
        launch = _LAUNCH.pack(
            first, last, chunk, self.threads, scratch, LAUNCH_SECONDS, effort * 1e-9, flag
        )
        began = perf_counter()
        if work > LONG_BALL and scratch and not signatures()[kernel].has_filter:
            end = self._interruptibly(partial(function, args, launch))
        else:
            end = function(args, launch)
        self.traffic.kernel_seconds += perf_counter() - began
        if end < 0:
            raise MemoryError(f"no memory for the scratch space of the {job.kernel} kernel")
        return end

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
