"""The principal axes of a table of points."""

import numpy as np

from .types import Floats

BLAS_BYTES = 160 << 20  # OpenBLAS ends the process if it finds no room for its buffers


def principal_axes(centred: Floats, count: int) -> Floats:
    """Orthonormal columns near the leading axes, in time linear in the dimensions."""
    np.empty(BLAS_BYTES + 2 * centred.nbytes, np.uint8)  # so that a MemoryError comes first
    basis = np.random.RandomState(0).randn(centred.shape[1], count + 14)
    for _ in range(8):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    seen = centred @ basis
    return np.asarray(basis @ np.linalg.eigh(seen.T @ seen)[1][:, ::-1][:, :count])
