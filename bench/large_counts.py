"""Exact fairness on five places with many rows each: how soon planted cases are proved."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import head, print_machine, row, timed

SEEDS, LIMIT = range(100, 140), 3.0


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from instances import planted

    print_machine()
    head("rows", f"proved within {LIMIT:g} s", "median s", "longest s")
    for rows in (10**4, 10**5, 10**6):
        instances = (planted(seed, rows)[0] for seed in SEEDS)
        runs = [timed(partial(one.solve, backend="cpu", time_limit=LIMIT)) for one in instances]
        seconds, proved = [t for t, _ in runs], sum(s.status == "optimal" for _, s in runs)
        times = f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"
        row(f"{rows:,}", f"{proved} of {len(runs)}", *times)


if __name__ == "__main__":
    main()
