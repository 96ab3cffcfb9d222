"""Random numbers from counters; the twin of random.h."""

import numpy as np

from .common import Array


def _random_bits(keys: Array, nth: Array) -> Array:
    x = keys + (nth + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        x = (x ^ x >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(x ^ x >> np.uint64(31))


def streams(first_counter: int, items: Array, length: int) -> Array:
    """[item][nth]: 32 bits each, of which `x * count >> 32` makes a choice."""
    keys = _random_bits(np.zeros(1, np.uint64), items.astype(np.uint64) + np.uint64(first_counter))
    bits = _random_bits(keys[:, None], np.arange(length, dtype=np.uint64))
    return (bits >> np.uint64(32)).astype(np.int64)
