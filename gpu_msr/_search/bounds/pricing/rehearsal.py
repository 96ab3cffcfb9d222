"""The shortest run that uses every kernel of this bound, for `gpu-msr crosscheck`."""

from __future__ import annotations

from contextlib import suppress

from ...._run.state import Run, TooFewNodes
from ...part import Context
from ...tree.waves import Tree
from .bound import PricingBound

ROUNDS = 8


def rehearse(run: Run) -> str:
    bound = PricingBound(Context(run, Tree(run)))
    with suppress(TooFewNodes):
        for _ in range(ROUNDS if run.best.cost else 0):
            bound.take_turn()
    return "node_limit"
