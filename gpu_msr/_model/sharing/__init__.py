"""Share the rows among overlapping balls, so that every cluster is valid.

A row goes to the nearest centre among the balls that hold it, as far as the constraints allow.
"""

from __future__ import annotations

import math

from ..._base.clock import Clock
from ..._base.types import Array
from ..rules import Rules
from .by_counts import by_counts
from .by_predicates import by_predicates
from .overlap import HOLDS, Overlap, nearest_holders, tie_order

__all__ = ["HOLDS", "Overlap", "nearest_holders", "shared", "tie_order"]


def shared(
    rules: Rules, overlap: Overlap, outliers: int, clock: Clock, most_choices: float = math.inf
) -> Array | None:
    """The labels of a valid clustering within the balls, or None if there is none.

    Under a least size, every ball must get a cluster. It may give up and raise UndecidedError, and
    does so much sooner with a finite `most_choices`, as in `trim`.
    """
    if (spare := outliers - int((overlap.nearest < 0).sum())) < 0:
        return None
    labels = by_counts(rules, overlap, spare, clock, thorough=most_choices == math.inf)
    if labels is None or not rules.predicates:
        return labels
    return by_predicates(rules, overlap, labels, spare, clock, most_choices)
