"""The shortest run that uses every kernel of this bound, for `gpu-msr crosscheck`."""

from __future__ import annotations

from contextlib import suppress

from ...._run.state import Run, TooFewNodes
from ...part import Context
from ...tree.waves import Tree
from .bound import MomentBound


def rehearse(run: Run) -> str:
    bound = MomentBound(Context(run, Tree(run)))
    with suppress(TooFewNodes):
        while run.best.cost and not bound.finished:
            bound.take_turn()
    return "node_limit"
