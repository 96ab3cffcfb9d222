"""A sharing that some predicates accept. Nothing is known of them, so all may have to be tried."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from ..._base.clock import Clock
from ..._base.types import Array
from ..._errors import UndecidedError
from ..rules import Rules
from .overlap import Overlap

MEMORY = 20_000_000  # bytes, for the answers that are kept


def _as_set(members: Array) -> int:
    """A set of rows is a number with one bit for each."""
    return int.from_bytes(np.packbits(members, bitorder="little").tobytes(), "little")


class _Search:
    """Gives the balls their clusters one by one, the ball with the fewest rows first."""

    def __init__(self, rules: Rules, overlap: Overlap, clock: Clock, most_choices: float) -> None:
        self._rules, self._overlap, self._clock, self._left = rules, overlap, clock, most_choices
        self._n, holds = len(overlap.nearest), overlap.holds(slice(None))
        self._balls: list[int] = np.argsort(holds.sum(0), kind="stable").tolist()
        self._held = [_as_set(holds[:, j]) for j in self._balls]
        remembering = lru_cache(MEMORY // (self._n // 3 + 400))
        self.valid, self._clusters = remembering(self._valid), remembering(self._find_clusters)

    def _rows(self, rows: int) -> Array:
        octets = np.frombuffer(rows.to_bytes(-(-self._n // 8), "little"), np.uint8)
        return np.flatnonzero(np.unpackbits(octets, bitorder="little"))

    def _valid(self, cluster: int) -> bool:
        if not cluster:
            return True
        rules, rows = self._rules, self._rows(cluster)
        if rules.counted and not rules.counts_pass(rules.counts_of(rows)):
            return False
        return all(predicate(rows) for predicate in rules.predicates)

    def _subsets(self, rows: int, most: int) -> Iterator[int]:
        """Those of up to so many rows, the smallest first."""
        yield 0
        members = self._rows(rows).tolist() if rows and most else []
        for size in range(1, min(most, len(members)) + 1):
            for some in combinations(members, size):
                self._left -= 1
                if self._left < 0:
                    raise UndecidedError
                self._clock.check()
                yield sum(1 << row for row in some)

    def _find_clusters(self, nth: int, left: int, spare: int) -> tuple[int, ...] | None:
        """For the balls from the nth on, of the rows that are `left`."""
        if nth == len(self._balls):
            return ()
        own, later = left & self._held[nth], 0
        for rows in self._held[nth + 1 :]:
            later |= rows
        forced, nearest = own & ~later, _as_set(self._overlap.nearest == self._balls[nth])
        for dropped in self._subsets(forced, spare):
            for changed in self._subsets(own & later, self._n):
                cluster = (forced ^ dropped) | ((own & later & nearest) ^ changed)
                if self.valid(cluster):
                    rest = left & later & ~cluster
                    others = self._clusters(nth + 1, rest, spare - dropped.bit_count())
                    if others is not None:
                        return cluster, *others
        return None

    def labels(self, spare: int) -> Array | None:
        if (clusters := self._clusters(0, _as_set(self._overlap.nearest >= 0), spare)) is None:
            return None
        labels = np.full_like(self._overlap.nearest, -1)
        for j, cluster in zip(self._balls, clusters, strict=True):
            labels[self._rows(cluster)] = j
        return labels


def by_predicates(
    rules: Rules, overlap: Overlap, start: Array, spare: int, clock: Clock, most_choices: float
) -> Array | None:
    """First each refused cluster of `start` takes ever more of what its ball holds."""
    search, labels = _Search(rules, overlap, clock, most_choices), start.copy()
    balls, holds = range(len(overlap.centers)), overlap.holds(slice(None))
    for j in balls:
        others, taken = np.flatnonzero(holds[:, j] & (labels != j)), 0
        while taken < len(others) and not search.valid(_as_set(labels == j)):
            clock.check()
            if not taken:
                others = others[np.argsort(overlap.far2(others, j), kind="stable")]
            taken = 2 * taken or 1
            labels[others[:taken]] = j
    if all(search.valid(_as_set(labels == j)) for j in balls):
        return labels
    return search.labels(spare)
