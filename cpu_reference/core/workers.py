"""Sums over the coordinates of a ball's points; the twin of workers.h."""

import numpy as np

from .common import Array, total

WIDE = 32


def across(terms: Array) -> Array:
    """The sum along the last axis: in index order, or in high dimensions as a team forms it."""
    return total(terms) if terms.shape[-1] < WIDE else folded(terms)


def folded(terms: Array) -> Array:
    """Term t goes to partial sum t % 32, and the 32 sums are folded in half until one is left."""
    d = terms.shape[-1]
    padded = np.zeros((*terms.shape[:-1], d + -d % 32))
    padded[..., :d] = terms
    sums = total(padded.reshape(*terms.shape[:-1], padded.shape[-1] // 32, 32), -2)
    for half in (16, 8, 4, 2, 1):
        sums = sums[..., :half] + sums[..., half:]
    return sums[..., 0]
