"""The principal axes of a table of points."""

import numpy as np

from .types import Floats


def principal_axes(centred: Floats, count: int) -> Floats:
    """Orthonormal columns near the leading axes, in time linear in the dimensions."""
    basis = np.random.RandomState(0).randn(centred.shape[1], count + 14)
    for _ in range(8):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    seen = centred @ basis
    return np.asarray(basis @ np.linalg.eigh(seen.T @ seen)[1][:, ::-1][:, :count])
