"""Uniform guesses and strings. The kernel `sample` draws them, and dismisses nearly all.

A pair is a function of the seed and its number, so the few that are left are drawn again here.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._backends import Job
from .._base.types import Array, Floats
from .._run.state import Run
from ..kernels.constants import K
from ._costing import Coster
from ._selection import Pairs
from ._strings import Strings

# Each batch gains from what those before it found, and a time limit loses the last.
_FIRST_BATCH, _GROWTH, _LARGEST_BATCH, _BATCH_WORK = 128, 8, 1 << 19, 1e11
_MOST_SYMBOLS = 2048  # at a time, so that a launch stays short


def random_bits(keys: Array, nth: Array) -> Array:
    """As in sample.h."""
    x = keys + (nth.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ x >> np.uint64(31))


def keys_of(first_counter: int, numbers: Array) -> Array:
    """Those of the streams of some pairs."""
    return random_bits(np.zeros(1, np.uint64), numbers.astype(np.uint64) + np.uint64(first_counter))


def _draws(keys: Array, first: int, count: int, choices: int) -> Array:
    """For each stream, so many of its numbers, from 0 to below `choices`."""
    bits = random_bits(keys[:, None], np.arange(first, first + count)) >> np.uint64(32)
    return np.asarray(bits.view(np.int64) * choices >> 32)


class Sampler:
    def __init__(self, run: Run, strings: Strings, coster: Coster) -> None:
        self._run, self._strings, self._coster = run, strings, coster
        self._k, self._outliers = run.problem.k, run.problem.outliers
        self._room = min(4 * self._k + 8, strings.length)  # the symbols that a kernel may draw
        self._first_counter = (
            int(keys_of(run.options.seed, np.zeros(1))[0]) >> 1
        )  # far from any other seed's
        upload = run.backend.upload
        self._args: dict[str, Any] = strings.selector.args | {
            "outliers": self._outliers,
            "probes": 0,
        }
        self._args |= {
            "largest": upload(strings.largest, "f8"),
            "largest_count": len(strings.largest),
        }
        self._args["fractions"] = upload(strings.fractions, "f8")
        self._args["fraction_count"] = len(strings.fractions)

    def batches(self, budget: int) -> Iterator[tuple[int, Pairs | None]]:
        """So many pairs in all: how many have ended, and those of them that may be better."""
        most = max(min(_LARGEST_BATCH, int(_BATCH_WORK / self._strings.selector.work)), 2048)
        done, size = 0, _FIRST_BATCH
        while size := min(size, most, budget - done):
            counter = self._first_counter + done
            left = self._not_dismissed(counter, size) if done else np.arange(size)
            yield size - len(left), None
            keys = keys_of(counter, left)
            for begin in range(0, len(keys), self._strings.block):
                for pairs in self._ended(keys[begin : begin + self._strings.block]):
                    yield pairs.size, pairs
            done, size = done + size, _GROWTH * size

    def _not_dismissed(self, first_counter: int, count: int) -> Array:
        backend, selector, probes = self._run.backend, self._strings.selector, self._coster.probes
        k, d, args = self._k, self._args["d"], self._args
        if args["probes"] != len(probes.rows):
            padded = np.pad(probes.rows, (0, -len(probes.rows) % K.TILE))
            args |= {"probes": len(probes.rows), "probe_rows": backend.upload(padded, "u4")}
            args["probe_tiles"], args["coarse_probes"] = selector.tiles(probes.rows)
        rims, radii = probes.rims()
        args |= {"rims": backend.upload(rims, "u4"), "rim_radii": backend.upload(radii, "f8")}
        args |= {"first_counter": first_counter, "length": self._room}
        args |= {"cutoff": self._coster.cutoff, "dismissed": backend.empty(count, "i1")}
        words = selector.words + k * rims.shape[1] + self._room + 1 + (k + self._room) // 4 + 1
        backend.wave += 1
        backend.run(Job("sample", args, selector.work, k * (d + 2) + words // 2 + 1), count)
        dismissed = backend.download(args["dismissed"])
        backend.report("sample", lambda: {"dismissed": dismissed})
        return np.flatnonzero(dismissed == 0)

    def _guesses(self, keys: Array) -> Floats:
        largest, fractions = self._strings.largest, self._strings.fractions
        guesses = np.ones((len(keys), self._k))
        guesses[:, 1:] = fractions[_draws(keys, 1, self._k - 1, len(fractions))]
        return np.asarray(guesses * largest[_draws(keys, 0, 1, len(largest))])

    def _symbols(self, keys: Array, earlier: Array, count: int) -> Array:
        """So many more for each string. It has -1 among its choices while outliers are left."""
        k, first = self._k, self._k + earlier.shape[1]
        symbols = _draws(keys, first, count, k)
        if not self._outliers:
            return symbols
        wider = _draws(keys, first, count, k + 1) - 1
        dropped = np.cumsum(wider < 0, 1) - (wider < 0) + (earlier < 0).sum(1, keepdims=True)
        return np.where(dropped < self._outliers, wider, symbols)

    def _ended(self, keys: Array) -> Iterator[Pairs]:
        """Run some pairs to their ends. More symbols are drawn only for strings that need them."""
        selector, length = self._strings.selector, self._strings.length
        pairs = selector.begin(self._guesses(keys))
        while pairs.size:
            spent = pairs.symbols.shape[1]
            count = min(max(4 * self._k + 8, spent), length - spent, _MOST_SYMBOLS)
            self._room = max(self._room, min(spent + count, _MOST_SYMBOLS))
            pairs = selector.advance(pairs, self._symbols(keys, pairs.symbols, count))
            ended = pairs.covers | (pairs.used == length)
            yield pairs.only(ended)
            pairs, keys = pairs.only(~ended), keys[~ended]
