"""Make clusters valid by dropping the fewest rows as outliers.

An outlier may lie inside a ball, because leaving it out can make the cluster fair. Which rows go is
a question of counts alone, so the search never branches on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ._clock import Clock
from ._rules import Rules
from ._types import Array


def fewest_drops(rules: Rules, counts: Array, spare: int) -> Array:
    """A lower bound on the rows that each cluster must lose; above `spare` where that is too few.

    It is exact for one colour column without predicates.
    """
    drops = np.where(rules.counts_pass(counts), 0, spare + 1)
    failing = drops > 0
    if spare and failing.any():
        has = counts[failing][:, None]
        sizes = rules.sizes(has) - np.arange(spare + 1)
        low, high = rules.count_range(sizes)
        high = np.minimum(high, has)
        fits = (low <= high).all(-1) & (sizes >= rules.min_size)
        for span in rules.spans:
            fits &= (low[..., span].sum(-1) <= sizes) & (sizes <= high[..., span].sum(-1))
        drops[failing] = np.where(fits.any(1), fits.argmax(1), spare + 1)
    return drops


def trim(rules: Rules, labels: Array, outliers: int, clock: Clock) -> Array | None:
    """The labels with every cluster made valid, or None if that takes too many outliers."""
    if not rules.active:
        return labels
    spare = outliers - int(np.count_nonzero(labels < 0))
    clusters = [np.flatnonzero(labels == j) for j in range(int(labels.max()) + 1)]
    labels = labels.copy()
    for rows in sorted(filter(len, clusters), key=len):
        dropped = _drop_from(rules, rows, spare, clock)
        if dropped is None:
            return None
        labels[dropped] = -1
        spare -= len(dropped)
    return labels


def _drop_from(rules: Rules, rows: Array, spare: int, clock: Clock) -> Array | None:
    counts = rules.counts_of(rows)
    least = int(fewest_drops(rules, counts[None], spare)[0])
    if least == 0 and not rules.predicates:
        return rows[:0]
    for number in range(least, min(spare, len(rows) - 1) + 1):
        options = _subsets if rules.predicates else _by_colors
        for places in options(rules, rows, counts, number, clock):
            if all(predicate(np.delete(rows, places)) for predicate in rules.predicates):
                return np.asarray(rows[places])
    return None


def _subsets(
    rules: Rules, rows: Array, counts: Array, number: int, clock: Clock
) -> Iterator[Array]:
    """Every way to drop `number` rows that leaves valid counts."""
    for tried, subset in enumerate(combinations(range(len(rows)), number)):
        if tried:
            clock.check()
        places = np.array(subset, np.intp)
        if rules.counts_pass(counts - rules.counts_of(rows[places])):
            yield places


def _by_colors(
    rules: Rules, rows: Array, counts: Array, number: int, clock: Clock
) -> Iterator[Array]:
    """The same, taking rows that agree in every colour column as interchangeable."""
    kind = np.zeros(len(rows), np.int64)
    for column in rules.columns:
        _, first, kind = np.unique(kind * 64 + column.codes[rows], True, True)
    sizes = np.bincount(kind)
    has = np.array([rules.counts_of(rows[[i]]) for i in first])
    after = np.cumsum((has * sizes[:, None])[::-1], 0)[::-1] - has * sizes[:, None]
    low, high = rules.count_range(len(rows) - number)
    # Depth first over the kinds. A state is the number dropped of each kind so far.
    stack: list[tuple[tuple[int, ...], Array, int]] = [((), counts, number)]
    tried = 0
    while stack:
        taken, kept, left = stack.pop()
        if (tried := tried + 1) > 4 * len(sizes):
            clock.check()
        if (i := len(taken)) == len(sizes):
            yield np.concatenate([np.flatnonzero(kind == c)[:t] for c, t in enumerate(taken)])
            return
        take = np.arange(min(left, sizes[i]) + 1)
        then, rest = kept - take[:, None] * has[i], left - take
        must, can = np.maximum(then - high, 0), np.minimum(then - low, after[i])
        possible = (must <= can).all(1)
        for span in rules.spans:
            possible &= (must[:, span].sum(1) <= rest) & (rest <= can[:, span].sum(1))
        stack += [((*taken, int(t)), then[t], int(rest[t])) for t in take[possible]]
