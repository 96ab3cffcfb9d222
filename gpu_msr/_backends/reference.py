"""The `numpy` backend: the twins in `cpu_reference`."""

from time import perf_counter
from types import SimpleNamespace

import numpy as np

from .arrays import DeviceArray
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
        args = {name: v.host if type(v) is DeviceArray else v for name, v in job.args.items()}
        began = perf_counter()
        # A twin computes both sides of a branch, and discards the one that overflowed.
        with np.errstate(all="ignore"):
            KERNELS[job.kernel](SimpleNamespace(**args), np.arange(first, last))
        self.traffic.kernel_seconds += perf_counter() - began
        return last
