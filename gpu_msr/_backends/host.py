"""The `cpu` backend: the kernel source, compiled for the host."""

from __future__ import annotations

import ctypes
import os
import struct
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

from .._errors import BackendError
from ..kernels.constants import SOURCES
from ..kernels.signatures import signatures
from .base import Backend, Job

VECTOR_LEVELS = ("baseline", "avx2", "avx512")
LAUNCH_SECONDS = 0.02
CHUNK_WORK = 5e5  # what a thread takes at a time
_LAUNCH = struct.Struct("iiiiqd")  # see entry_host.cpp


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


def _chosen_threads() -> int:
    text = os.environ.get("GPU_MSR_THREADS")
    if not text:
        cores = getattr(os, "sched_getaffinity", None)
        return len(cores(0)) if cores else os.cpu_count() or 1
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise BackendError(f"GPU_MSR_THREADS is {text!r}; set it to a number from 1 to 1024")
    return int(text)


@cache
def _entry(level: str, kernel: str) -> tuple[Any, struct.Struct]:
    """A kernel's function, and the layout of the struct that holds its arguments."""
    function = getattr(_load(level), f"msr_{kernel}")
    function.argtypes = ctypes.c_char_p, ctypes.c_char_p
    codes = ["P" if a.is_array else a.dtype.char for a in signatures()[kernel].arguments]
    return function, struct.Struct("".join(codes) + "0P")


class HostBackend(Backend):
    name = "cpu"

    def __init__(self, batch_size: int | None = None) -> None:
        super().__init__(batch_size)
        self.level = _chosen_level()
        self.threads = _chosen_threads()
        self.library: Any = _load(self.level)
        self._packed: tuple[Job | None, bytes] = None, b""

    def describe(self) -> list[str]:
        usable = ", ".join(vector_levels())
        return [f"{self.threads} threads, vector instructions {self.level} (usable here: {usable})"]

    def launch(self, job: Job, first: int, last: int) -> int:
        function, layout = _entry(self.level, job.kernel)
        if self._packed[0] is not job:
            values = [
                job.args[a.name].ctypes.data if a.is_array else job.args[a.name]
                for a in signatures()[job.kernel].arguments
            ]
            self._packed = job, layout.pack(*values)
        chunk = max(1, int(CHUNK_WORK / job.work))
        launch = _LAUNCH.pack(first, last, chunk, self.threads, job.scratch, LAUNCH_SECONDS)
        end: int = function(self._packed[1], launch)
        if end < 0:
            raise MemoryError(f"no memory for the scratch space of the {job.kernel} kernel")
        return end
