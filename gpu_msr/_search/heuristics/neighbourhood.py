"""Detours: short searches below a string that keeps the incumbent's outline."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._run.state import Run
from ..tree.frontier import NONE, Batch, Frontier
from ..tree.step import Stepper
from ..tree.waves import Tree


def neighbourhood_root(stepper: Stepper, seed: int) -> Batch:
    """Pin a few inner points of each large cluster. Rims, small clusters and outliers stay free."""
    kernels, best = stepper.kernels, stepper.best
    labels, balls = best.tighten()
    rng = np.random.RandomState(seed % 2**32)
    rows = (
        rng.permutation(len(labels)) if len(labels) <= 4096 else rng.randint(len(labels), size=4096)
    )
    spare = kernels.problem.k + kernels.problem.outliers
    root, opened = Batch(kernels.pool.empty_string(), np.zeros(1)), 0
    for j in np.argsort(-balls.radii, kind="stable"):
        members = rows[labels[rows] == j]
        if len(members) < 4 or not balls.radii[j]:
            continue
        points = kernels.problem.points[members]
        depth = np.argsort(((points - balls.centers[j]) ** 2).sum(1), kind="stable")
        inner = depth[: len(depth) - min(len(depth) // 3, rng.randint(1, spare + 1))]
        pinned = [inner[-1]]
        for _ in range(2):
            nearest = np.min([((points[inner] - points[p]) ** 2).sum(1) for p in pinned], axis=0)
            pinned.append(inner[nearest.argmax()])
        for seat in dict.fromkeys(kernels.seat_rows(members[pinned]).tolist()):
            child, _ = stepper.extend(root, np.array([seat]), np.array([1 << opened], np.uint64))
            kernels.pool.release(root.slots)
            if not child.size:
                return NONE
            root = child
        opened += 1
    return root


def detours(run: Run, tree: Tree) -> Iterator[int]:
    """Each time the nodes have doubled, spend a twelfth more near the incumbent."""
    depth = 4 * run.problem.k + 2 * min(run.problem.outliers, 64) + 16  # about that of one dive
    while True:
        nearby = Frontier(tree.kernels.pool, neighbourhood_root(tree.stepper, tree.nodes))
        nearby.beam_share = 1
        width = max(8, tree.nodes // 12 // depth)
        end = tree.nodes + min(width * depth, run.nodes_left)
        while tree.nodes < end and nearby.bound < tree.cutoff and not nearby.crowded:
            tree.wave(nearby, width)
        nearby.clear()
        yield 2 * tree.nodes
