"""Branch and bound. HiGHS solves the relaxations, and its answers are only hints.

Its own branch and bound is not used. That calls some feasible programmes infeasible, gives no
certificate, and can run for many seconds without a look at the time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._errors import UndecidedError
from ..clock import Clock
from ..highs import Model, NoHighsError
from ..types import Floats
from .proof import IntegerProgramme, Ranges

WHOLE = 1e-6  # a value of a relaxation that is so near an integer is not branched on
GOOD_ENOUGH = 0.05  # of the cost of a relaxation, by which a solution may exceed it
THOROUGH_NODES, HASTY_NODES, NODES_PER_LEADING = 20_000, 60, 6
FURTHER_NODES = 16  # in which a first solution may be improved
LARGE = 12_000  # entries; with more it guesses all leading variables at once, and improves nothing


class Aim(NamedTuple):
    """A first solution is improved for some `further` nodes, but not by less than the `tolerance`.

    The true costs are the programme's plus an `offset`, and are not negative.
    """

    further: int = FURTHER_NODES
    tolerance: float = 0.0
    offset: float = 0.0

    def good_enough(self, relaxed_cost: float) -> float:
        return relaxed_cost + GOOD_ENOUGH * (relaxed_cost + self.offset) + self.tolerance


class _Relaxation:
    def __init__(self, programme: IntegerProgramme) -> None:
        self._programme, self._model = programme, Model(programme.relaxed(), solver="simplex")

    def hint(self, ranges: Ranges, clock: Clock) -> Floats | None:
        """Values within the ranges, or None if it is proved that these hold no solution.

        Where HiGHS has neither a solution nor a certificate that holds, the ranges are halved.
        """
        self._model.set_ranges(*ranges)
        answer = self._model.solve(clock)
        if answer.solved and np.isfinite(answer.values).all():
            return np.clip(answer.values, *ranges)
        if answer.ray is not None and self._programme.is_refuted_by(
            answer.ray * self._programme.scales, ranges
        ):
            return None
        return (ranges.low + ranges.high) / 2


def _children(ranges: Ranges, hint: Floats, leading: int) -> Iterator[Ranges]:
    """Parts of the ranges that hold all their whole points, the most promising first.

    Of the leading variables the least comes first, since rounding changes that the most.
    """
    nearest = np.rint(hint)
    fractional, is_open = abs(hint - nearest) > WHOLE, ranges.low < ranges.high
    rising, every = np.argsort(hint[:leading], kind="stable"), np.arange(len(hint))
    choices = (among[own[among]] for among in (rising, every) for own in (fractional, is_open))
    variable = int(next(choice for choice in choices if len(choice))[0])
    low, high, value = ranges.low[variable], ranges.high[variable], hint[variable]
    below = min(math.floor(value), high - 1)
    step = 1 if nearest[variable] > below else -1
    parts = [(below + 1, high), (low, below)][::step]
    if variable < leading:
        parts = [(below + 1, below + 1), (below, below)][::step]
        parts += [(below + 2, high), (low, below - 1)][::step]
    for part in parts:
        if part[0] <= part[1]:
            child = Ranges(ranges.low.copy(), ranges.high.copy())
            child.low[variable], child.high[variable] = part
            yield child


def _all_leading_fixed(ranges: Ranges, hint: Floats, leading: int) -> Ranges:
    """They are rounded so that their sum stays as it is."""
    child = Ranges(ranges.low.copy(), ranges.high.copy())
    values = np.diff(np.rint(hint[:leading].cumsum()), prepend=0)
    child.low[:leading] = child.high[:leading] = values.clip(
        ranges.low[:leading], ranges.high[:leading]
    )
    return child


def _search(
    programme: IntegerProgramme, clock: Clock, nodes_left: int, leading: int, aim: Aim
) -> Floats | None:
    """The stack has the children to come of each open node, with the cost of its relaxation.

    It goes depth first up to a solution. From then on, each dive starts at the deepest node whose
    cost is about the least.
    """
    stack, relaxation = [(-math.inf, iter([programme.values]))], None
    best, best_cost, is_diving = None, math.inf, True
    is_large = len(programme.columns.values) > LARGE
    further = 0 if is_large else aim.further

    def may_gain(relaxed_cost: float) -> bool:
        return best is None or aim.good_enough(relaxed_cost) < best_cost

    while stack:
        if best is not None and not is_diving:
            least = min(cost for cost, _ in stack)
            most = max(aim.good_enough(least), least)
            stack.append(stack.pop(max(i for i, (cost, _) in enumerate(stack) if cost <= most)))
        is_diving = False
        if not may_gain(stack[-1][0]) or not (node := next(stack[-1][1], None)):
            stack.pop()
            continue
        if (nodes_left := nodes_left - 1) < 0:
            if best is None:
                raise UndecidedError
            break
        clock.check()
        if not (ranges := programme.narrowed(node)):
            continue
        hint: Floats | None = ranges.low
        if is_open := (ranges.low < ranges.high).any():
            relaxation = relaxation or _Relaxation(programme)
            hint = relaxation.hint(ranges, clock)
        if hint is None:
            continue
        rounded = np.rint(hint)
        cost, rounded_cost = (float((programme.costs * own).sum()) for own in (hint, rounded))
        if rounded_cost < best_cost and programme.is_solved_by(rounded):
            nodes_left = further if best is None else nodes_left
            best, best_cost = rounded, rounded_cost
        if is_open and may_gain(cost):
            is_hasty = is_large and leading > 0 and len(stack) == 1
            guesses = [_all_leading_fixed(ranges, hint, leading)] if is_hasty else []
            stack.append((cost, chain(guesses, _children(ranges, hint, leading))))
            is_diving = True
    return best


def whole_solution(
    programme: IntegerProgramme,
    clock: Clock,
    thorough: bool,
    leading: int = 0,
    aim: Aim = Aim(),  # noqa: B008 - it is immutable
) -> Floats | None:
    """A cheap solution, or None if it is proved that there is none; or else UndecidedError.

    The first `leading` variables make the rest easy once they are fixed. So it begins with them,
    and tries the two values nearest to the relaxation's before any range.
    """
    nodes = THOROUGH_NODES if thorough else HASTY_NODES + NODES_PER_LEADING * leading
    try:
        return _search(programme, clock, nodes, leading, aim)
    except NoHighsError as error:
        if not thorough:  # the caller can do without an answer, at least for now
            raise UndecidedError from None
        raise NoHighsError(f"the constraints take an integer programme, but {error}") from None
