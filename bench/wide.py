"""Wide tables with outliers or many clusters: the gap with the moment bound, and without."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import groups, head, print_machine, row, with_strays
from sklearn import datasets

from gpu_msr import Progress
from gpu_msr._backends import open_backend
from gpu_msr._base.types import Floats
from gpu_msr._model.options import Options
from gpu_msr._run.driver import solve_with
from gpu_msr._search.bounds.moments.bound import MomentBound
from gpu_msr._search.exact import PARTS, search

EARLY = 2.0  # seconds


def instances() -> Iterator[tuple[str, Floats, int, int, float]]:
    """A name, the points, k, the outliers and the power."""
    rng, digits = np.random.default_rng(0), datasets.load_digits().data
    yield from (("digits", digits, *rest) for rest in [(4, 89, 1), (20, 0, 1), (4, 89, 4)])
    cancer = datasets.load_breast_cancer().data
    yield "breast_cancer, standardized", (cancer - cancer.mean(0)) / cancer.std(0), 4, 28, 1
    yield "Student's t", rng.standard_t(5, (50_000, 20)), 4, 2000, 1
    lengths, axes = rng.uniform(0.7, 1.3, (5000, 1)), np.arange(1, 1537) ** -0.3
    yield "uneven lengths", rng.standard_normal((5000, 1536)) * lengths * axes, 4, 50, 1
    yield "6 groups, strays", with_strays(groups(5000, 10, 6, 0.02), 100)[0], 6, 100, 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--time-limit", type=float, default=10)
    args = parser.parse_args()
    print_machine(args.backend)
    head("data", "n", "d", "k", "z", "power", f"gap at {EARLY:g} s", "last gap", "without it")
    for name, points, k, outliers, power in instances():
        options = Options(k, outliers=outliers, time_limit=args.time_limit, power=power)
        seen: list[Progress] = []
        solve = partial(
            solve_with,
            backend=open_backend(args.backend),
            points=points,
            colors=None,
            options=options,
        )
        whole = solve(search, callback=seen.append)
        without = solve(
            partial(search, classes=[part for part in PARTS if part is not MomentBound])
        )
        early = min((now.gap for now in seen if now.seconds <= EARLY), default=np.inf)
        gaps = (
            f"{gap:.1%}" if gap < 10 else "over 1000%" for gap in (early, whole.gap, without.gap)
        )
        row(name, f"{len(points):,}", points.shape[1], k, outliers, power, *gaps)


if __name__ == "__main__":
    main()
