"""Noisy data and many clusters: how soon the cost is good, and how far the bound gets.

"Fair" is Proportional(0.3) on groups that are 20% and 80% of one colour in turn.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import groups, head, heavy_tails, print_machine, row, with_strays

import gpu_msr
from gpu_msr._base.types import Array, Floats
from gpu_msr._reports.plot import Comparison, Panel, picture
from gpu_msr._tables.dataset import Dataset

EARLY = 3.0  # seconds


class Workload(NamedTuple):
    name: str
    data: tuple[Floats, Array]
    k: int
    outliers: int = 0
    fair: bool = False


def workloads() -> list[Workload]:
    angles = np.arange(29) * 2 * np.pi / 29
    circle = np.column_stack([np.cos(angles), np.sin(angles)]), np.zeros(29)
    return [
        Workload("5 groups, strays", with_strays(groups(5000, 3, 5, 0.01), 50), 5, 50),
        Workload("10 groups, strays", with_strays(groups(5000, 2, 10, 0.005), 100), 10, 100),
        Workload("6 groups, strays", with_strays(groups(50_000, 3, 6, 0.01), 500), 6, 500),
        Workload("6 groups, strays", with_strays(groups(5000, 10, 6, 0.02), 100), 6, 100),
        Workload("4 groups, strays", with_strays(groups(5000, 32, 4, 0.03), 100), 4, 100),
        Workload(
            "4 groups, strays", with_strays(groups(2000, 2, 4, 0.01, 0, 0.3), 40), 4, 40, True
        ),
        Workload(
            "6 groups, strays", with_strays(groups(3000, 3, 6, 0.01, 0, 0.3), 60), 6, 60, True
        ),
        Workload("heavy tails", heavy_tails(5000, 3), 4, 50),
        Workload("heavy tails", heavy_tails(30_000, 5), 4, 300),
        Workload("heavy tails", heavy_tails(5000, 3), 30),
        Workload("heavy tails", heavy_tails(5000, 3), 20, fair=True),
        Workload("even square", groups(2000, 2, 2000, 0), 20),
        Workload("25 groups", groups(3000, 3, 25, 0.01), 25),
        Workload("10 groups", groups(2000, 2, 10, 0.005, 0, 0.3), 10, fair=True),
        Workload("10 groups", groups(2000, 3, 10, 0.01, 0, 0.3), 10, fair=True),
        Workload("circle", circle, 14, 4),
    ]


def measure(load: Workload, backend: str, time_limit: float) -> None:
    points, colors = load.data
    seen: list[gpu_msr.Progress] = []
    found = gpu_msr.solve(
        points,
        load.k,
        colors=colors,
        constraints=[gpu_msr.Proportional(0.3)] * load.fair,
        outliers=load.outliers,
        backend=backend,
        time_limit=time_limit,
        callback=seen.append,
    )
    early = min((now.cost for now in seen if now.seconds <= EARLY), default=np.inf)
    row(
        load.name + ", fair" * load.fair,
        f"{len(points):,}",
        points.shape[1],
        load.k,
        load.outliers,
        f"{max(early / found.cost - 1, 0):.1%}",
        f"proved in {found.seconds:.1f} s" if found.status == "optimal" else f"gap {found.gap:.2%}",
    )


def draw(path: str) -> None:
    """The picture of stray points in the README."""
    points = with_strays(groups(3000, 2, 6, 0.013, seed=5), 60)[0]
    data = Dataset(points, ["x", "y"])
    panels = [
        Panel("k = 6", gpu_msr.solve(points, 6)),
        Panel("With 60 outliers", gpu_msr.solve(points, 6, outliers=60)),
    ]
    Path(path).write_bytes(picture(path, Comparison(panels, data, data.rules([]))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--picture", metavar="FILE.png", help="draw one solved instance instead")
    args = parser.parse_args()
    if args.picture:
        return draw(args.picture)
    print_machine(args.backend)
    gpu_msr.solve([0, 1, 5], 2, backend=args.backend)  # the imports
    head("data", "n", "d", "k", "z", f"cost at {EARLY:g} s above the last", "outcome")
    for load in workloads():
        measure(load, args.backend, args.time_limit)


if __name__ == "__main__":
    main()
