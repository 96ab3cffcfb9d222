"""A search that keeps stopping and going on from its strings, for `gpu-msr crosscheck`."""

from __future__ import annotations

from ..._run.state import Run
from .waves import Tree


def replant(run: Run) -> str:
    """The tree alone, whose pool is emptied and planted anew after every other wave."""
    tree = Tree(run)
    tree.wave.working_set.seat_rows(run.best.tighten()[1].rim)
    while not tree.exhausted and run.nodes_left:
        tree.grow()
        tree.grow()
        tree.settle()
        tree.restart(tree.frontier())
    tree.tend()
    return "node_limit"
