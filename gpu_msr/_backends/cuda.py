"""The `cuda` backend: the kernel source, compiled and launched through CuPy."""

from __future__ import annotations

import importlib.util
import re
import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.types import Array, DeviceArray
from .._errors import BackendError
from ..kernels.constants import SOURCES, K
from ..kernels.signatures import signatures
from .base import Backend, Job

# A fused multiply-add rounds once where the other backends round twice.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK, WARP = K.WARPS * K.LANES, K.LANES
LAUNCH_WORK = 4e9  # operations: well under a second even where float64 is slow
LEAST_LAUNCH = 256  # items; so few run side by side, and take no longer than one

_INSTALL = 'pip install ".[cuda13]" in the gpu-msr checkout (".[cuda12]" for a CUDA 12 driver)'


def cupy_installed() -> bool:
    return sys.modules.get("cupy") is not None or importlib.util.find_spec("cupy") is not None


def cuda_source() -> str:
    """The entry file with its headers in place. CuPy's cache sees only this text."""
    seen: set[str] = set()

    def inline(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (SOURCES / name).read_text().replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda found: inline(found[1]), text)

    return inline("entry_cuda.cu")


def _first_line(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip("= \t")]
    return lines[0] if lines else type(error).__name__


def load_cupy() -> Any:
    """CuPy, once it is known to have a driver, a device and a compiler."""
    if not cupy_installed():
        raise BackendError(f"CuPy is not installed; run {_INSTALL}")
    try:
        import cupy
    except Exception as error:  # a missing library surfaces under many types
        raise BackendError(f"CuPy does not load ({_first_line(error)}); run {_INSTALL}") from None
    runtime = cupy.cuda.runtime
    try:
        devices = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        raise BackendError(_why_no_device(runtime, error)) from None
    if not devices:
        raise BackendError("there is no CUDA device; check nvidia-smi and CUDA_VISIBLE_DEVICES")
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        raise BackendError(f"NVRTC is missing ({_first_line(error)}); run {_INSTALL}") from None
    return cupy


def _release(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def _why_no_device(runtime: Any, error: Any) -> str:
    driver = runtime.driverGetVersion()
    if not driver:
        return "CuPy finds no NVIDIA driver; install one, or use --backend cpu"
    if error.status == 35:  # cudaErrorInsufficientDriver
        return (
            f"the NVIDIA driver supports CUDA {_release(driver)}, which is too old "
            "for this CuPy; update the driver, or replace the extra cuda13 with cuda12"
        )
    return (
        f"no CUDA device is usable ({_first_line(error)}); check nvidia-smi and "
        "CUDA_VISIBLE_DEVICES"
    )


@cache
def _compile(cupy: Any, device: int) -> dict[str, Any]:
    try:
        with cupy.cuda.Device(device):
            module = cupy.RawModule(code=cuda_source(), options=COMPILE_OPTIONS)
            return {name: module.get_function(f"msr_{name}") for name in signatures()}
    except Exception as error:
        raise BackendError(
            f"the kernels do not compile or load on device {device} ({_first_line(error)}); "
            f"update the driver, or run {_INSTALL}"
        ) from None


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, batch_size: int | None = None, device: int | None = None) -> None:
        super().__init__(batch_size)
        self.cupy = load_cupy()
        runtime = self.cupy.cuda.runtime
        self.device: int = runtime.getDevice() if device is None else device
        if self.device >= (count := runtime.getDeviceCount()):
            raise BackendError(
                f"there is no device {self.device}; choose one from 0 to {count - 1}"
            )
        self._kernels = _compile(self.cupy, self.device)
        self._context = self.cupy.cuda.Device(self.device)
        self._scratch_bytes = 1 << 62  # what a launch may take; lowered when that proves too much

    def __enter__(self) -> CudaBackend:
        self._context.__enter__()
        super().__enter__()
        free = (
            self.cupy.cuda.runtime.memGetInfo()[0]
            + self.cupy.get_default_memory_pool().free_bytes()
        )
        self._scratch_bytes = free // 4
        return self

    def __exit__(self, *error: Any) -> None:
        self._context.__exit__(*error)
        if isinstance(error[1], self.cupy.cuda.memory.OutOfMemoryError):
            raise BackendError(
                f"device {self.device} is out of memory ({_first_line(error[1])}); "
                "free some, choose another with --device, or use --backend cpu"
            ) from None

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self.cupy.empty(shape, dtype)

    def upload(self, values: Array, dtype: DTypeLike) -> DeviceArray:
        return self.cupy.asarray(super().upload(values, dtype))

    def download(self, array: DeviceArray) -> Array:
        return np.asarray(array.get())

    def synchronize(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    def device_bytes(self) -> int:
        return int(self.cupy.get_default_memory_pool().used_bytes())

    def describe(self) -> list[str]:
        cuda = self.cupy.cuda
        driver, runtime = (
            _release(cuda.runtime.driverGetVersion()),
            _release(cuda.runtime.runtimeGetVersion()),
        )
        lines = [
            f"driver {driver}, runtime {runtime}, NVRTC "
            f"{'.'.join(map(str, cuda.nvrtc.getVersion()))}"
        ]
        for device in range(cuda.runtime.getDeviceCount()):
            facts = cuda.runtime.getDeviceProperties(device)
            lines.append(
                f"device {device}: {facts['name'].decode()}, sm_{facts['major']}{facts['minor']}, "
                f"{facts['totalGlobalMem'] / 2**30:.1f} GiB"
            )
        return lines

    def launch(self, job: Job, first: int, last: int) -> int:
        size = min(last - first, max(int(LAUNCH_WORK / job.work), LEAST_LAUNCH))
        if job.scratch:
            size = min(size, max(self._scratch_bytes // (8 * job.scratch), 1))
        while True:
            try:
                self._enqueue(job, first, size)
                break
            except self.cupy.cuda.memory.OutOfMemoryError:
                if size == 1:
                    raise
                size //= 2
                if job.scratch:
                    self._scratch_bytes = 8 * job.scratch * size
        self.synchronize()  # or the queue would run ahead of the time limit and of Ctrl-C
        return first + size

    def _enqueue(self, job: Job, first: int, size: int) -> None:
        signature = signatures()[job.kernel]
        # CuPy passes a scalar with the width of its own type, so each gets the kernel's.
        values = [np.int32(first), np.int32(first + size)]
        threads = size * WARP if signature.by_team else size
        if not signature.by_team:
            lanes = -(-size // WARP) * WARP
            values += [self.empty(max(lanes * job.scratch, 1), "f8"), np.int64(job.scratch)]  # type: ignore[list-item]
        values += [
            job.args[a.name] if a.is_array else a.dtype.type(job.args[a.name])
            for a in signature.arguments
        ]
        self._kernels[job.kernel]((-(-threads // BLOCK),), (BLOCK,), tuple(values))
