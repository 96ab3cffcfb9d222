"""Carry a simplex basis from one round's master problem to the next, whose columns and sums differ.

They are matched by numbers that serve as names. A false match would only cost some pivots.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...._base.clock import Clock
from ...._base.highs import Answer, Programme, minimise
from ...._base.types import Floats


class Names(NamedTuple):
    """Of all variables and sums; or of a basis, those of the basic variables and the tight sums."""

    variables: Floats = np.empty(0)
    sums: Floats = np.empty(0)


def solve_near(
    last: Names, programme: Programme, names: Names, clock: Clock, settings: dict[str, Any]
) -> tuple[Answer, Names]:
    """From the `last` basis, in which a new sum's slack is basic. Also returns the new basis."""
    start = np.append(np.isin(names.variables, last.variables), ~np.isin(names.sums, last.sums))
    answer = minimise(programme, clock, start, **settings)
    if not answer.solved and len(last.variables):  # a nearly singular basis can stall HiGHS
        answer = minimise(programme, clock, **settings)
    if answer.basis is None:
        return answer, Names()
    variables, sums = np.split(answer.basis, [len(names.variables)])
    return answer, Names(names.variables[variables], names.sums[~sums])
