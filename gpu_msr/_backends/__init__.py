"""The three backends, and the choice between them."""

from __future__ import annotations

import warnings

from .._base.clock import Clock
from .._base.limits import whole
from .._errors import BackendError, BackendWarning, InputError
from .arrays import DeviceArray
from .auto import AutoBackend
from .base import Backend, DeviceError, Job
from .cuda_faults import cupy_installed
from .host import HostBackend, best_on_host
from .placing import PlacingBackend
from .reference import NumpyBackend

__all__ = [
    "BACKENDS",
    "Backend",
    "DeviceArray",
    "DeviceError",
    "Job",
    "best_on_host",
    "open_backend",
    "survey",
]

BACKENDS = ("cuda", "cpu", "numpy")  # best first


def open_backend(
    name: str, batch_size: int | None = None, device: int | None = None, threads: int | None = None
) -> Backend:
    """The named backend, or for "auto" one that chooses between those present.

    `threads` is as in `chosen_threads`.
    """
    if name not in ("auto", *BACKENDS):
        raise InputError(f"backend must be auto, {', '.join(BACKENDS)}, not {name!r}")
    if batch_size is not None:
        batch_size = whole("batch_size", batch_size, 1)
    if device is not None:
        device = whole("device", device, 0)
        if name not in ("auto", "cuda"):
            raise InputError(f"device chooses a GPU, so it needs the cuda backend, not {name}")
        name = "cuda"
    if name == "auto":
        return _best(batch_size, threads)
    try:
        if name == "cuda":
            return PlacingBackend(batch_size, device)
        return HostBackend(batch_size, threads) if name == "cpu" else NumpyBackend(batch_size)
    except BackendError as error:
        raise BackendError(f"the {name} backend cannot run: {error}") from None


def _best(batch_size: int | None, threads: int | None) -> Backend:
    host, why_slow = best_on_host(batch_size, threads)
    if not why_slow:
        return AutoBackend(host) if cupy_installed() else host
    reasons = [str(why_slow)]
    if cupy_installed():  # without CuPy nobody expects a GPU, so there is nothing to explain
        try:
            gpu = PlacingBackend(batch_size, None)
            gpu.prepare(Clock())
            return gpu  # NumPy is too slow to start on
        except BackendError as error:
            reasons.insert(0, str(error))
    warnings.warn(
        f"using the slow numpy backend: {'. Also, '.join(reasons)}", BackendWarning, stacklevel=4
    )
    return host


def survey(device: int | None = None) -> dict[str, str | None]:
    """For each backend, why it cannot run, or None if it can. This compiles the CUDA kernels."""
    reasons: dict[str, str | None] = {}
    for name in BACKENDS:
        try:
            open_backend(name, device=device if name == "cuda" else None).prepare(Clock())
            reasons[name] = None
        except BackendError as error:
            reasons[name] = str(error).rpartition("cannot run: ")[2]
    return reasons
