"""Detours: short searches below a string that keeps the incumbent's outline."""

from __future__ import annotations

import numpy as np

from ..._base.rows import farthest_first
from ..._model.frontier import Strings
from ..._run.state import Run
from ..part import Part, Wants
from ..tree.waves import Detour, Tree

AFTER_NODES = 8192  # in a shorter search the tree's own beam does as well
SHARE, LEAST_WIDTH = 1 / 64, 8  # a detour's width, as a share of the nodes so far
SAMPLE = 4096  # rows from which the pins are chosen
PINS = 3  # of each cluster: enough to fix where it is, and few enough to let it change
FREE_SHARE = 1 / 3  # the most of a cluster's rows, from the outside, that are never pinned


def outline(run: Run, tree: Tree) -> Strings:
    """Pin a few inner points of each large cluster. Rims, small clusters and outliers stay free."""
    problem, (labels, balls) = run.problem, run.best.tighten()
    rng = np.random.RandomState(tree.nodes % 2**32)
    rows = (
        np.arange(len(labels)) if len(labels) <= SAMPLE else rng.randint(len(labels), size=SAMPLE)
    )
    of_rows, spare = labels[rows], problem.k + problem.outliers
    pinned: list[int] = []
    owners: list[int] = []
    for j in np.argsort(-balls.radii, kind="stable"):
        members = rows[of_rows == j]
        if len(members) <= PINS or not balls.radii[j]:
            continue
        points = problem.points[members]
        steps = points - balls.centers[j]
        depth = np.argsort(np.einsum("ij,ij->i", steps, steps), kind="stable")
        free = min(int(FREE_SHARE * len(depth)), rng.randint(1, spare + 1))
        inner = depth[: len(depth) - free][::-1]
        seeds = inner[farthest_first(points[inner], PINS)[0]]
        pinned += members[seeds].tolist()
        owners += [owners[-1] + 1 if owners else 0] * len(seeds)
    return Strings.single(pinned, owners)


class Detours(Part):
    """Each time the nodes have doubled, a detour sets out. Its waves and finds are the tree's."""

    name, changes_tree = "detours", True
    _last_nodes = 0

    @property
    def wants(self) -> Wants:
        tree = self.tree
        due = tree.nodes >= max(AFTER_NODES, 2 * self._last_nodes)
        return Wants.TURN if due and not tree.on_detour and not tree.crowded else Wants.NOTHING

    def take_turn(self) -> None:
        tree, string = self.tree, outline(self.run, self.tree)
        sites, self._last_nodes = tree.sites.of(string.rows[0]), tree.nodes
        if len(set(sites)) == len(sites):  # copies may have two labels
            tree.start(Detour(string, max(LEAST_WIDTH, int(SHARE * tree.nodes))))
