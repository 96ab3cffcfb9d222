"""Who runs when.

Beside the tree there are helpers: heuristics, which offer clusterings to `run.best`, and bounds,
which call `run.raise_floor`. Each is a generator that yields between its turns. A number asks for
the next turn once the tree has so many nodes, and None for a share of the effort.
"""

from __future__ import annotations

from .._run.state import Run
from .bounds.chain import chain
from .bounds.covering.stages import DIRECT_AXES, covering
from .heuristics.linkage import linkage
from .heuristics.neighbourhood import detours
from .heuristics.rounding import Rounding
from .heuristics.thinning import thinning
from .heuristics.wandering import wandering
from .tree.waves import Tree
from .turns import Helper, Turns

LONG = 4096  # the nodes after which a search has proved long enough to pay for more than the tree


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


def helpers(run: Run, tree: Tree) -> list[Helper]:
    rounding, later = Rounding(run, tree.sites), head_start(run)
    return [
        Helper(chain(run), nodes=LONG),
        Helper(linkage(run, tree, 2 * LONG)),
        Helper(detours(run, tree), nodes=2 * LONG),
        Helper(thinning(run, tree.sites), effort=later),
        Helper(wandering(run, tree.sites), effort=later, trial=0.0),
        Helper(covering(run, tree, rounding.propose), nodes=None, effort=later),
    ]


def search(run: Run) -> str:
    """Close the gap, or spend the nodes."""
    if not run.best.cost:
        return "optimal"
    tree = Tree(run)
    turns = Turns(run, tree, helpers(run, tree), patience(run))
    spent = False
    while max(tree.bound, run.floor) < tree.cutoff:
        run.raise_floor(tree.bound)
        if tree.exhausted:
            return "precision_limit"
        if spent:
            return "node_limit"
        if spent := not run.nodes_left:
            tree.grow()  # makes the last wave's children, whose bounds cost no nodes
        else:
            turns.take()
    run.floor = tree.cutoff
    return "precision_limit"  # shows only if rounding the final centres reopens the gap
