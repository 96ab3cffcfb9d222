"""Allot a number of outliers to clusters, by a dynamic programme."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.types import Floats

STEPS = 128  # a larger number is allotted in coarse steps first


def _allot_exactly(terms: list[Floats], spare: int) -> list[int] | None:
    least, choices = np.zeros(spare + 1), []
    for own in terms:
        own = own[: spare + 1]
        before = np.concatenate([np.full(len(own) - 1, np.inf), least])
        sums = sliding_window_view(before, len(own))[:, ::-1] + own
        choices.append(sums.argmin(1))
        least = sums.min(1)
    if least[spare] == np.inf:
        return None
    shares = []
    for choice in reversed(choices):
        shares.append(int(choice[spare]))
        spare -= shares[-1]
    return shares[::-1]


def allot(terms: list[Floats], spare: int) -> list[int] | None:
    """How many outliers each cluster gets for the least sum, or None if that is infinite.

    ``terms[j][t]`` is the cost of cluster j with t outliers, and does not rise with t.
    """
    given = [int(np.isfinite(own).argmax()) for own in terms]
    if sum(given) > spare:
        return None
    while True:
        left = spare - sum(given)
        step = max(-(-left // STEPS), 1)
        # The last entry is repeated, because that is where a cluster vanishes.
        coarse = [np.append(own[t::step], own[-1]) for own, t in zip(terms, given, strict=True)]
        more = _allot_exactly(coarse, left // step)
        if more is None:
            return None
        finer = step > 1 and sum(more) > 2 * sum(m > 0 for m in more)
        given = [
            min(t + max(m - finer, 0) * step, len(own) - 1)
            for own, t, m in zip(terms, given, more, strict=True)
        ]
        if step == 1 or spare - sum(given) == left:
            return given
