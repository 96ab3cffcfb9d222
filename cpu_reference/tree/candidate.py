"""A copy of some candidates' rows; the twin of candidate.h."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.common import Args, Array
from ..core.norm import LARGEST, Norm
from .symbols import seat_of

RADIUS, ROUNDING, FLOOR, CEILING = range(-4, 0)
LENGTH, OPENED, SPENT = range(3)
_ALL = slice(None)


class Zone(NamedTuple):
    shift: Array
    core: Array
    reach: Array


class Candidates:
    """Arrays [candidate][cluster] and [candidate][witness], with zeros where a row is unused."""

    def __init__(self, a: Args, slots: Array) -> None:
        strings, self.norm = a.strings[slots], Norm(a.halves)
        self.length, self.opened, self.spent = strings[:, :3].T
        self.is_open = np.arange(a.k) < self.opened[:, None]
        balls = a.balls[slots].reshape(len(slots), a.k, a.d + 4)
        self.balls = np.where(self.is_open[..., None], balls, 0.0)
        self.center = self.balls[..., : a.d]
        self.radius, self.rounding, self.floor, self.ceiling = np.moveaxis(
            self.balls[..., a.d :], 2, 0
        )
        self.is_witness = np.arange(self.length.max(initial=0)) < self.length[:, None]
        self.symbols = np.where(self.is_witness, strings[:, 3 : 3 + self.is_witness.shape[1]], 0)
        self.seats = seat_of(self.symbols)

    @property
    def level(self) -> Array:
        return np.asarray(np.maximum(self.radius, self.floor))

    @property
    def bound(self) -> Array:
        return self.norm.of(self.level)

    def hold2(self, leeway: float) -> Array:
        return np.asarray(np.square((self.radius if self.norm.disjoint else self.level) * leeway))

    def mark(self, step: Array, on: Array | slice = _ALL) -> Array:
        """The radius at which each cluster of some candidates has risen by their steps."""
        level = self.level[on]
        return self.norm.plus(level, self.norm.room(self.norm.of(level), step)[:, None])

    def cap(self, step: Array, on: Array | slice = _ALL) -> Array:
        return np.asarray(np.minimum(self.mark(step, on), self.ceiling[on]))

    def level_up(self) -> None:
        if self.norm.halves == LARGEST:
            self.floor[:] = self.bound[:, None] * self.is_open

    def zone(self, cap: Array, noise: float, leeway: float) -> Zone:
        r = self.radius
        most = np.maximum(cap, r) + noise
        shift = np.sqrt((most - r) * (most + r)) + (self.rounding + noise)
        return Zone(
            shift, np.maximum(most - shift, 0), np.maximum(most + shift, r * leeway + noise)
        )

    def witnesses(self) -> tuple[Array, Array, Array]:
        """Every witness of every candidate: the candidate, the seat and the symbol."""
        return (
            np.nonzero(self.is_witness)[0],
            self.seats[self.is_witness],
            self.symbols[self.is_witness],
        )
