"""The `numpy` backend: the twins in `cpu_reference`."""

from types import SimpleNamespace

import numpy as np

from .base import Backend, Job

LAUNCH_WORK = 3e7
SCRATCH_NUMBERS = 1 << 24


class NumpyBackend(Backend):
    name = "numpy"

    def describe(self) -> list[str]:
        return ["the reference; slow, but always present"]

    def launch(self, job: Job, first: int, last: int) -> int:
        from cpu_reference import KERNELS

        size = min(int(LAUNCH_WORK / job.work), SCRATCH_NUMBERS // max(job.scratch, 1))
        last = min(last, first + max(1, size))
        # A twin computes both sides of a branch, and discards the one that overflowed.
        with np.errstate(all="ignore"):
            KERNELS[job.kernel](SimpleNamespace(**job.args), np.arange(first, last))
        return last
