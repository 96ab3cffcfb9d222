"""Who runs when.

Beside the tree there are helpers: heuristics, which offer clusterings to `run.best`, and bounds,
which call `run.raise_floor`. Each is a generator that yields between its turns. A number asks for
the next turn once the tree has so many nodes, and None for a share of the effort.
"""

from __future__ import annotations

from typing import Any

from .._checkpoint.file import ALL_WORK, Notes, Work
from .._run.state import Run
from .bounds.chain import chain
from .bounds.covering.stages import DIRECT_AXES, Covering
from .heuristics.linkage import linkage
from .heuristics.neighbourhood import detours
from .heuristics.rounding import Rounding
from .heuristics.thinning import thinning
from .heuristics.wandering import wandering
from .tree.waves import Tree
from .turns import Helper, Turns

LONG = 4096  # the nodes after which a search has proved long enough to pay for more than the tree
_CLOSED = "precision_limit"  # shows only if rounding the final centres reopens the gap


def head_start(run: Run) -> float:
    """The effort that the tree has to itself. It pays nothing for its first k + z points."""
    k, z = run.problem.k, run.problem.outliers
    many = 8 if run.problem.rules.active else 15
    size = max(len(run.problem.points) / 60_000, 1)  # the helpers' turns take longer too
    return 6e8 / z if z >= 16 else size * (4e8 if k + z >= many else 1.3e9)


def patience(run: Run) -> float:
    """The tree stays alone if it looks like ending within this effort.

    That is more where the covering bound is weak: on a projection, and where it counts colours.
    """
    if run.problem.points.shape[1] > DIRECT_AXES:
        return 3e10
    return 1.5e10 if run.problem.rules.active else 4e9


def helpers(run: Run, tree: Tree, notes: Notes) -> list[Helper]:
    """`notes` are those of a checkpoint, if any."""
    rounding, later = Rounding(run, tree.sites), head_start(run)
    noted, thinned, wandered = (
        dict(notes.get(name, {}).get("work") or {})
        for name in ("covering", "thinning", "wandering")
    )
    covering = Covering(run, tree, rounding.propose, noted or None)
    return [
        Helper(chain(run), nodes=LONG),
        Helper(linkage(run, tree, 2 * LONG)),
        Helper(detours(run, tree), nodes=2 * LONG),
        Helper(
            thinning(run, tree.sites, thinned), effort=later, name="thinning", notes=thinned.copy
        ),
        Helper(
            wandering(run, tree.sites, wandered),
            effort=later,
            trial=0.0,
            name="wandering",
            notes=wandered.copy,
        ),
        Helper(covering.turns(), nodes=None, effort=later, name="covering", notes=covering.notes),
    ]


def _tree(run: Run, client: Any) -> Tree:
    if client is None:
        return Tree(run, run.inherited.frontier)
    from .spread.tree import SpreadTree  # asyncio is slow to import

    return SpreadTree(run, run.inherited.frontier, client)


def search(run: Run, client: Any = None) -> str:
    """Close the gap, or spend the nodes. `client` is that of a Dask cluster."""
    if not run.best.cost:
        return "optimal"
    if run.floor >= run.cutoff:  # by a checkpoint
        return _CLOSED
    tree, notes = _tree(run, client), run.inherited.notes
    turns = Turns(run, tree, helpers(run, tree, notes), patience(run))
    if notes:
        turns.resume(notes)

    def open_work(final: bool) -> Work:
        if final:
            tree.settle()
        return Work(tree.frontier(), turns.notes())

    run.open_work, run.inherited = open_work, ALL_WORK
    try:
        return _close_gap(run, tree, turns)
    finally:
        tree.close()


def _close_gap(run: Run, tree: Tree, turns: Turns) -> str:
    spent = False
    while max(tree.bound, run.floor) < run.cutoff:
        run.raise_floor(tree.bound)
        if tree.exhausted:
            return "precision_limit"
        if spent:
            return "node_limit"
        if run.checkpoint and run.checkpoint.due:
            run.save(final=False)
        if spent := not run.nodes_left:
            tree.grow()  # makes the last wave's children, whose bounds cost no nodes
        else:
            turns.take()
    run.raise_floor(run.cutoff)
    return _CLOSED
