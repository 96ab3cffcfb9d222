"""This checkout against another, such as that of an earlier release, in one run.

The other must have its kernels built: `python setup.py build_ext --inplace` in it. The two take
turns on each instance, and the median of the ratios counts.
"""

from __future__ import annotations

import argparse
import pickle
import statistics
import subprocess
import sys
from pathlib import Path

from common import groups, head, print_machine, row

# It runs in either checkout, so it uses only the public interface.
SOLVER = """
import pickle, sys, gpu_msr
while sys.stdin.buffer.peek(1):
    points, k, colors, outliers = pickle.load(sys.stdin.buffer)
    fair = [] if colors is None else [gpu_msr.Proportional(0.3)]
    options = dict(colors=colors, constraints=fair, outliers=outliers, backend="cpu")
    print(min(gpu_msr.solve(points, k, **options).seconds for _ in range(2)), flush=True)
"""
# n, d, groups, spread, k, outliers, and whether it is fair
INSTANCES = [
    (200, 4, 3, 0.1, 4, 0, False),
    (1000, 2, 4, 0.03, 4, 0, True),
    (5000, 2, 5, 0.08, 5, 0, False),
    (30_000, 5, 1, 0.1, 4, 0, False),
    (30_000, 5, 4, 0.1, 4, 0, True),
    (2000, 2, 2000, 0, 11, 0, False),
    (2000, 8, 1, 0.1, 14, 0, False),
    (2000, 3, 3, 0.02, 3, 8, False),
    (3000, 3, 6, 0.02, 6, 0, True),
    (5000, 256, 5, 0.02, 5, 0, False),
    (1_000_000, 3, 5, 0.02, 5, 0, False),
]


def seconds_of(solver: subprocess.Popen[bytes], task: tuple) -> float:
    pickle.dump(task, solver.stdin)
    solver.stdin.flush()
    return float(solver.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--rounds", type=int, default=7)
    args = parser.parse_args()
    if not (args.checkout / "gpu_msr").is_dir():
        parser.error(f"{args.checkout} is no checkout of gpu-msr")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    solvers = [
        subprocess.Popen([sys.executable, "-c", SOLVER], cwd=folder, **pipes)
        for folder in (args.checkout, Path(__file__).resolve().parents[1])
    ]
    print_machine()
    head("n", "d", "k", "z", "fair", "other ms", "this ms", "times as fast")
    ratios = []
    for n, d, count, spread, k, outliers, fair in INSTANCES:
        points, colors = groups(n, d, count, spread, lean=0.3)
        task = points, k, colors if fair else None, outliers
        rounds = [[seconds_of(solver, task) for solver in solvers] for _ in range(args.rounds)]
        other, this = sorted(rounds, key=lambda both: both[0] / both[1])[len(rounds) // 2]
        ratios.append(other / this)
        row(f"{n:,}", d, k, outliers, "yes" * fair, 1e3 * other, 1e3 * this, ratios[-1])
    print(f"\n{statistics.geometric_mean(ratios):.2f} times as fast in the geometric mean")
    for solver in solvers:
        solver.communicate()


if __name__ == "__main__":
    main()
