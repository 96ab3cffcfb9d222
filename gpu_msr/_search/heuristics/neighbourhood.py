"""Detours: short searches below a string that keeps the incumbent's outline."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._base.rows import farthest_first
from ..._model.frontier import Strings
from ..._run.state import Run
from ..tree.waves import Detour, Tree

SHARE = 64  # a detour is as wide as one part in this many of the nodes so far


def outline(run: Run, tree: Tree) -> Strings:
    """Pin a few inner points of each large cluster. Rims, small clusters and outliers stay free."""
    problem, (labels, balls) = run.problem, run.best.tighten()
    rng = np.random.RandomState(tree.nodes % 2**32)
    rows = np.arange(len(labels)) if len(labels) <= 4096 else rng.randint(len(labels), size=4096)
    of_rows, spare = labels[rows], problem.k + problem.outliers
    pinned: list[int] = []
    owners: list[int] = []
    for j in np.argsort(-balls.radii, kind="stable"):
        members = rows[of_rows == j]
        if len(members) < 4 or not balls.radii[j]:
            continue
        points = problem.points[members]
        steps = points - balls.centers[j]
        depth = np.argsort(np.einsum("ij,ij->i", steps, steps), kind="stable")
        inner = depth[: len(depth) - min(len(depth) // 3, rng.randint(1, spare + 1))][::-1]
        seeds = inner[farthest_first(points[inner], 3)[0]]
        pinned += members[seeds].tolist()
        owners += [owners[-1] + 1 if owners else 0] * len(seeds)
    return Strings.single(pinned, owners)


def detours(run: Run, tree: Tree) -> Iterator[int]:
    """Each time the nodes have doubled, a detour sets out if the last one has ended."""
    while True:
        while tree.on_detour:
            yield tree.nodes + 1
        string = outline(run, tree)
        sites = tree.sites.of(string.rows[0])
        if len(set(sites)) == len(sites):  # copies may have two labels
            tree.start(Detour(string, max(8, tree.nodes // SHARE)))
        yield 2 * tree.nodes
