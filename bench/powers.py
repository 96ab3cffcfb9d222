"""Powers above 1, beside scikit-learn's KMeans and a farthest-first traversal.

groups    how well each finds the classes of labelled tables
fairness  the least balanced cluster of each
proofs    how soon a good clustering and its proof come
"""

from __future__ import annotations

import argparse
import math
import shlex
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import groups, head, heavy_tails, print_machine, row, timed, with_strays
from sklearn import datasets
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import gpu_msr
from gpu_msr._backends import open_backend
from gpu_msr._base.rows import farthest_first
from gpu_msr._base.types import Array, Floats
from gpu_msr._device.enclosing import balls_at_any_scale
from gpu_msr._tables.dataset import Recipe, load

POWER, OTHER_POWERS = 4, (1, 2, math.inf)
SECONDS, EARLY, PROOF_SECONDS = 3.0, 2.0, 20.0
FAIR = gpu_msr.Proportional(0.2)
CAP = 1.1  # a max size, over the mean size

PEERS: dict[str, Callable[[Floats, int], Array]] = {
    "k-means": lambda points, k: KMeans(k, n_init=10, random_state=0).fit_predict(points),
    "farthest-first": lambda points, k: farthest_first(points, k)[1],
}


class Table(NamedTuple):
    """`labels` are its classes or its colours."""

    name: str
    points: Floats
    labels: Array
    k: int


def table(spec: str) -> Table:
    parser = argparse.ArgumentParser(prog="--table")
    parser.add_argument("file")
    parser.add_argument("-k", type=int)
    parser.add_argument("--labels", default="class")
    parser.add_argument("--columns", action="append", default=[])
    parser.add_argument("--standardize", action="store_true")
    given = parser.parse_args(shlex.split(spec))
    data = load(given.file, Recipe(given.columns, [given.labels], given.standardize))
    labels = data.encoded.columns[0].codes
    return Table(Path(given.file).stem, data.points, labels, given.k or int(labels.max()) + 1)


def labelled() -> list[Table]:
    tables = []
    for name in "iris", "wine", "breast_cancer":
        points, classes = getattr(datasets, f"load_{name}")(return_X_y=True)
        points = points if name == "iris" else (points - points.mean(0)) / points.std(0)
        tables.append(Table(name, points, classes, classes.max() + 1))
    for n, d, k, spread in (3000, 2, 12, 0.02), (5000, 3, 25, 0.02), (5000, 8, 6, 0.1):
        tables.append(Table(f"{k} groups", groups(n, d, k, spread)[0], np.arange(n) % k, k))
    return tables


def colored() -> list[Table]:
    return [
        Table("8 unfair groups", *groups(2000, 2, 8, 0.05, lean=0.3), 5),
        Table("heavy tails", *heavy_tails(20_000, 4), 5),
    ]


def cost_of(points: Floats, labels: Array) -> float:
    """With each cluster in its minimum enclosing ball."""
    with open_backend("cpu") as backend:
        radii = balls_at_any_scale(backend, points, labels.astype(np.int8))[1]
    return float(np.linalg.norm(radii, POWER))


def outcome(found: gpu_msr.Solution) -> str:
    return "proved" if found.status == "optimal" else f"gap {found.gap:.1%}"


def find_groups(tables: list[Table], backend: str) -> None:
    names = [*(f"power {power}" for power in (*OTHER_POWERS, POWER)), *PEERS]
    costs = [f"{name}: {what}" for name in PEERS for what in ("s", "cost")]
    head("table", "d", "k", *names, f"power {POWER}: s", "outcome", *costs)
    scores = []
    for name, points, classes, k in tables:
        ours = [
            gpu_msr.solve(points, k, power=power, time_limit=SECONDS, backend=backend)
            for power in (*OTHER_POWERS, POWER)
        ]
        peers = [timed(lambda peer=peer: peer(points, k)) for peer in PEERS.values()]  # noqa: B023
        every = [*(found.labels for found in ours), *(labels for _, labels in peers)]
        scores.append([adjusted_rand_score(classes, labels) for labels in every])
        cells = [f"{ours[-1].seconds:.2f}", outcome(ours[-1])]
        for seconds, labels in peers:
            cells += [f"{seconds:.3f}", f"{cost_of(points, labels) / ours[-1].cost:.2f}"]
        row(
            name,
            points.shape[1],
            k,
            *(f"{round(score, 2) + 0:.2f}" for score in scores[-1]),
            *cells,
        )
    row("mean", "", "", *(f"{statistics.mean(own):.2f}" for own in zip(*scores, strict=True)))


def least_balance(labels: Array, colors: Array) -> float:
    """The least ratio of a colour's share of a cluster to its overall share, or the inverse."""
    counts = np.array(
        [np.bincount(colors[labels == j], minlength=colors.max() + 1) for j in set(labels)]
    )
    ratios = counts / counts.sum(1, keepdims=True) / (np.bincount(colors) / len(colors))
    return float(min(ratios.min(), 1 / ratios.max()))


