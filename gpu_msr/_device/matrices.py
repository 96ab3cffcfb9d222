"""Launchers for matrices.h, whose results have the same bits everywhere."""

from __future__ import annotations

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._backends.base import Arguments
from .._base.types import Floats
from .tiling import TILE

OPERATIONS_PER_NANOSECOND = 12


def job_of(kernel: str, args: Arguments, work: float) -> Job:
    return Job(kernel, args, work, effort=work / OPERATIONS_PER_NANOSECOND, per_candidate=0)


def multiplying(args: Arguments) -> tuple[Job, int]:
    work = 2 * TILE * (args["terms"] + 4) * (0.6 if args["upper"] else 1)
    return job_of("multiply", args, work), args["height"] * args["width"] // TILE


def factoring(args: Arguments) -> tuple[Job, int]:
    height = args["height"]
    return job_of("factor", args, height * (height + 40) * (args["width"] + TILE) / 2), 1


class Matrix:
    """On a backend, where its rows are padded with zeros to whole tiles."""

    def __init__(self, backend: Backend, array: DeviceArray, columns: int) -> None:
        self._backend, self.array, self.columns = backend, array, columns
        self._args: Arguments = {"matrix": array, "height": len(array), "width": array.shape[1]}

    @classmethod
    def of(cls, backend: Backend, values: Floats) -> Matrix:
        height, columns = values.shape
        padded = np.zeros((height, -(-columns // TILE) * TILE))
        padded[:, :columns] = values
        return cls(backend, backend.upload(padded, "f8"), columns)

    def values(self) -> Floats:
        return self._backend.download(self.array)[:, : self.columns]

    def _run(self, job: Job, items: int) -> None:
        self._backend.run(job, items)
        self._backend.report(job.kernel, lambda: {"rows": self.values().copy()})

    def add_product(self, left: Matrix, right: Matrix) -> None:
        """Add left' right."""
        terms = len(left.array)
        args = self._args | {"left": left.array, "left_width": left.array.shape[1], "upper": 0}
        args |= {"right": right.array, "terms": terms}
        self._run(*multiplying(args | {"scales": self._backend.upload(np.ones(terms), "f8")}))

    def factor(self, pivots: int) -> None:
        """Cholesky's method on all rows, or on all but the last; see matrices.h."""
        self._run(*factoring(self._args | {"pivots": pivots}))


def product(backend: Backend, left: Floats, right: Matrix) -> Floats:
    """left' right."""
    result = Matrix.of(backend, np.zeros((left.shape[1], right.columns)))
    result.add_product(Matrix.of(backend, left), right)
    return result.values()
