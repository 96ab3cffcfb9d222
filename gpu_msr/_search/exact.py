"""The exact method: give turns to the parts of the search until the gap is closed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from .._base.types import Notes
from .._model.frontier import ALL_WORK, Work
from .._run.state import Run, TooFewNodes
from .bounds.chain import Chain
from .bounds.discs.bound import DiscBound
from .bounds.lagrangian.bound import LagrangianBound
from .bounds.lagrangian.cluster_bound import ClusterBound
from .bounds.lagrangian.smoothed_bound import SmoothedBound
from .bounds.moments.bound import MomentBound
from .bounds.subsets import Subsets
from .bounds.tree import TreeBound
from .heuristics.annealing import Annealing
from .heuristics.diving import Diving
from .heuristics.linkage import Cuts
from .heuristics.rebuilding import Rebuilding
from .heuristics.repairing import Repairing
from .heuristics.rounding import Rounding
from .heuristics.seeding import Seeding
from .heuristics.shaking import Shaking
from .heuristics.swaps import Swaps
from .heuristics.thinning import Thinning
from .part import Context, Fits, Part, Wants
from .schedule import Schedule
from .shortage import within_memory
from .tree.waves import Tree

# Of those that want the next turn, the first gets it. The first bound has the head start.
PARTS: list[type[Part]] = [
    Repairing,
    Cuts,
    Seeding,
    Chain,
    Subsets,
    Rounding,
    Thinning,
    Shaking,
    Swaps,
    Annealing,
    Rebuilding,
    Diving,
    TreeBound,
    MomentBound,
    DiscBound,
    SmoothedBound,
    ClusterBound,
    LagrangianBound,
]

_CLOSED = "precision_limit"  # shows only if a node is unresolved, or rounding reopens the gap


def search(run: Run, client: Any = None, classes: Sequence[type[Part]] = PARTS) -> str:
    """Close the gap, or spend the nodes. `client` is that of a Dask cluster."""
    return within_memory(run, classes, partial(_search, run, client))


def _search(run: Run, client: Any, classes: Sequence[type[Part]]) -> str:
    if not run.best.cost:
        return "optimal"
    if run.bound >= run.cutoff:  # by the first bound or a checkpoint
        return _CLOSED
    with run.counting(TreeBound.name):
        context = Context(run, _tree(run, client))
    fitting = (cls for cls in classes if Fits.of(run.problem) in cls.fits)
    tree, parts = context.tree, [cls(context) for cls in fitting if cls.applies_to(run.problem)]
    schedule = Schedule(parts, run.problem)
    _resume([*parts, schedule], run.inherited.notes)

    def open_work(final: bool) -> Work:
        if final:
            tree.settle()
        return Work(tree.frontier(), _notes_of([*parts, schedule]))

    run.open_work, run.inherited = open_work, ALL_WORK
    try:
        return _close_gap(run, tree, schedule)
    finally:
        with run.counting(TreeBound.name):
            tree.close()


def _tree(run: Run, client: Any) -> Tree:
    if client is None:
        return Tree(run, run.inherited.frontier)
    from .spread.tree import SpreadTree  # asyncio is slow to import

    return SpreadTree(run, run.inherited.frontier, client)


def _close_gap(run: Run, tree: Tree, schedule: Schedule) -> str:
    part = None
    while True:
        if not isinstance(part, TreeBound):  # whose own turn ends with this
            with run.counting(TreeBound.name):
                tree.tend()
        if run.nodes:
            run.report()
        if run.bound >= run.cutoff or tree.exhausted:
            return _CLOSED
        if run.checkpoint and run.checkpoint.due:
            run.save(final=False)
        follows_a_wave = isinstance(part, TreeBound)
        part = schedule.choose() if run.nodes_left else None
        is_under_way = tree.is_ahead or run.promised_nodes  # a wave, or tasks on the workers
        if not (part := part or (schedule.tree if is_under_way else None)):
            break
        # What a brief turn finds is worth waiting for.
        is_long = not isinstance(part, TreeBound) and part.wants is not Wants.TURN
        if follows_a_wave and is_long and tree.needs_turns:
            with run.counting(TreeBound.name):
                tree.look_ahead()
        _give_turn(run, part, schedule)
    with run.counting(TreeBound.name):
        tree.settle()  # makes the last wave's children, whose bounds cost no nodes
        tree.tend()
    return _CLOSED if run.bound >= run.cutoff or tree.exhausted else "node_limit"


def _give_turn(run: Run, part: Part, schedule: Schedule) -> None:
    effort, cost, bound = run.effort, run.best.cost, run.bound
    try:
        with run.counting(part.name):
            part.take_turn()
    except TooFewNodes:
        schedule.retire(part)
    finally:  # or a turn that is longer than each of many calls would be all that they run
        schedule.charge(part, run.effort - effort, run.best.cost < cost or run.bound > bound)


def _notes_of(keepers: Sequence[Part | Schedule]) -> Notes:
    """A part that has finished needs no notes."""
    return {
        one.name: {"version": one.notes_version, "notes": None if one.finished else one.notes()}
        for one in keepers
    }


def _resume(keepers: Sequence[Part | Schedule], notes: Notes) -> None:
    """One that has no notes of its version starts anew, and the notes of others are dropped."""
    for one in keepers:
        if (entry := notes.get(one.name)) and entry["version"] == one.notes_version:
            one.finished = entry["notes"] is None
            if not one.finished:
                one.resume(entry["notes"])
