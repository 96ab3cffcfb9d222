"""The valid sharing with the least sum of squared distances, or of any cost that is like those."""

from __future__ import annotations

import numpy as np

from ..._base.types import Array, Floats
from ..rules import Rules
from .transport import RowTransport, Spender

# Rows are of one lot if their detours to each cluster are within a factor of √2, or are all beyond
# an end of this range of factors, in units of a typical detour.
GRADES = -10, 5
NEAREST = 4  # clusters, to which a row is offered first


def nearest_transport(
    rules: Rules, far2: Floats, may: Array | None, outliers: int, spender: Spender,
    rows: Array | None = None, least_size: int | None = None,
) -> RowTransport:  # fmt: skip
    """`far2` is [row][cluster], and so is `may`, which says where a row may go if not anywhere.

    It is for some `rows`, or all. A cluster gets `least_size` rows, or as few as can be valid.
    """
    costs = far2 if may is None else np.where(may, far2, np.inf)
    own = costs.min(1, keepdims=True)
    detours, choices = costs - own, min(NEAREST, costs.shape[1])
    ordered = np.sort(detours, axis=1)
    offered = (detours <= ordered[:, choices - 1, None]) & (detours < np.inf)
    seconds = ordered[:, min(1, choices - 1)]
    typical = float(np.mean(seconds[seconds < np.inf])) if (seconds < np.inf).any() else 0.0
    ratios = np.where(offered, detours, 0) / (typical or 1.0)
    if outliers:
        ratios = np.column_stack([ratios, own / (own.mean() or 1.0) / 8])
    grades = np.frexp(np.square(np.minimum(ratios, 1e3)) + 1e-30)[1].clip(*GRADES) - GRADES[0]
    costs = np.minimum(costs / (own.sum() + typical * len(own) or 1.0), 1e3)
    return RowTransport(rules, costs, grades, offered, outliers, spender, may, rows, least_size)