def be_fair(tables: list[Table], backend: str) -> None:
    head("table", "k", "method", "seconds", "cost", "least balance", "largest cluster", "outcome")
    for name, points, colors, k in tables:
        options = {"power": POWER, "time_limit": PROOF_SECONDS, "backend": backend}
        results = {method: (*timed(lambda: peer(points, k)), "") for method, peer in PEERS.items()}  # noqa: B023
        for method, constraints in ("plain", []), ("fair", [FAIR]):
            found = gpu_msr.solve(points, k, colors=colors, constraints=constraints, **options)
            results[method] = found.seconds, found.labels, outcome(found)
        for method, (seconds, labels, end) in results.items():
            balance, largest = (
                least_balance(labels, colors),
                np.bincount(labels).max() / len(labels),
            )
            cost = cost_of(points, labels)
            row(name, k, method, f"{seconds:.2f}", cost, f"{balance:.2f}", f"{largest:.0%}", end)


def prove(backend: str) -> None:
    unfair, tails = groups(2000, 2, 8, 0.03, lean=0.3), heavy_tails(20_000, 4)
    strays = with_strays(groups(5000, 3, 6, 0.02), 50)
    unfair_strays = with_strays(groups(3000, 2, 6, 0.03, lean=0.3), 30)
    head(
        "data",
        "n",
        "d",
        "k",
        "z",
        "power",
        f"cost at {EARLY:g} s above the last",
        "seconds",
        "outcome",
    )
    for name, (points, colors), k, outliers, power in [
        ("25 groups", groups(5000, 3, 25, 0.02), 25, 0, 4),
        ("even square", groups(2000, 2, 2000, 0), 12, 0, 2),
        ("even square", groups(2000, 2, 2000, 0), 12, 0, math.inf),
        ("even square", groups(100_000, 2, 100_000, 0), 20, 0, 3),
        ("even cube", groups(3000, 3, 3000, 0), 10, 0, 4),
        ("even cube", groups(3000, 6, 3000, 0), 12, 0, 8),
        ("one cloud", groups(5000, 20, 1, 0.1), 6, 0, 4),
        ("heavy tails", tails, 8, 0, 4),
        ("heavy tails", tails, 5, 200, 4),
        ("6 groups, strays", strays, 6, 50, 4),
        ("6 groups, strays, fair", strays, 6, 50, 4),
        ("8 unfair groups, fair", unfair, 4, 0, 4),
        ("8 unfair groups, fair", unfair, 8, 0, 4),
        ("8 unfair groups, fair", unfair, 8, 0, math.inf),
        ("8 unfair groups, fair", groups(20_000, 2, 8, 0.03, lean=0.3), 8, 0, 4),
        ("8 unfair groups, fair", groups(200_000, 2, 8, 0.03, lean=0.3), 8, 0, 4),
        ("6 unfair groups, fair", groups(3000, 3, 6, 0.04, lean=0.3), 6, 0, 2),
        ("6 unfair groups, strays, fair", unfair_strays, 6, 30, 4),
        ("heavy tails, fair", tails, 5, 0, math.inf),
        ("even square, capped", groups(2000, 2, 2000, 0), 6, 0, 2),
        ("heavy tails, capped", tails, 5, 0, 4),
    ]:
        seen: list[gpu_msr.Progress] = []
        cap = gpu_msr.MaxSize(math.ceil(CAP * len(points) / k))
        constraints = [FAIR] * name.endswith("fair") + [cap] * name.endswith("capped")
        found = gpu_msr.solve(
            points, k, colors=colors, constraints=constraints, outliers=outliers,
            power=power, time_limit=PROOF_SECONDS, backend=backend, callback=seen.append,
        )  # fmt: skip
        early = min((now.cost for now in seen if now.seconds <= EARLY), default=math.inf)
        sizes = f"{len(points):,}", points.shape[1], k, outliers, f"{power:g}"
        row(
            name,
            *sizes,
            f"{max(early / found.cost - 1, 0):.1%}",
            f"{found.seconds:.1f}",
            outcome(found),
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("comparison", choices=["groups", "fairness", "proofs"])
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        metavar="'FILE [-k K] [--labels COLUMN] [--columns A,B] [--standardize]'",
        help="use this table in place of the built-in data; may be repeated",
    )
    parser.add_argument("--backend", default="cpu")
    args = parser.parse_args()
    try:
        tables = [table(spec) for spec in args.table]
        print_machine(args.backend)
    except (gpu_msr.InputError, gpu_msr.BackendError) as error:
        parser.error(str(error))
    for peer in PEERS.values():  # imports are not timed
        peer(np.eye(3), 2)
    if args.comparison == "groups":
        find_groups(tables or labelled(), args.backend)
    elif args.comparison == "fairness":
        be_fair(tables or colored(), args.backend)
    else:
        prove(args.backend)


if __name__ == "__main__":
    main()
