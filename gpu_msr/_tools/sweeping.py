"""Solve one dataset under many options, each with what the earlier solves have found."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .._errors import InfeasibleError
from .._model.objective import Objective
from .._model.options import Options
from .._model.rules import Rules
from .._run.warm import Known
from .._solution import Solution
from .._tables.dataset import Dataset

STARTS = 4  # the cheapest earlier clusterings, of which the first valid one is taken
LOOK_BACK = 12  # solves; looking at all would take a time that is quadratic in their number
_ROUNDING = 2.0**-40


class _Solved(NamedTuple):
    options: Options
    rules: Rules
    solution: Solution


def _relaxes(loose: _Solved, options: Options, rules: Rules) -> bool:
    """Whether every valid clustering under these options is valid in that solve too."""
    if loose.options.k < options.k or loose.options.outliers < options.outliers:
        return False
    pairs = zip(loose.rules.colors, rules.colors, strict=True)
    wider = all(theirs.low <= ours.low and ours.high <= theirs.high for theirs, ours in pairs)
    sizes = loose.rules.min_size <= rules.min_size and rules.max_size <= loose.rules.max_size
    return wider and sizes and not loose.rules.predicates


def _bound_from(loose: _Solved, options: Options) -> float:
    """A norm falls as its power rises, but for k radii by at most k^(1/p − 1/q)."""
    exponent = min(1 / options.power - 1 / loose.options.power, 0)
    return float(
        loose.solution.lower_bound * options.k**exponent * (1 - _ROUNDING * bool(exponent))
    )


def _lines_through(options: Options) -> list[str]:
    """A name for each set of options that differ from these in only one value."""
    plain = options.k, options.outliers, options.power, options.compact
    values = [repr(value) for value in (*plain, *options.constraints)]
    return [repr([*values[:nth], None, *values[nth + 1 :]]) for nth in range(len(values))]


class Sweep:
    """`solve` runs one solve, with what is known.

    It looks back only at the last solves, and at the last of those that differ in one value. They
    have had the same help, so what the earlier ones found is passed along.
    """

    def __init__(self, data: Dataset, solve: Callable[[Options, Known], Solution]) -> None:
        self._data, self._solve = data, solve
        self._solved: dict[str, _Solved] = {}
        self._recent: deque[_Solved] = deque(maxlen=LOOK_BACK)
        self._lines: defaultdict[str, list[_Solved]] = defaultdict(list)

    def solution(self, options: Options) -> Solution | None:
        """None if no clustering meets the constraints."""
        if (name := repr(options)) not in self._solved:
            rules = self._data.rules(options.constraints)
            try:
                found = self._solve(options, self._known(options, rules))
            except InfeasibleError:
                return None
            found = replace(found, labels=found.labels.astype(np.int8))  # there may be many
            self._solved[name] = _Solved(options, rules, found)
            for line in _lines_through(options):
                self._lines[line].append(self._solved[name])
        self._recent.append(self._solved[name])
        return self._solved[name].solution

    def _known(self, options: Options, rules: Rules) -> Known:
        """The last clustering is repaired if need be, since it is that of a neighbour."""
        if options.method != "exact":
            return Known()
        lines = (self._lines[line][-LOOK_BACK:] for line in _lines_through(options))
        earlier = {id(one): one for one in chain(*lines, self._recent)}.values()
        norm = Objective(options.power).norm
        fitting = [
            one.solution
            for one in earlier
            if len(one.solution.radii) <= options.k and one.options.outliers <= options.outliers
        ]
        cheapest = sorted(fitting, key=lambda one: norm(one.radii))[:STARTS]
        last = [
            one.solution
            for one in islice(reversed(self._solved.values()), 1)
            if not cheapest or norm(one.solution.radii) < norm(cheapest[0].radii)
        ]
        looser = (one for one in earlier if _relaxes(one, options, rules))
        bound = max((_bound_from(one, options) for one in looser), default=0.0)
        return Known(self._data.init, [one.labels for one in (*last, *cheapest)], bound)
