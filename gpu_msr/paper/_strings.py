"""The two ways through Algorithm 2's loops. Both yield pairs whose strings have ended."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations_with_replacement, islice

import numpy as np

from .._base.types import Floats
from .._model.problem import Problem
from ._selection import Pairs, Selector
from ._theory import string_length

_MOST_SYMBOLS = 2048  # at a time, so that a launch stays short


class Strings:
    """A guess is a `largest` radius, and k - 1 `fractions` of it."""

    def __init__(
        self, problem: Problem, selector: Selector, eps: float, largest: Floats, fractions: Floats
    ) -> None:
        self._selector, self._largest, self._fractions = selector, largest, fractions
        self._k, self._outliers = problem.k, problem.outliers
        self._length = string_length(problem.k, Fraction(eps)) + problem.outliers
        numbers = problem.k * (problem.points.shape[1] + 32) + problem.outliers
        self._block = max(64, min(16384, (1 << 22) // numbers))  # pairs held at once

    def sampled(self, budget: int, seed: int) -> Iterator[Pairs]:
        """Uniform guesses and strings. More symbols are drawn only for strings that need them."""
        rng, k = np.random.RandomState(seed), self._k
        for done in range(0, budget, self._block):
            size = min(self._block, budget - done)
            guesses = np.ones((size, k))
            guesses[:, 1:] = rng.choice(self._fractions, (size, k - 1))
            pairs = self._selector.begin(guesses * rng.choice(self._largest, (size, 1)))
            while pairs.size:
                spent = pairs.symbols.shape[1]
                shape = pairs.size, min(max(4 * k + 8, spent), self._length - spent, _MOST_SYMBOLS)
                symbols = rng.randint(-bool(self._outliers), k, shape, np.int8)
                if self._outliers:
                    so_far = np.cumsum(symbols < 0, 1) + (pairs.symbols < 0).sum(1, keepdims=True)
                    too_many = (symbols < 0) & (so_far > self._outliers)
                    symbols[too_many] = rng.randint(k, size=too_many.sum())
                pairs = self._selector.advance(pairs, symbols)
                ended = pairs.covers | (pairs.used == self._length)
                yield pairs.only(ended)
                pairs = pairs.only(~ended)

    def enumerated(self) -> Iterator[Pairs]:
        """Every guess, up to the order of the smaller radii, with the whole tree of its strings."""
        guesses = (
            [largest, *(largest * fraction for fraction in smaller)]
            for smaller in combinations_with_replacement(
                self._fractions[::-1].tolist(), self._k - 1
            )
            for largest in self._largest.tolist()
        )
        alphabet = np.arange(-bool(self._outliers), self._k)
        parents = max(1, self._block // len(alphabet))
        while some := list(islice(guesses, parents)):
            stack = [self._selector.begin(np.array(some))]
            while stack:
                prefixes = stack.pop()
                may_drop = (prefixes.symbols < 0).sum(1, keepdims=True) < self._outliers
                prefix, symbol = np.nonzero(may_drop | (alphabet >= 0))
                pairs = self._selector.advance(prefixes.only(prefix), alphabet[symbol, None])
                ended = pairs.covers | (pairs.used == self._length)
                yield pairs.only(ended)
                left = pairs.only(~ended)
                stack += [left.only(slice(i, i + parents)) for i in range(0, left.size, parents)]
