"""What the oracle claims of a witness; the twin of symbols.h."""

import numpy as np

from ..core.common import Array
from ..core.norm import Norm

OWNERS, HELD, OUTSIDE = 64, 64, 128
CLAIM_BITS = 8


def symbol_for(seats: Array, claims: Array | int) -> Array:
    return np.asarray(seats.astype(np.int64) << CLAIM_BITS | claims)


def seat_of(symbols: Array) -> Array:
    return symbols >> CLAIM_BITS


def claim_of(symbols: Array) -> Array:
    return symbols & (1 << CLAIM_BITS) - 1


def owner_of(symbols: Array) -> Array:
    return symbols & OWNERS - 1


def places(symbols: Array) -> Array:
    return np.asarray(symbols & OUTSIDE == 0)


def is_own(symbols: Array, j: Array | int) -> Array:
    return np.asarray(claim_of(symbols) & ~HELD == j)


def is_foreign(symbols: Array, j: Array | int, norm: Norm) -> Array:
    owners = owner_of(symbols)
    if norm.disjoint:
        return np.asarray(owners != j)
    earlier = (symbols & HELD == 0) & (j < owners)
    return np.asarray(np.where(places(symbols), earlier, owners == j))
