"""Who runs when.

Beside the tree there are helpers: heuristics, which offer clusterings to `run.best`, and bounds,
which call `run.raise_floor`. Each is a generator that yields between its turns. A number asks for
the next turn once the tree has so many nodes, and None for a share of the effort.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .._run.state import Run, TooFewNodes
from .bounds.chain import chain
from .bounds.covering.stages import covering
from .effort import Account
from .heuristics.linkage import linkage
from .heuristics.neighbourhood import detours
from .heuristics.rounding import Rounding
from .heuristics.thinning import thinning
from .heuristics.wandering import wandering
from .tree.waves import Tree

LONG = 4096  # the nodes after which a search has proved long enough to pay for more than the tree
TREE_WEIGHT, HELPER_WEIGHT = 0.06, 0.04  # the least that each has, however little it achieves
LEAST_WORTH = 0.25  # what is left of the tree's weight when another bound is far ahead


@dataclass(eq=False)
class Helper:
    """It waits until the tree has had so many `nodes` and so much `effort`."""

    turns: Iterator[int | None]
    nodes: int | None = 0
    effort: float = 0.0
    trial: float = 2.5e9  # the effort for which it is trusted without a gain
    account: Account | None = None


def head_start(run: Run) -> float:
    """The effort that the tree has to itself. It pays nothing for its first k + z points."""
    k, z = run.problem.k, run.problem.outliers
    many = 8 if run.problem.rules.active else 15
    return 5e7 if z >= 16 else 4e8 if k + z >= many else 1.3e9


def helpers(run: Run, tree: Tree) -> list[Helper]:
    rounding, later = Rounding(run, tree.kernels), head_start(run)
    return [
        Helper(chain(run), nodes=LONG),
        Helper(linkage(run, tree.kernels, LONG)),
        Helper(detours(run, tree), nodes=LONG),
        Helper(thinning(run, tree.kernels), effort=later),
        Helper(wandering(run, tree.kernels), effort=later, trial=0.0),
        Helper(covering(run, tree, rounding.propose), nodes=None, effort=later),
    ]


def search(run: Run) -> str:
    """Close the gap, or spend the nodes."""
    if not run.best.cost:
        return "optimal"
    tree = Tree(run)
    turns = Turns(run, tree, helpers(run, tree))
    while max(tree.bound, run.floor) < tree.cutoff:
        run.raise_floor(tree.bound)
        if tree.exhausted:
            return "precision_limit"
        if not run.nodes_left:
            return "node_limit"
        turns.take()
    run.floor = tree.cutoff
    return "precision_limit"  # shows only if rounding the final centres reopens the gap


class Turns:
    """Gives each turn to the helpers that are due, or else to whoever has been served least."""

    def __init__(self, run: Run, tree: Tree, helpers: list[Helper]) -> None:
        self._run, self._tree, self._helpers = run, tree, helpers
        self._account = Account(TREE_WEIGHT, 0.0, trial=0.0)  # the tree's
        self._leader: Helper | None = None  # who raised the floor last, unless the tree did

    def _gap(self, bound: float) -> float:
        return 1 - bound / self._tree.cutoff if self._tree.cutoff else 0.0

    def take(self) -> None:
        tree = self._tree
        ready = [helper for helper in self._helpers if helper.effort <= self._account.effort]
        due = [h for h in ready if h.nodes is not None and h.nodes <= tree.nodes]
        # A helper that waits for nodes may put candidates into the pool.
        if due := [helper for helper in due if not (helper.nodes and tree.frontier.crowded)]:
            for helper in due:
                self._help(helper)
                if helper.effort:  # these go one after the other
                    break
            return
        served = {h: self._account_of(h).served for h in ready if h.nodes is None}
        if served and (tree.overflows or min(served.values()) <= self._account.served):
            self._help(min(served, key=served.__getitem__))
        else:
            self._grow()

    def _account_of(self, helper: Helper) -> Account:
        helper.account = helper.account or Account(
            HELPER_WEIGHT, self._account.served, helper.trial
        )
        return helper.account

    def _grow(self) -> None:
        """The tree is judged by its own bound, which may end the search while it is behind."""
        run, tree = self._run, self._tree
        effort, before = run.effort, self._gap(tree.bound)
        tree.grow()
        after = self._gap(tree.bound)
        if tree.bound >= run.floor:
            self._leader = None
        overall = self._gap(run.floor)
        worth = max(math.sqrt(overall / after), LEAST_WORTH) if 0 < overall < after else 1.0
        if not tree.bound:
            worth = LEAST_WORTH
        self._account.charge(
            run.effort - effort, (before, after), not self._leader and tree.bound > 0, worth
        )

    def _help(self, helper: Helper) -> None:
        run, shares = self._run, helper.nodes is None
        effort, floor, gap = run.effort, run.floor, self._gap(run.floor)
        cost = run.best.cost
        try:
            helper.nodes = next(helper.turns)
        except (StopIteration, TooFewNodes):
            self._helpers.remove(helper)
        if run.floor > floor:
            self._leader = helper
        if shares:
            after = min(self._gap(run.floor), gap * run.best.cost / cost)
            self._account_of(helper).charge(
                run.effort - effort, (gap, after), helper is self._leader
            )
        if run.nodes:
            run.report()
