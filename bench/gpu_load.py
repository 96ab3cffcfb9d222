"""What a GPU would be given: the CUDA backend's own launches, each run on one core of the host.

Launches are sized by their measured time, so that needs a model of a card: each multiprocessor is
half as fast as the core, once it has 16 warps. No figure that is printed depends on it otherwise.
The kernels are built for this run, with counters in their distances.
"""

from __future__ import annotations

import argparse
import ctypes
import math
import os
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from time import perf_counter

from common import groups, head, print_machine, row, with_strays

import gpu_msr
from gpu_msr._backends import DeviceArray, Job
from gpu_msr._backends.host import HostBackend
from gpu_msr._backends.queued import WARP, QueuedBackend
from gpu_msr._base.types import Array
from gpu_msr._model.options import Options
from gpu_msr._run.driver import solve_with
from gpu_msr._search.exact import search
from gpu_msr.kernels.constants import SOURCES, K
from gpu_msr.kernels.signatures import signatures

WIDE_LAUNCH = 2000  # warps
CORES_PER_MULTIPROCESSOR, SATURATING_WARPS = 0.5, 16
LEAST_SHARE = 0.02  # of the kernels' time, for a kernel to get a row
FAIR = {"constraints": [gpu_msr.Proportional(0.3)]}
CASES = {
    "8 unfair groups": (groups(10_000, 3, 8, 0.02, lean=0.3), 8, FAIR),
    "the same, n = 50,000": (groups(50_000, 3, 8, 0.02, lean=0.3), 8, FAIR),
    "d = 16, 9 outliers": (groups(5000, 16, 4, 0.25), 5, {"outliers": 9}),
    "d = 8, k = 24": (groups(2000, 8, 1, 0.3), 24, {}),
    "200 strays": (with_strays(groups(20_000, 2, 5, 0.03), 200), 5, {"outliers": 200}),
    "d = 20, power 4": (groups(5000, 20, 1, 0.1), 12, {"power": 4}),
    "8 unfair groups, power 2": (groups(2000, 2, 8, 0.03, lean=0.3), 5, FAIR | {"power": 2}),
}


def counting_kernels(folder: Path) -> ctypes.CDLL:
    path = folder / "counting.so"
    if not path.exists():
        flags = "-std=c++17 -O3 -march=native -ffp-contract=off -fno-math-errno -Wno-psabi"
        flags += " -shared -fPIC -fvisibility=hidden -pthread -DCOUNT_DISTANCES"
        compiler = os.environ.get("CXX", "c++")
        subprocess.run(
            [compiler, *flags.split(), SOURCES / "entry_host.cpp", "-o", path], check=True
        )
    return ctypes.CDLL(str(path))


def real_items(job: Job, first: int, size: int) -> int:
    """A launch has as many items as there can be, and the device knows how many there are."""
    if job.kernel == "box":
        return max(min(size, int(job.args["counts"].host[job.args["level"]]) - first), 0)
    field = {"scan": K.TAKEN, "count": K.TAKEN, "cover": K.TRIED, "judge": K.TRIED}.get(job.kernel)
    if field is None:
        return size
    return max(min(size, int(job.args["record"].host[field]) * job.per_candidate - first), 0)


class DryRun(QueuedBackend):
    """`kernels` has each one's launches, warps, seconds, and coordinates of each precision."""

    name = "cuda"

    def __init__(self, library: ctypes.CDLL, multiprocessors: int) -> None:
        super().__init__(None, multiprocessors)
        self._core = HostBackend(threads=1)
        self._core.library = library
        self._counted = (ctypes.c_longlong * 2).in_dll(library, "msr_coordinates")
        self._modelled: list[float] = []
        self.kernels: dict[str, Counter[str]] = defaultdict(Counter)
        self.synchronisations, self.own_seconds = 0, 0.0

    def describe(self) -> list[str]:
        return self._core.describe()

    def enqueue(self, job: Job, first: int, most: int) -> int:
        began, before = perf_counter(), self._core.traffic.kernel_seconds
        self._counted[:] = 0, 0
        self._core.dispatch(job, first + most, first)
        seconds, items = self._core.traffic.kernel_seconds - before, real_items(job, first, most)
        warps = items if signatures()[job.kernel].by_team else math.ceil(items / WARP)
        busy = min(max(warps, 1) / SATURATING_WARPS, self.multiprocessors)
        self._modelled.append(seconds / (busy * CORES_PER_MULTIPROCESSOR))
        self.kernels[job.kernel].update(
            launches=1,
            seconds=seconds,
            warp_seconds=warps * seconds,
            wide_seconds=seconds * (warps >= WIDE_LAUNCH),
            float32=self._counted[0],
            float64=self._counted[1],
        )
        self.own_seconds += perf_counter() - began - seconds
        return most

    def drain(self, launches: int) -> list[float]:
        self.synchronisations += 1
        seconds, self._modelled = self._modelled[-launches:], []
        return seconds

    def adopt(self, array: DeviceArray, values: Array) -> None:
        self.synchronize()  # a copy from unpinned memory may wait for the queue
        super().adopt(array, values)

    def store(self, array: DeviceArray, first: int, values: Array) -> None:
        self.synchronize()
        super().store(array, first, values)

    def fetch(self, array: DeviceArray, rows: slice) -> Array:
        self.synchronize()
        return super().fetch(array, rows)


def shares(own: Counter[str]) -> tuple[str, str]:
    """Of the time in wide launches, and of the distances in float32."""
    coordinates = own["float32"] + own["float64"]
    single = f"{own['float32'] / coordinates:.0%}" if coordinates else ""
    return f"{own['wide_seconds'] / own['seconds']:.0%}", single


def measure(library: ctypes.CDLL, args: argparse.Namespace) -> None:
    totals = []
    head("solve", "kernel", "time", "launches", "warps, by time", "in wide launches", "float32")
    for name, (data, k, options) in CASES.items():
        if args.only not in name:
            continue
        backend = DryRun(library, args.multiprocessors)
        found = solve_with(search, backend, *data, Options(k, time_limit=args.seconds, **options))
        whole = sum(backend.kernels.values(), Counter[str]())
        for kernel, own in sorted(backend.kernels.items(), key=lambda pair: -pair[1]["seconds"]):
            if (share := own["seconds"] / whole["seconds"]) >= LEAST_SHARE:
                warps = f"{own['warp_seconds'] / own['seconds']:,.0f}"
                row(name, f"`{kernel}`", f"{share:.0%}", own["launches"], warps, *shares(own))
        seconds = found.seconds - backend.own_seconds
        waits = f"{backend.synchronisations / seconds:.0f}"
        outside = f"{1 - whole['seconds'] / seconds:.0%}"
        totals.append((name, seconds, f"{found.nodes:,}", *shares(whole), waits, outside))
    names = "in wide launches", "float32", "synchronisations per second", "outside kernels"
    head("solve", "seconds", "nodes", *names)
    for cells in totals:
        row(*cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--multiprocessors", type=int, default=28)
    parser.add_argument("--seconds", type=float, default=20.0, help="the limit of each solve")
    parser.add_argument("--only", default="", help="part of a solve's name")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the build between runs")
    args = parser.parse_args()
    print_machine()
    gpu_msr.solve(groups(2000, 2, 2000, 0)[0], 14, backend="cpu", max_nodes=200_000)  # the imports
    with tempfile.TemporaryDirectory() as folder:
        measure(counting_kernels(args.keep or Path(folder)), args)


if __name__ == "__main__":
    main()
