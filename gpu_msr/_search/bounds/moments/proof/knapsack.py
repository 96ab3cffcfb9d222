"""The least cost at which k balls hold enough rows, given the least radius for each count."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ....._base.types import Array, Floats
from ....._model.objective import Objective

MOST_WORK, FEWEST_COUNTS, MOST_COUNTS = 1e7, 32, 200  # of the dynamic programme, and its counts
_ROUNDING = 2.0**-36


@lru_cache(16)
def counts_up_to(most: int, about: int) -> Array:
    """0, `most` and about so many numbers between, with gaps that grow in step with them."""
    counts, growth = [0], most.bit_length() / 2 / about
    while counts[-1] < most:
        counts.append(min(counts[-1] + 1 + int(growth * counts[-1]), most))
    return np.array(counts)


def _join(objective: Objective) -> np.ufunc:
    return np.maximum if objective.largest_only else np.add


def _terms(objective: Objective, radii: Floats) -> Floats:
    return radii if objective.largest_only else objective.terms(radii, 1.0)


class Knapsack:
    """`radii[h]` is the least radius of a ball with h rows, and k balls must hold the last count.

    The largest ball is taken apart. Of the others all but one have their counts rounded up.
    """

    def __init__(self, radii: Floats, k: int, objective: Objective) -> None:
        self.radii, self._k, self._objective, self._needed = radii, k, objective, len(radii) - 1
        affordable = int(MOST_WORK / k / len(radii))
        self._most = counts_up_to(self._needed, min(max(affordable, FEWEST_COUNTS), MOST_COUNTS))
        self._least = np.append(0, self._most[:-1] + 1)
        terms = _terms(objective, radii)
        self._steps = terms[self._least]
        # [j][h]: the least terms of j balls that hold h rows.
        self._costs = [np.append(0, np.full(self._needed, math.inf)), terms][:k]
        left = np.maximum(np.arange(len(radii)) - self._most[:, None], 0)
        while len(self._costs) < k:
            choices = self._costs[-1].take(left)
            self._costs.append(_join(objective)(choices, self._steps[:, None], out=choices).min(0))
        self.work = k * left.size

    def terms_at(self, largest: Floats) -> Floats:
        """The least terms where the largest radius is from one of these to the next of `radii`."""
        held = np.searchsorted(self.radii, largest, "right") - 1
        others = np.where(held * self._k < self._needed, math.inf, self._costs[-1][::-1][held])
        return np.asarray(_join(self._objective)(_terms(self._objective, largest), others))

    def counts_at(self, largest: float) -> list[int]:
        """The fewest rows in each of the balls that have that cost, the largest first."""
        held, others = np.searchsorted(self.radii, largest, "right") - 1, self._costs[-1][::-1]
        first = max(int((others <= others[held]).argmax()), -(-self._needed // self._k))
        counts, left = [first], self._needed - first
        for costs in self._costs[-2:0:-1]:
            rests = np.maximum(left - self._most, 0)
            best = _join(self._objective)(costs[rests], self._steps).argmin()
            counts.append(int(self._least[best]))
            left = int(rests[best])
        return [*counts, left]


def least_terms(knapsacks: Sequence[Knapsack]) -> tuple[Floats, Floats]:
    """Radii from 0 on, and each knapsack's `terms_at` those, up to 1.

    Every clustering belongs to some column, so the least of the columns' maxima holds for all.
    """
    largest = np.unique(np.concatenate([knapsack.radii for knapsack in knapsacks]))
    terms = np.minimum([knapsack.terms_at(largest) for knapsack in knapsacks], 1.0)
    return largest, terms


def cost_of(terms: float, objective: Objective) -> float:
    """Rounded down. Tiny terms may owe their size to underflow."""
    root = terms if objective.largest_only else terms ** (1 / objective.power)
    return float(root * (1 - _ROUNDING) * (terms > 2.0**-900))
