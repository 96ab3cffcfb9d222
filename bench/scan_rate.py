"""The scan kernel's rate, with its float32 filter and without.

The candidates are those of a real search, and the working set is all 4,096 points. The last two
kinds of data are made to defeat the filter.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from common import groups, head, print_machine, row, timed

from gpu_msr._backends import Job
from gpu_msr._backends.host import HostBackend
from gpu_msr._base.clock import Clock
from gpu_msr._base.types import Array, Floats
from gpu_msr._device.assigning import pass_work
from gpu_msr._device.tiling import coarse_scratch
from gpu_msr._model.first_clustering import first_clustering
from gpu_msr._model.options import Options
from gpu_msr._model.problem import pose
from gpu_msr._run.incumbent import Incumbent
from gpu_msr._run.state import Run
from gpu_msr._search.heuristics.linkage import Cuts
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree
from gpu_msr.kernels.constants import K

POINTS, BALLS, WAVE = 4096, 8, 2048


def far_apart(d: int) -> Floats:
    """Float32 resolves no group."""
    return groups(POINTS, d, BALLS, 0.1)[0] + 1e7 * (np.arange(POINTS)[:, None] % 2)


def ties(d: int) -> Floats:
    """Corners of a cube, whose distances from a point take few values."""
    return np.random.default_rng(0).integers(2, size=(POINTS, d)).astype(float)


def scan_rates(backend: HostBackend, points: Floats) -> list[float]:
    """Point-to-ball distances per second, with the filter and without."""
    options, clock, d = Options(BALLS, outliers=8), Clock(), points.shape[1]
    problem = pose(points, None, options)
    best = Incumbent(problem, first_clustering(problem, clock), backend, clock, options.eps)
    run = Run(problem=problem, options=options, backend=backend, clock=clock, best=best)
    tree = Tree(run)
    Cuts(Context(run, tree)).take_turn()
    while tree.nodes < 16 * WAVE and not tree.exhausted:
        tree.grow()
    wave = tree.wave
    slots = backend.download(wave.args["slots"], int(wave.args["record"].host[K.TAKEN]))
    wave.working_set.seat_rows(np.arange(POINTS))

    def scan_only(some: Array, scale: float) -> None:
        record = np.zeros(K.RECORD_FIELDS)
        record[K.TAKEN] = len(some)
        args = (
            wave.args | wave.working_set.args | {"seated": wave.working_set.seated, "scale": scale}
        )
        args |= {"slots": backend.upload(some, "i4"), "record": backend.upload(record, "f8")}
        backend.run(
            Job("scan", args, pass_work(POINTS, BALLS, d), coarse_scratch(BALLS, d)), len(some)
        )

    scan_only(slots, wave.args["scale"])
    alive = slots[backend.download(wave.args["seats"], len(slots)) != K.DEAD]  # the dead stop early
    slots = np.resize(alive, min(WAVE, len(wave.args["seats"])))
    scales = wave.args["scale"], 0.0  # at which the filter resolves nothing, and is off
    rounds = [[timed(partial(scan_only, slots, scale))[0] for scale in scales] for _ in range(9)]
    distances = wave.working_set.seated * int(wave.pool["strings"].host[slots, K.OPENED].sum())
    return list(distances / np.min(rounds, axis=0))


def main() -> None:
    print_machine()
    cases = [("groups", groups(POINTS, d, BALLS, 0.1)[0]) for d in (2, 4, 8, 16, 32, 64)]
    cases += [("far apart", far_apart(d)) for d in (2, 16)] + [("ties", ties(d)) for d in (16, 64)]
    head("data", "d", "distances/s", "in float64 alone", "times as fast")
    for name, points in cases:
        filtered, plain = scan_rates(HostBackend(), points)
        row(name, points.shape[1], filtered, plain, f"{filtered / plain:.2f}")


if __name__ == "__main__":
    main()
