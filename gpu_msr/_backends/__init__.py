"""The three backends, and the choice between them."""

from __future__ import annotations

import warnings

from .._base.limits import whole
from .._errors import BackendError, BackendWarning, InputError
from .base import Backend, Job
from .cuda import CudaBackend, cupy_installed
from .host import HostBackend
from .reference import NumpyBackend

__all__ = ["BACKENDS", "Backend", "Job", "open_backend", "survey"]

BACKENDS = ("cuda", "cpu", "numpy")  # best first


def open_backend(name: str, batch_size: int | None = None, device: int | None = None) -> Backend:
    """The named backend, or for "auto" the best one present."""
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
        return _best(batch_size)
    try:
        if name == "cuda":
            return CudaBackend(batch_size, device)
        return HostBackend(batch_size) if name == "cpu" else NumpyBackend(batch_size)
    except BackendError as error:
        raise BackendError(f"the {name} backend cannot run: {error}") from None


def _best(batch_size: int | None) -> Backend:
    reasons = []
    backend: Backend
    if cupy_installed():  # without CuPy nobody expects a GPU, so there is nothing to explain
        try:
            return CudaBackend(batch_size, None)
        except BackendError as error:
            reasons.append(str(error))
    try:
        backend, chosen = HostBackend(batch_size), "the cpu backend"
    except BackendError as error:
        backend, chosen = NumpyBackend(batch_size), "the slow numpy backend"
        reasons.append(str(error))
    if reasons:
        warnings.warn(f"using {chosen}: {'. Also, '.join(reasons)}", BackendWarning, stacklevel=4)
    return backend


def survey(device: int | None = None) -> dict[str, str | None]:
    """For each backend, why it cannot run, or None if it can."""
    reasons: dict[str, str | None] = {}
    for name in BACKENDS:
        try:
            open_backend(name, device=device if name == "cuda" else None)
            reasons[name] = None
        except BackendError as error:
            reasons[name] = str(error).partition("cannot run: ")[2]
    return reasons
