"""All the pairs of Algorithm 2's loops."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations_with_replacement, islice

import numpy as np

from .._base.types import Floats
from .._model.problem import Problem
from ._selection import Pairs, Selector
from ._theory import string_length


class Strings:
    """A guess is a `largest` radius, and k - 1 `fractions` of it."""

    def __init__(
        self, problem: Problem, selector: Selector, eps: float, largest: Floats, fractions: Floats
    ) -> None:
        self.selector, self.largest, self.fractions = selector, largest, fractions
        self._k, self._outliers = problem.k, problem.outliers
        self.length = string_length(problem.k, Fraction(eps)) + problem.outliers
        numbers = problem.k * (problem.points.shape[1] + 32) + problem.outliers
        self.block = max(64, min(16384, (1 << 22) // numbers))  # pairs held at once

    def enumerated(self) -> Iterator[tuple[int, Pairs]]:
        """Every guess, up to the order of the smaller radii, with the whole tree of its strings.

        It yields how many pairs have ended, and those pairs.
        """
        guesses = (
            [largest, *(largest * fraction for fraction in smaller)]
            for smaller in combinations_with_replacement(self.fractions[::-1].tolist(), self._k - 1)
            for largest in self.largest.tolist()
        )
        alphabet = np.arange(-bool(self._outliers), self._k)
        parents = max(1, self.block // len(alphabet))
        while some := list(islice(guesses, parents)):
            stack = [self.selector.begin(np.array(some))]
            while stack:
                prefixes = stack.pop()
                may_drop = (prefixes.symbols < 0).sum(1, keepdims=True) < self._outliers
                prefix, symbol = np.nonzero(may_drop | (alphabet >= 0))
                pairs = self.selector.advance(prefixes.only(prefix), alphabet[symbol, None])
                ended = pairs.covers | (pairs.used == self.length)
                yield int(ended.sum()), pairs.only(ended)
                left = pairs.only(~ended)
                stack += [left.only(slice(i, i + parents)) for i in range(0, left.size, parents)]
