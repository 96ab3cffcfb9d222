"""Give turns to the tree and its helpers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .._run.state import Run, TooFewNodes
from .effort import Account
from .tree.waves import Tree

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


class Turns:
    """Gives each turn to the helpers that are due, or else to whoever has been served least.

    Those that wait for effort go on waiting while the tree is forecast to end within `patience`.
    """

    def __init__(self, run: Run, tree: Tree, helpers: list[Helper], patience: float) -> None:
        self._run, self._tree, self._helpers = run, tree, helpers
        self._account = Account(TREE_WEIGHT, 0.0, trial=0.0)  # the tree's
        self._patience, self._waited = patience, 0.0  # the effort that counts for the helpers
        self._next_look = 0.0
        self._leader: Helper | None = None  # who raised the floor last, unless the tree did

    def _gap(self, bound: float) -> float:
        return 1 - bound / cutoff if (cutoff := self._tree.cutoff) else 0.0

    def _end_waiting(self) -> None:
        """A forecast is rough, so after a good one the next is made only much later."""
        effort = self._account.effort
        if effort >= self._next_look and any(
            self._waited < helper.effort <= effort for helper in self._helpers
        ):
            if self._account.forecast > self._patience:
                self._waited = effort
            else:
                self._next_look = 2 * effort

    def take(self) -> None:
        tree = self._tree
        self._end_waiting()
        ready = [helper for helper in self._helpers if helper.effort <= self._waited]
        due = [h for h in ready if h.nodes is not None and h.nodes <= tree.nodes]
        # A helper that waits for nodes may put candidates into the pool.
        if due := [helper for helper in due if not (helper.nodes and tree.crowded)]:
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
        bound = tree.bound
        after, overall = self._gap(bound), self._gap(run.floor)
        if bound >= run.floor:
            self._leader = None
        worth = max(math.sqrt(overall / after), LEAST_WORTH) if 0 < overall < after else 1.0
        if not bound:
            worth = LEAST_WORTH
        leads = not self._leader and bound > 0
        self._account.charge(run.effort - effort, (before, after), leads, worth)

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
