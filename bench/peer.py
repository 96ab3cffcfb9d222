"""Compare with `kmsr` from PyPI, in one run. It needs the extra `bench`.

exact   the proved optimum against KMSR(k), the peer's default
paper   the paper's method against the same, at the same budget of 10,000 pairs and eps = 0.5
quick   one second of search against the peer's gonzalez and kmeans, for k up to 32
"""

from __future__ import annotations

import argparse
import shlex
import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import groups, head, print_machine, row, timed
from kmsr import KMSR
from sklearn import datasets

import gpu_msr
from gpu_msr import paper
from gpu_msr._base.types import Floats
from gpu_msr._tables.dataset import Recipe, load

Instance = tuple[str, Floats, int]


def built_in() -> Iterator[Instance]:
    """Without scikit-learn's digits, on whose 64 dimensions the peer takes minutes."""
    for name, k in [("iris", 3), ("iris", 6), ("wine", 4), ("diabetes", 4), ("breast_cancer", 4)]:
        yield name, getattr(datasets, f"load_{name}")().data, k
    for n, d, k, spread in [
        (1000, 2, 4, 0.03),
        (5000, 2, 5, 0.08),
        (5000, 8, 4, 0.05),
        (20_000, 4, 5, 0.02),
    ]:
        yield f"{k} groups", groups(n, d, k, spread)[0], k


def table(spec: str) -> Instance:
    parser = argparse.ArgumentParser(prog="--table")
    parser.add_argument("file")
    parser.add_argument("-k", type=int, required=True)
    parser.add_argument("--columns", action="append", default=[])
    parser.add_argument("--standardize", action="store_true")
    given = parser.parse_args(shlex.split(spec))
    data = load(given.file, Recipe(given.columns, standardize=given.standardize))
    return given.file.rpartition("/")[2], data.points, given.k


def peer_cost(model: KMSR) -> float:
    return float(np.sum(model.cluster_radii_))


def against_default(instances: list[Instance], backend: str) -> None:
    head(
        "data",
        "n",
        "d",
        "k",
        "kmsr s",
        "exact ms",
        "times as fast",
        "paper ms",
        "times as fast",
        "kmsr / optimum",
        "paper / optimum",
    )
    exact_speed, paper_speed, paper_cost = [], [], []
    for name, points, k in instances:
        theirs, model = timed(partial(KMSR(k, random_state=0).fit, points))
        ours, best = timed(partial(gpu_msr.solve, points, k, backend=backend), 5)
        sampling, sampled = timed(partial(paper.solve, points, k, backend=backend), 5)
        exact_speed.append(theirs / ours)
        paper_speed.append(theirs / sampling)
        paper_cost.append(sampled.cost / peer_cost(model))
        name += "" if best.status == "optimal" else f" (NOT PROVED: {best.status})"
        row(
            name,
            *points.shape,
            k,
            theirs,
            round(1e3 * ours),
            round(exact_speed[-1]),
            round(1e3 * sampling),
            round(paper_speed[-1]),
            f"{peer_cost(model) / best.cost:.3f}",
            f"{sampled.cost / best.cost:.3f}",
        )
    mean = statistics.geometric_mean
    print(
        f"\nexact: {mean(exact_speed):.0f} times as fast in the geometric mean, at least "
        f"{min(exact_speed):.0f}"
    )
    print(
        f"paper: {mean(paper_speed):.0f} times as fast, at {statistics.mean(paper_cost):.3f} "
        "times the cost"
    )


def against_baselines(instances: list[Instance], backend: str) -> None:
    ks = (2, 5, 10, 20, 32)
    print("\nOur cost after one second, over the cheaper of gonzalez and kmeans:")
    head("data", "n", "d", *(f"k = {k}" for k in ks))
    for (name, _), points in {(name, p.shape): p for name, p, _ in instances}.items():
        ratios = []
        for k in ks:
            theirs = min(
                peer_cost(KMSR(k, algorithm=a, random_state=0).fit(points))
                for a in ("gonzalez", "kmeans")
            )
            ratios.append(
                f"{gpu_msr.solve(points, k, backend=backend, time_limit=1).cost / theirs:.4f}"
            )
        row(name, *points.shape, *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        metavar="'FILE -k K [--columns A,B] [--standardize]'",
        help="use this table in place of the built-in data; may be repeated",
    )
    parser.add_argument(
        "--quick", action="store_true", help="run the quick comparison, not exact and paper"
    )
    parser.add_argument("--backend", default="cpu")
    args = parser.parse_args()
    try:
        instances = [table(spec) for spec in args.table] or list(built_in())
        print_machine(args.backend)
    except (gpu_msr.InputError, gpu_msr.BackendError) as error:
        parser.error(str(error))
    (against_baselines if args.quick else against_default)(instances, args.backend)


if __name__ == "__main__":
    main()
