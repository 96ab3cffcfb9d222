"""Load CuPy, and put what goes wrong with CUDA into words that name the remedy."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from typing import Any

from .._base.text import first_line
from .._errors import BackendError

INSTALL = 'pip install ".[cuda13]" in the gpu-msr checkout (".[cuda12]" for a CUDA 12 driver)'
SWITCH_TO_12 = (
    'pip uninstall cupy-cuda13x, and then pip install ".[cuda12]" in the gpu-msr checkout'
)

# The driver and the runtime give these the same numbers.
OUT_OF_MEMORY, NOT_INITIALISED, OLD_DRIVER, TIMED_OUT = 2, 3, 35, 702
# The driver's for a file that is no image or not for this device, bad or too new PTX, a bad source,
# a file that is missing or cannot be read, and a missing kernel.
BAD_FILE = 200, 209, 218, 222, 300, 301, 304, 500

_FORKED = (
    "CUDA does not start in a process that was forked after its parent had used CUDA; "
    'start it with the method "spawn" or "forkserver" of multiprocessing'
)


def cupy_installed() -> bool:
    return sys.modules.get("cupy") is not None or importlib.util.find_spec("cupy") is not None


def release(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def load_cupy() -> Any:
    """CuPy, once it is known to have a driver, a device and a compiler."""
    if not cupy_installed():
        raise BackendError(f"CuPy is not installed; run {INSTALL}")
    try:
        import cupy
    except Exception as error:  # a missing library surfaces under many types
        raise BackendError(f"CuPy does not load ({first_line(error)}); run {INSTALL}") from None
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
        raise BackendError(f"NVRTC is missing ({first_line(error)}); run {INSTALL}") from None
    return cupy


def _why_no_device(runtime: Any, error: Any) -> str:
    if error.status == NOT_INITIALISED:
        return _FORKED
    driver = runtime.driverGetVersion()
    if not driver:
        return "CuPy finds no NVIDIA driver; install one, or use --backend cpu"
    if error.status == OLD_DRIVER:
        return (
            f"the NVIDIA driver supports CUDA {release(driver)}, which is too old "
            f"for this CuPy; update the driver, or run {SWITCH_TO_12}"
        )
    return (
        f"no CUDA device is usable ({first_line(error)}); check nvidia-smi and CUDA_VISIBLE_DEVICES"
    )


def cuda_errors(cupy: Any) -> tuple[type[Exception], ...]:
    """What a call may raise through no fault of its arguments."""
    cuda = cupy.cuda
    return cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError, cuda.memory.OutOfMemoryError


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "status", None) == OUT_OF_MEMORY


def is_bad_file(error: Exception) -> bool:
    return getattr(error, "status", None) in BAD_FILE


def explain(error: Exception, device: int, loading: Path | None = None) -> str:
    """One of `cuda_errors`, from a solve or from `loading` the file with the kernels."""
    status, cause = getattr(error, "status", None), first_line(error)
    if is_out_of_memory(error):
        return (
            f"device {device} is out of memory ({cause}); "
            "free some, choose another with --device, or use --backend cpu"
        )
    if status == NOT_INITIALISED:
        return _FORKED
    if status == TIMED_OUT:
        return (
            f"the display's watchdog has stopped a kernel on device {device} ({cause}); "
            "lower --batch-size, choose another with --device, or use --backend cpu"
        )
    if loading:
        return (
            f"the kernels do not load on device {device} from {loading} ({cause}); "
            "check nvidia-smi, update the driver, or use --backend cpu"
        )
    return f"device {device} has failed ({cause}); check nvidia-smi, or use --backend cpu"
