"""The share of a long search that is spent outside the kernels, which no GPU can shorten.

It runs on one thread. "The tree" is a solve in which the covering bound and the local searches
never get a turn. Those run their linear programmes and much else on the host, so the whole solve
is shown beside it.
"""

from __future__ import annotations

import os
from functools import partial

from common import groups, head, print_machine, row

import gpu_msr
from gpu_msr._backends import Backend, open_backend
from gpu_msr._base.types import Array, Floats
from gpu_msr._model.options import Options
from gpu_msr._run.driver import solve_with
from gpu_msr._search.bounds.covering.bound import CoveringBound
from gpu_msr._search.exact import PARTS, search
from gpu_msr._search.heuristics.thinning import Thinning
from gpu_msr._search.heuristics.wandering import Wandering
from gpu_msr._search.part import Part

FAIR = [gpu_msr.Proportional(0.3)]
THE_TREE = [cls for cls in PARTS if cls not in (CoveringBound, Thinning, Wandering)]
CASES = [
    ("even square", groups(2000, 2, 2000, 0), Options(14, max_nodes=600_000)),
    ("one cloud", groups(2000, 8, 1, 0.3), Options(24, max_nodes=300_000)),
    ("one cloud", groups(5000, 40, 1, 0.3), Options(10, max_nodes=60_000)),
    ("3 groups", groups(10_000, 3, 3, 0.02), Options(3, outliers=15, max_nodes=1_000_000)),
    ("8 groups, fair", groups(10_000, 3, 8, 0.02, lean=0.3), Options(8, FAIR, max_nodes=30_000)),
    ("even square", groups(2000, 2, 2000, 0), Options(17, max_nodes=3_000_000)),
]


def solve(
    data: tuple[Floats, Array], options: Options, classes: list[type[Part]]
) -> tuple[Backend, gpu_msr.Solution, str]:
    backend = open_backend("cpu")
    found = solve_with(partial(search, classes=classes), backend, *data, options)
    return backend, found, f"{1 - backend.traffic.kernel_seconds / found.seconds:.1%}"


def main() -> None:
    os.environ["GPU_MSR_THREADS"] = "1"
    print_machine()
    gpu_msr.solve(CASES[0][1][0], 14, backend="cpu", max_nodes=200_000)  # the imports
    names = "data", "n", "d", "k", "z", "nodes", "waves", "seconds"
    head(*names, "the tree: outside kernels", "whole solve: outside kernels")
    for name, data, options in CASES:
        backend, found, share = solve(data, options, THE_TREE)
        sizes = f"{len(data[0]):,}", data[0].shape[1], options.k, options.outliers
        whole = solve(data, options, PARTS)[2]
        row(name, *sizes, f"{found.nodes:,}", backend.wave, found.seconds, share, whole)


if __name__ == "__main__":
    main()
