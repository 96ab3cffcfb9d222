"""The scan kernel's rate, as a share of this machine's float64 peak without fused multiply-add.

The candidates are those of a real search, and the working set is all 4,096 points. Only the
subtractions, multiplications and additions of one distance per point and ball are counted.
"""

from __future__ import annotations

import ctypes
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from common import groups, head, print_machine, row, timed

from gpu_msr._backends import Job
from gpu_msr._backends.host import HostBackend
from gpu_msr._base.clock import Clock
from gpu_msr._base.types import Array
from gpu_msr._device.assigning import pass_work
from gpu_msr._device.tiling import coarse_scratch
from gpu_msr._model.options import Options
from gpu_msr._model.problem import pose
from gpu_msr._run.incumbent import Incumbent
from gpu_msr._run.state import Run
from gpu_msr._search.heuristics.linkage import Cuts
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree
from gpu_msr.kernels.constants import K

POINTS, BALLS, WAVE = 4096, 8, 2048


def peak(backend: HostBackend) -> float:
    """Operations per second on all threads."""
    function = backend.library.msr_peak
    function.argtypes, function.restype = (
        (ctypes.c_longlong, ctypes.POINTER(ctypes.c_double)),
        ctypes.c_double,
    )

    def spin(_: int) -> float:
        return function(30_000_000, ctypes.c_double(1))

    with ThreadPoolExecutor(backend.threads) as threads:
        runs = [timed(lambda: sum(threads.map(spin, range(backend.threads)))) for _ in range(5)]
    return max(operations / seconds for seconds, operations in runs)


def scan_rate(backend: HostBackend, d: int) -> float:
    """Point-to-ball distances per second."""
    options, clock = Options(BALLS, outliers=8), Clock()
    problem = pose(groups(POINTS, d, BALLS, 0.1)[0], None, options)
    best = Incumbent(problem, problem.one_cluster(clock), backend, clock, options.eps)
    run = Run(problem=problem, options=options, backend=backend, clock=clock, best=best)
    tree = Tree(run)
    Cuts(Context(run, tree)).take_turn()
    while tree.nodes < 16 * WAVE and not tree.exhausted:
        tree.grow()
    wave = tree.wave
    slots = backend.download(wave.args["slots"], int(wave.args["record"].host[K.TAKEN]))
    wave.working_set.seat_rows(np.arange(POINTS))

    def scan_only(some: Array) -> None:
        record = np.zeros(K.RECORD_FIELDS)
        record[K.TAKEN] = len(some)
        args = wave.args | wave.working_set.args | {"seated": wave.working_set.seated}
        args |= {"slots": backend.upload(some, "i4"), "record": backend.upload(record, "f8")}
        backend.run(
            Job("scan", args, pass_work(POINTS, BALLS, d), coarse_scratch(BALLS, d)), len(some)
        )

    scan_only(slots)
    alive = slots[backend.download(wave.args["seats"], len(slots)) != K.DEAD]  # the dead stop early
    slots = np.resize(alive, min(WAVE, len(wave.args["seats"])))
    seconds, _ = timed(partial(scan_only, slots), 9)
    return POINTS * int(wave.pool["strings"].host[slots, K.OPENED].sum()) / seconds


def main() -> None:
    print_machine()
    backend = HostBackend()
    rates, top = {}, 0.0
    for d in (2, 4, 8, 16, 32, 64):
        top = max(top, peak(backend))  # again and again, so that a busy moment cannot flatter us
        rates[d] = scan_rate(backend, d)
    print(f"peak: {top / 1e9:.1f} GFLOP/s")
    head("d", "distances/s", "GFLOP/s", "share of the peak")
    for d, rate in rates.items():
        row(d, rate, rate * (3 * d - 1) / 1e9, f"{rate * (3 * d - 1) / top:.0%}")


if __name__ == "__main__":
    main()
