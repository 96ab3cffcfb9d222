"""The principal axes of a table of points."""

import numpy as np

from .types import Floats

BLAS_BYTES = 160 << 20  # OpenBLAS ends the process if it finds no room for its buffers
FEW_COLUMNS = 24  # are quicker to take whole


def _leading(centred: Floats, count: int) -> Floats:
    """`einsum` wakes no threads, which would take longer than so small a product."""
    return np.asarray(np.linalg.eigh(np.einsum("ij,ik", centred, centred))[1][:, ::-1][:, :count])


def principal_axes(centred: Floats, count: int) -> Floats:
    """Orthonormal columns near the leading axes, in time linear in the dimensions."""
    np.empty(BLAS_BYTES + 2 * centred.nbytes, np.uint8)  # so that a MemoryError comes first
    if centred.shape[1] <= FEW_COLUMNS:
        return _leading(centred, count)
    basis = np.random.RandomState(0).randn(centred.shape[1], count + 14)
    for _ in range(8):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    return np.asarray(basis @ _leading(centred @ basis, count))
