"""The launcher for kernels/moments. The host looks at an ascent only after some trials."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._backends import Backend
from .._backends.base import CALL_EFFORT, Arguments, Fields
from .._base.types import Floats
from ..kernels.constants import K
from .matrices import Matrix, factoring, job_of, multiplying
from .tiling import TILE

MOST_TRIALS = 6  # at a time, if they are cheap beside a call; those after the end are in vain
RESULTS = {"assemble": "scales", "substitute": "solved", "ascend": "multipliers"}  # to cross-check


class MultiplierAscent:
    """For some points, whose `lifted` rows have the coefficients of a ball's inequality."""

    def __init__(self, backend: Backend, lifted: Floats) -> None:
        self._backend, (m, n) = backend, lifted.shape
        rows = Matrix.of(backend, lifted).array
        columns = Matrix.of(backend, np.vstack([lifted, np.eye(1, n, n - 2)]).T).array
        self._args: Arguments = dict.fromkeys(("lifted", "left", "right"), rows)
        self._args |= dict.fromkeys(("width", "left_width"), rows.shape[1])
        self._args |= {"points": m, "terms": m, "height": n, "pivots": n - 1, "upper": 1}
        self._args |= {"columns": columns, "solved_width": columns.shape[1]}
        shapes = {"matrix": (n, rows.shape[1]), "solved": columns.shape, "scales": (m,)}
        shapes |= {"values": (K.MOST_STEPS + 1,), "products": (K.REMEMBERED,)}
        self._args |= {name: backend.upload(np.zeros(dims), "f8") for name, dims in shapes.items()}
        self._series = [
            (job_of("assemble", self._args, 4 * (m + n) * rows.shape[1]), 1),
            multiplying(self._args),
            factoring(self._args),
            (job_of("substitute", self._args, TILE * n * (n + 20)), columns.shape[1] // TILE),
            (job_of("ascend", self._args, m * (12 * n + 300)), 1),
        ]
        effort = sum(job.effort * items for job, items in self._series)
        self._trials = int(min(1 + 2 * CALL_EFFORT / effort, MOST_TRIALS))

    def trials(
        self, start: Floats, count: int, low: float, high: float, softness: float
    ) -> Iterator[int]:
        """Ascend for a ball of `count` points with a lift from `low` to `high`, up to the end.

        It yields how many trials it is about to make.
        """
        backend, args = self._backend, self._args
        vectors = np.zeros((K.VECTORS + 2 * K.REMEMBERED, len(start)))
        vectors[K.BEST] = start
        args |= {"count": count, "low": low, "high": high, "softness": softness}
        args["vectors"] = backend.upload(vectors, "f8")
        args["multipliers"] = backend.upload(start.copy(), "f8")
        args["tallies"] = backend.upload(tallies := np.zeros(K.TALLIES, np.int32), "i4")
        while not tallies[K.ENDED]:
            yield self._trials
            backend.run_series(self._series, self._trials)
            tallies = backend.download(args["tallies"])
            for kernel, name in RESULTS.items():
                backend.report(kernel, partial(self._results, name))

    def _results(self, name: str) -> Fields:
        return {name: np.atleast_2d(self._backend.download(self._args[name]))}

    def best(self) -> Floats:
        """The start, if no trial was in the domain."""
        return np.array(self._backend.download(self._args["vectors"], 1, K.BEST)[0])
