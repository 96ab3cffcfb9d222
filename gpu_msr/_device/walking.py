"""The arrays of a local search that stays on the device; see walkers.h."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backends import Backend, Job
from .._base.types import Array, Floats
from ..kernels.constants import K
from .enclosing import Lists

_STATE = "walker_centers", "walker_results", "moves"


def cloud_scratch(points: int, ranks: int) -> int:
    """See cloud.h."""
    return int(2 * (points + ranks + K.RANK_SLACK))


class Walkers:
    """`all_tries` counts the tries of all walkers in one round."""

    def __init__(self, backend: Backend, centers: Floats, results: Floats, each: int) -> None:
        (count, d), fields = centers.shape, results.shape[1]
        self._backend, self.count, self.all_tries = backend, count, count * each
        self.args: dict[str, Any] = {"d": d, "walkers": count, "tries": each, "fields": fields}
        self.args |= {
            "walker_centers": backend.upload(centers.copy(), "f8"),
            "walker_results": backend.upload(results.copy(), "f8"),
            "moves": backend.upload(np.zeros(count), "i4"),
            "centers": backend.empty((self.all_tries, d), "f8"),
            "results": backend.empty((self.all_tries, fields), "f8"),
        }

    def lists(self, each: int, length: int) -> Lists:
        """Room for `enclose` to make the first so many tries of each walker."""
        count, backend = each * self.count, self._backend
        starts = backend.upload(length * np.arange(count + 1), "i4")
        return Lists(backend.empty(count * length, "i4"), starts)

    def show(
        self, kernel: str, args: dict[str, Any], *names: str, rows: slice = slice(None)
    ) -> None:
        """Let a watcher see some rows of the arrays that a kernel has written."""
        download = self._backend.download
        self._backend.report(kernel, lambda: {name: download(args[name])[rows] for name in names})

    def keep(self) -> None:
        self._backend.run(Job("keep", self.args, 600, per_candidate=0), self.count)
        self.show("keep", self.args, *_STATE)

    def download(self) -> list[Array]:
        """Their centres, results and moves."""
        return [self._backend.download(self.args[name]) for name in _STATE]
