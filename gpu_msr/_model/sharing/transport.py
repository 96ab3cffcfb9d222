"""The cheapest valid sharing, where a row has a cost in each cluster: a transportation problem."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..._base.clock import Clock
from ..._base.highs import Model
from ..._base.integer import whole_solution
from ..._base.integer.search import LARGE, Aim
from ..._base.rows import alike, least
from ..._base.types import Array, Floats
from ..._errors import UndecidedError
from ..rules import Rules
from .lots import Lots
from .programme import sharing_programme

SCALE = 1e3  # of the costs, which should add up to about 1, against HiGHS's tolerances
FURTHER_NODES = 24  # to improve the first whole numbers, which may send a row far away
WIDER = 4  # clusters for each lot, in a second try
MOST_LOTS, FEWEST_GRADES = 3000, 6
MOST_MOVES, FEWEST_CHOICES = 8000, 4  # of a programme, unless a lot then has fewer clusters
# The effort of a programme, in all and for each entry of its matrix: to build it, to solve it from
# the start and from the last solution, and to find whole numbers.
BUILDING, SOLVING, SOLVING_AGAIN, ROUNDING = (2e6, 150), (2e6, 2500), (1.3e6, 550), (3e7, 1.2e4)


class Spender(Protocol):
    """Who counts the effort, and keeps the time."""

    @property
    def clock(self) -> Clock: ...

    def spend(self, effort: float) -> None: ...


class Untimed(NamedTuple):
    """A `Spender` that counts nothing."""

    clock: Clock

    def spend(self, effort: float) -> None:
        self.clock.check()


class _Transport:
    """A lot may go to its cheapest cluster, and to the `allowed`."""

    def __init__(self, terms: Transports, costs: Floats, allowed: Array) -> None:
        rules, self._spender, self._effort = terms.rules, terms.spender, SOLVING
        self._lots = lots = Lots(rules, terms.sizes, costs.argmin(1), terms.colors, costs.shape[1])
        self._moves = moves = lots.moves(allowed, may_drop=terms.outliers > 0)
        self._programme = sharing_programme(
            rules, lots, moves, self._costs_of(costs), terms.outliers, terms.least_size
        )
        self._unmoved_cost = SCALE * float((terms.sizes * costs.min(1)).sum())
        self._spend(BUILDING)

    def _spend(self, effort: tuple[float, float]) -> None:
        self._spender.spend(effort[0] + effort[1] * len(self._programme.columns.values))

    def _costs_of(self, costs: Floats) -> Floats:
        lot, source, target = self._moves
        return SCALE * (np.where(target < 0, 0.0, costs[lot, target]) - costs[lot, source])

    @cached_property
    def _model(self) -> Model:
        return Model(self._programme.relaxed(), solver="simplex")

    def fractional(self, costs: Floats) -> Floats | None:
        """Each call starts from the solution of the last. None if HiGHS finds none."""
        self._spend(self._effort)
        moves, self._effort = self._costs_of(costs), SOLVING_AGAIN
        self._model.set_costs(np.append(np.zeros(len(self._programme.costs) - len(moves)), moves))
        answer = self._model.solve(self._spender.clock)
        return self._lots.amounts_after(self._moves, answer.values) if answer.solved else None

    def whole(self, tolerance: float) -> Floats | None:
        """For the costs that it was made with. None if it finds none soon."""
        is_large = len(self._programme.columns.values) > LARGE
        self._spend((2 * SOLVING[0], 2 * SOLVING[1]) if is_large else ROUNDING)
        aim = Aim(FURTHER_NODES, SCALE * tolerance, self._unmoved_cost)
        with suppress(UndecidedError):
            found = whole_solution(
                self._programme, self._spender.clock, False, self._lots.balls, aim
            )
            return None if found is None else self._lots.amounts_after(self._moves, found)
        return None


class Transports:
    """For lots of `sizes` rows with `colors` [lot][column].

    Costs are [lot][cluster] for one row, and an outlier costs nothing. Amounts are [lot][cluster]
    too, and leave the outliers out.
    """

    def __init__(
        self, rules: Rules, sizes: Array, colors: Array, outliers: int, spender: Spender,
        least_size: int | None = None,
    ) -> None:  # fmt: skip
        """A cluster gets `least_size` rows, or else as few as can be valid."""
        self.rules, self.sizes, self.colors, self.outliers = rules, sizes, colors, outliers
        self.least_size = rules.least_size if least_size is None else least_size
        self.spender = spender
        self._complete: dict[int, _Transport] = {}  # by the number of clusters

    def amounts(
        self, costs: Floats, offered: Array | None = None, may: Array | None = None,
        whole: bool = False, tolerance: float = 0.0,
    ) -> Floats | None:  # fmt: skip
        """The cheapest valid ones that it finds, or None.

        A lot is first tried in the cheapest few of the clusters that it is `offered` to, and in
        the end in all to which it `may` go. Whole ones may cost the `tolerance` more.
        """
        if not self.rules.counted:
            return self._unconstrained(costs)
        (lots, k), before = costs.shape, None
        may = np.ones(costs.shape, bool) if may is None else may
        first, ordered = may if offered is None else offered, np.sort(costs, axis=1)
        if np.count_nonzero(first) > MOST_MOVES:
            choices = min(max(MOST_MOVES // lots, FEWEST_CHOICES), k)
            first = first & (costs <= ordered[:, choices - 1, None])
        for allowed in first, may & (first | (costs <= ordered[:, min(k, WIDER) - 1, None])), may:
            if before is not None and (allowed == before).all():
                continue
            if whole or not allowed.all() or not (transport := self._complete.get(k)):
                transport = _Transport(self, costs, allowed)
            if (before := allowed).all():
                self._complete[k] = transport
            found = transport.whole(tolerance) if whole else transport.fractional(costs)
            if found is not None:
                return found
        return None

    def _unconstrained(self, costs: Floats) -> Floats:
        each, amounts, kept = np.arange(len(costs)), np.zeros(costs.shape), self.sizes.copy()
        cheapest = costs.argmin(1)
        if self.outliers:
            order = np.argsort(-costs[each, cheapest], kind="stable")
            kept[order] = np.clip(kept[order].cumsum() - self.outliers, 0, kept[order])
        amounts[each, cheapest] = kept
        return amounts


class RowTransport:
    """For some `rows` or all, with their `costs` [row][cluster]; the rest is as in `Transports`.

    Rows that have the same colours, the same choices and the same `grades` [row][trait] are taken
    as one lot, at their mean cost. The grades are made coarser until the lots are few.
    """

    def __init__(
        self, rules: Rules, costs: Floats, grades: Array, offered: Array, outliers: int,
        spender: Spender, may: Array | None = None, rows: Array | None = None,
        least_size: int | None = None,
    ) -> None:  # fmt: skip
        self._row_costs, clock = costs, spender.clock
        rows = np.arange(len(costs)) if rows is None else rows
        bits = np.packbits(offered if may is None else np.hstack([offered, may]), axis=1).T
        traits = [costs.argmin(1), *bits, *(column.codes.take(rows) for column in rules.columns)]
        self._lot_of, examples = alike([*traits, *grades.T], clock)
        while len(examples) > MOST_LOTS and grades.max() >= FEWEST_GRADES:
            spender.spend(len(examples) * (50 + 10 * grades.shape[1]))
            grades = grades >> 1
            coarser = alike([*(own[examples] for own in traits), *grades[examples].T], clock)
            self._lot_of, examples = coarser[0].take(self._lot_of), examples[coarser[1]]
        self._sizes, colors = np.bincount(self._lot_of), rules.colors_of(rows[examples])
        sums = np.column_stack([np.bincount(self._lot_of, own) for own in costs.T])
        self._terms = (
            sums / self._sizes[:, None],
            offered[examples],
            None if may is None else may[examples],
        )
        self._transports = Transports(rules, self._sizes, colors, outliers, spender, least_size)

    def labels(self, tolerance: float = 0.0) -> Array | None:
        if (found := self._transports.amounts(*self._terms, True, tolerance)) is None:
            return None
        return _labels_of(found.astype(int), self._lot_of, self._row_costs)


def _labels_of(amounts: Array, lot_of: Array, costs: Floats) -> Array:
    """The rows of each lot in the clusters of its `amounts`, or in none; `costs` is [row][cluster].

    Where a lot is parted, each cluster in turn takes the rows that it suits best.
    """
    sizes = np.bincount(lot_of, minlength=len(amounts))
    amounts = np.column_stack([amounts, sizes - amounts.sum(1)])
    largest, k = amounts.argmax(1), costs.shape[1]
    labels, is_parted = largest.take(lot_of), amounts.max(1) < sizes
    rows = np.flatnonzero(is_parted.take(lot_of))
    rows, parted = rows[np.argsort(lot_of[rows], kind="stable")], np.flatnonzero(is_parted)
    for lot, left in zip(parted.tolist(), np.split(rows, sizes[parted].cumsum()), strict=False):
        own = np.pad(costs[left], ((0, 0), (0, 1)))
        for target in np.flatnonzero(amounts[lot]).tolist():
            if target != largest[lot]:
                goes = least(own[:, target] - own[:, largest[lot]], amounts[lot, target])
                labels[left[goes]], left, own = target, left[~goes], own[~goes]
    return np.where(labels == k, -1, labels).astype(np.int8)
