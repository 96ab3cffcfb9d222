"""Give turns to the tree and its helpers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .._checkpoint.file import Notes
from .._run.state import Run, TooFewNodes
from .effort import Account
from .tree.waves import Tree

TREE_WEIGHT, HELPER_WEIGHT = 0.06, 0.04  # the least that each has, however little it achieves
LEAST_WORTH = 0.25  # what is left of the tree's weight when another bound is far ahead


@dataclass(eq=False)
class Helper:
    """It waits until the tree has had so many `nodes` and so much `effort`.

    A checkpoint keeps the account of one that has a `name`, and its `notes`. Others start anew.
    """

    turns: Iterator[int | None]
    nodes: int | None = 0
    effort: float = 0.0
    trial: float = 2.5e9  # the effort for which it is trusted without a gain
    name: str = ""
    notes: Callable[[], Notes | None] = lambda: None
    account: Account | None = None
    started: bool = False
    finished: bool = False
    # One that starts anew in each of many short calls must not take all its turns at once.
    restarted: bool = False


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
        self._named = {helper.name: helper for helper in helpers if helper.name}
        self._tree_bound = tree.bound  # after its last turn

    def notes(self) -> Notes:
        helpers = {
            name: {
                "started": helper.started,
                "finished": helper.finished,
                "account": helper.account and helper.account.notes(),
                "work": None if helper.finished else helper.notes(),
            }
            for name, helper in self._named.items()
        }
        waiting = {"waited": self._waited, "next_look": self._next_look}
        leader = self._leader and self._leader.name
        return helpers | waiting | {"leader": leader, "tree": self._account.notes()}

    def resume(self, notes: Notes) -> None:
        """Go on sharing the effort as an earlier call did."""
        self._account.resume(notes["tree"])
        self._waited, self._next_look = notes["waited"], notes["next_look"]
        self._leader = self._named.get(notes["leader"])
        for name, helper in self._named.items():
            helper.started, helper.finished = notes[name]["started"], notes[name]["finished"]
            if helper.started:
                helper.nodes, helper.restarted = None, True
            if helper.finished:
                self._helpers.remove(helper)
            if notes[name]["account"]:
                self._account_of(helper).resume(notes[name]["account"])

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
        effort, before = run.effort, tree.gap_of(self._tree_bound)
        tree.grow()
        bound = self._tree_bound = tree.bound
        after, overall = tree.gap_of(bound), tree.gap_of(run.floor)
        if bound >= run.floor:
            self._leader = None
        worth = max(math.sqrt(overall / after), LEAST_WORTH) if 0 < overall < after else 1.0
        if not bound:
            worth = LEAST_WORTH
        leads = not self._leader and bound > 0
        self._account.charge(run.effort - effort, (before, after), leads, worth)

    def _help(self, helper: Helper) -> None:
        run, shares = self._run, helper.nodes is None
        effort, floor, gap = run.effort, run.floor, self._tree.gap_of(run.floor)
        cost = run.best.cost
        helper.started = True
        try:
            nodes = next(helper.turns)
            helper.nodes = None if helper.restarted else nodes
        except (StopIteration, TooFewNodes) as end:
            helper.finished = isinstance(end, StopIteration)
            self._helpers.remove(helper)
        finally:  # or a turn that is longer than each of many calls would be all that they run
            if run.floor > floor:
                self._leader = helper
            if shares:
                after = min(self._tree.gap_of(run.floor), gap * run.best.cost / cost)
                self._account_of(helper).charge(
                    run.effort - effort, (gap, after), helper is self._leader
                )
        self._tree.tend()
        if run.nodes:
            run.report()
