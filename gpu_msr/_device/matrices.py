"""Launchers for matrices.h, whose results have the same bits everywhere."""

from __future__ import annotations

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._base.types import Floats
from .tiling import TILE

OPERATIONS_PER_NANOSECOND = 12


def _job(kernel: str, args: dict[str, object], work: float) -> Job:
    return Job(kernel, args, work, effort=work / OPERATIONS_PER_NANOSECOND, per_candidate=0)


class Matrix:
    """On a backend, where its rows are padded with zeros to whole tiles."""

    def __init__(self, backend: Backend, array: DeviceArray, columns: int) -> None:
        self._backend, self._array, self._columns = backend, array, columns
        self._height, self._width = array.shape

    @classmethod
    def of(cls, backend: Backend, values: Floats) -> Matrix:
        height, columns = values.shape
        padded = np.zeros((height, -(-columns // TILE) * TILE))
        padded[:, :columns] = values
        return cls(backend, backend.upload(padded, "f8"), columns)

    def values(self) -> Floats:
        return self._backend.download(self._array)[:, : self._columns]

    def _run(self, kernel: str, args: dict[str, object], work: float, items: int) -> None:
        """The kernel writes this matrix."""
        self._backend.run(_job(kernel, args | {"height": self._height}, work), items)
        self._backend.report(kernel, lambda: {"rows": self.values().copy()})

    def add_product(self, left: Matrix, scales: Floats, right: Matrix, upper: bool) -> None:
        """Add left' diag(scales) right; with `upper` it is right only from the diagonal on."""
        args: dict[str, object] = {
            "left": left._array,
            "left_width": left._width,
            "scales": self._backend.upload(scales, "f8"),
            "right": right._array,
            "width": self._width,
            "terms": len(scales),
            "upper": int(upper),
            "product": self._array,
        }
        work = 2 * TILE * (len(scales) + 4) * (0.6 if upper else 1)
        self._run("multiply", args, work, self._height * self._width // TILE)

    def factor(self, pivots: int) -> None:
        """Cholesky's method on all rows, or on all but the last; see matrices.h."""
        args = {"matrix": self._array, "width": self._width, "pivots": pivots}
        self._run("factor", args, self._height * (self._height + 40) * (self._width + TILE) / 2, 1)

    def solved(self, right: Matrix, pivots: int) -> Matrix:
        """The x with U'x = right, where this is U."""
        solution = Matrix(
            self._backend, self._backend.empty(right._array.shape, "f8"), right._columns
        )
        args: dict[str, object] = {"matrix": self._array, "matrix_width": self._width}
        args |= {"pivots": pivots, "right": right._array, "width": right._width}
        args["solution"] = solution._array
        work = TILE * self._height * (self._height + 20)
        solution._run("substitute", args, work, right._width // TILE)
        return solution


def product(backend: Backend, left: Floats, right: Matrix) -> Floats:
    """left' right."""
    result = Matrix.of(backend, np.zeros((left.shape[1], right._columns)))
    result.add_product(Matrix.of(backend, left), np.ones(len(left)), right, upper=False)
    return result.values()
