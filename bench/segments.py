"""Fair, balanced and compact segments, beside k-means with a fair assignment.

That peer is the method of Bera, Chakrabarty, Flores and Negahbani (2019): k-means, and then a
linear programme that gives the rows to its centres. Here it also keeps the min size.
"""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np
from common import head, print_machine, row, timed
from powers import FAIR, POWER, Table, colored, cost_of, least_balance, table
from scipy import optimize, sparse
from scipy.cluster.vq import kmeans
from scipy.spatial.distance import cdist

import gpu_msr
from gpu_msr._base.types import Array, Floats
from gpu_msr._reports.summary import variance_inside

RISE, SECONDS, STARTS = 0.15, 20.0, 10


def fair_kmeans(points: Floats, colors: Array, k: int, min_size: int) -> Array:
    """A row that the programme splits goes to its largest part, so it is only nearly fair."""
    centers = kmeans(points, k, iter=STARTS, seed=0)[0]
    has = (colors == np.arange(colors.max() + 1)[:, None]).astype(float)
    shares, kept = has.mean(1, keepdims=True), 1 - FAIR.delta
    sums = np.vstack([shares * kept - has, has - shares / kept, -np.ones(len(points))])
    limits = np.append(np.zeros(2 * len(has)), -min_size)
    parts = optimize.linprog(
        cdist(centers, points, "sqeuclidean").ravel(),
        sparse.block_diag([sparse.csr_matrix(sums)] * len(centers)),
        np.tile(limits, len(centers)),
        sparse.hstack([sparse.identity(len(points))] * len(centers)),
        np.ones(len(points)),
    ).x
    return parts.reshape(len(centers), -1).argmax(0)


def compare(data: Table, backend: str) -> None:
    name, points, colors, k = data
    min_size = len(points) // (2 * k)
    seconds, labels = timed(partial(fair_kmeans, points, colors, k, min_size))
    results = {"fair k-means": (seconds, labels, "")}
    for method, rise in ("ours", None), ("ours, compact", RISE):
        found = gpu_msr.solve(
            points, k, colors=colors, constraints=[FAIR, gpu_msr.MinSize(min_size)], power=POWER,
            compact=rise, time_limit=SECONDS, backend=backend,
        )  # fmt: skip
        results[method] = found.seconds, found.labels, f"{found.gap:.1%}"
    for method, (seconds, labels, gap) in results.items():
        figures = variance_inside(labels, points), least_balance(labels, colors)
        cost = cost_of(points, labels)
        row(name, k, method, f"{seconds:.1f}", *(f"{x:.3f}" for x in figures), cost, gap)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", default=[], help="as for powers.py")
    parser.add_argument("--backend", default="cpu")
    args = parser.parse_args()
    try:
        tables = [table(spec) for spec in args.table]
        print_machine(args.backend)
    except (gpu_msr.InputError, gpu_msr.BackendError) as error:
        parser.error(str(error))
    head("table", "k", "method", "seconds", "variance inside", "least balance", "cost", "gap")
    for data in tables or colored():
        compare(data, args.backend)


if __name__ == "__main__":
    main()
