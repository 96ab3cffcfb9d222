"""Make clusters valid by dropping the fewest rows as outliers.

An outlier may lie inside a ball, because leaving it out can make the cluster fair. Which rows go is
a question of counts alone, so the search never branches on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .._base.clock import Clock
from .._base.types import Array
from .._errors import UndecidedError
from .drops import Kinds, valid_drops
from .rules import Rules

_SHUFFLES = 32  # random choices that a predicate sees before all are listed
_MOST_UNDECIDED = 8  # numbers of rows to drop, after which a cluster is given up


def trim(
    rules: Rules, labels: Array, outliers: int, clock: Clock, most_choices: float = math.inf
) -> Array | None:
    """The labels with every cluster made valid, or None if that takes too many outliers.

    `most_choices` is the most choices of rows that are tried on a predicate, for each cluster.
    If it is finite, an integer programme also gives up much sooner. What is neither found nor
    refuted raises UndecidedError.
    """
    if not rules.active:
        return labels
    spare = outliers - int(np.count_nonzero(labels < 0))
    if not rules.predicates:
        if rules.counts_pass(rules.counts_by_cluster(labels)).all():
            return labels
        if spare <= 0:
            return None
    clusters = [np.flatnonzero(labels == j) for j in range(int(labels.max()) + 1)]
    labels, in_doubt = labels.copy(), False
    for rows in sorted(filter(len, clusters), key=len):
        dropped, undecided = _drop_from(rules, rows, spare, clock, most_choices)
        in_doubt |= undecided
        if dropped is None and in_doubt:
            raise UndecidedError
        if dropped is None:
            return None
        labels[dropped] = -1
        spare -= len(dropped)
    return labels


def _drop_from(
    rules: Rules, rows: Array, spare: int, clock: Clock, most_choices: float
) -> tuple[Array | None, bool]:
    """The fewest rows without which the cluster is valid, and whether fewer might do after all."""
    if not rules.predicates and rules.counts_pass(rules.counts_of(rows)):
        return rows[:0], False
    kinds, tried, undecided = Kinds.of(rules, rows, clock), 0, 0
    counts = kinds.counts
    for drops in valid_drops(rules, kinds, spare, clock, thorough=most_choices == math.inf):
        if drops is None:
            if (undecided := undecided + 1) == _MOST_UNDECIDED:
                break
            continue
        for indices in _choices(kinds, drops, clock):
            if (tried := tried + 1) > most_choices:
                raise UndecidedError
            if rules.counts_pass(counts - kinds.colors[kinds.of_row[indices]].sum(0)) and all(
                predicate(np.delete(rows, indices)) for predicate in rules.predicates
            ):
                return rows[indices], undecided > 0
    return None, undecided > 0


def _first_of_each_kind(kinds: Kinds, drops: Array, order: Array) -> Array:
    """So many indices of each kind, taken in the given order."""
    by_kind = order[np.argsort(kinds.of_row[order], kind="stable")]
    ends = np.cumsum(kinds.sizes) - kinds.sizes + drops
    return np.asarray(by_kind[np.arange(len(order)) < np.repeat(ends, kinds.sizes)])


def _choices(kinds: Kinds, drops: Array, clock: Clock) -> Iterator[Array]:
    """Every way to drop as many rows as `drops` does, starting with some that follow it by kind.

    Only a predicate asks for more than the first.
    """
    size, number = len(kinds.of_row), int(drops.sum())
    yield _first_of_each_kind(kinds, drops, np.arange(size))
    if not number:
        return
    if math.comb(size, min(number, size - number, 8)) > 8 * _SHUFFLES:
        rng = np.random.RandomState(0)
        for _ in range(_SHUFFLES):
            clock.check()
            yield _first_of_each_kind(kinds, drops, rng.permutation(size))
    for subset in combinations(range(size), number):
        clock.check()
        yield np.array(subset, np.intp)
