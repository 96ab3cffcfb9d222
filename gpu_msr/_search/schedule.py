"""Who runs when.

Beside the tree there are heuristics, which offer clusterings to `run.best`, and bounds, which call
`run.raise_floor`. Each is a generator that does some work, then yields the node count at which it
wants its next turn.
"""

from __future__ import annotations

from collections.abc import Iterator

from .._run.state import Run
from .bounds.chain import chain
from .heuristics.linkage import linkage
from .heuristics.neighbourhood import detours
from .tree.waves import Tree

LONG = 4096  # the nodes after which a search has proved long enough to pay for more than the tree


def helpers(run: Run, tree: Tree) -> dict[Iterator[int], int]:
    """Every heuristic and bound, with the node count of its first turn."""
    return {
        chain(run): LONG,
        linkage(run, tree.kernels, LONG): 0,
        detours(run, tree): LONG,
    }


def search(run: Run) -> str:
    """Close the gap, or spend the nodes."""
    if not run.best.cost:
        return "optimal"
    tree = Tree(run)
    waiting = helpers(run, tree)
    while max(tree.bound, run.floor) < tree.cutoff:
        run.raise_floor(tree.bound)
        if tree.exhausted:
            return "precision_limit"
        if not run.nodes_left:
            return "node_limit"
        due = [helper for helper, turn in waiting.items() if turn <= run.nodes]
        if not due or tree.frontier.crowded:
            tree.grow()
            continue
        for helper in due:
            waiting[helper] = next(helper, _NEVER)
    run.floor = tree.cutoff
    return "precision_limit"  # shows only if rounding the final centres reopens the gap


_NEVER = 1 << 62
