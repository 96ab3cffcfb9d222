"""Solve one dataset under many options, each with what the earlier solves have found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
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
    return wider and loose.rules.min_size <= rules.min_size and not loose.rules.predicates


def _bound_from(loose: _Solved, options: Options) -> float:
    """A norm falls as its power rises, but for k radii by at most k^(1/p − 1/q)."""
    exponent = min(1 / options.power - 1 / loose.options.power, 0)
    return float(
        loose.solution.lower_bound * options.k**exponent * (1 - _ROUNDING * bool(exponent))
    )


class Sweep:
    """`solve` runs one solve, with what is known."""

    def __init__(self, data: Dataset, solve: Callable[[Options, Known], Solution]) -> None:
        self._data, self._solve = data, solve
        self._solved: list[_Solved] = []

    def solution(self, options: Options) -> Solution | None:
        """None if no clustering meets the constraints."""
        rules = self._data.rules(options.constraints)
        if again := next((one for one in self._solved if one.options == options), None):
            return again.solution
        try:
            found = self._solve(options, self._known(options, rules))
        except InfeasibleError:
            return None
        found = replace(found, labels=found.labels.astype(np.int8))  # there may be many
        self._solved.append(_Solved(options, rules, found))
        return found

    def _known(self, options: Options, rules: Rules) -> Known:
        """The last clustering is repaired if need be, since it is that of a neighbour."""
        if options.method != "exact":
            return Known()
        norm, solutions = Objective(options.power).norm, [one.solution for one in self._solved]
        fitting = [
            one.solution
            for one in self._solved
            if len(one.solution.radii) <= options.k and one.options.outliers <= options.outliers
        ]
        cheapest = sorted(fitting, key=lambda one: norm(one.radii))[:STARTS]
        last = [
            one
            for one in solutions[-1:]
            if not cheapest or norm(one.radii) < norm(cheapest[0].radii)
        ]
        looser = (one for one in self._solved if _relaxes(one, options, rules))
        bound = max((_bound_from(one, options) for one in looser), default=0.0)
        return Known(self._data.init, [one.labels for one in (*last, *cheapest)], bound)
