"""The norm of some radii; the twin of norm.h."""

from typing import NamedTuple

import numpy as np

from .common import Args, Array, total

LARGEST, SUM, OVERLAPPING_SUM = 0, 2, -2
ROOT_DIGITS = 8


def whole_power(x: Array, exponent: int) -> Array:
    result = np.ones_like(x)
    while exponent > 1:
        result = result * x if exponent & 1 else result
        exponent, x = exponent >> 1, x * x
    return np.asarray(result * x)


def _odd_root(x: Array, m: int) -> Array:
    def newton(y: Array) -> Array:
        return np.asarray(y + (x / whole_power(y, m - 1) - y) / m)

    y, factor, rest = np.ones_like(x), x, 1
    for _ in range(ROOT_DIGITS):
        factor, rest = np.sqrt(factor), 2 * rest
        if rest >= m:
            y, rest = y * factor, rest - m
    y = newton(y)
    while (falls := (lower := newton(y)) < y).any():
        y = np.where(falls, lower, y)
    return y


class Norm(NamedTuple):
    halves: int

    @property
    def disjoint(self) -> bool:
        return self.halves == SUM

    def raised(self, x: Array) -> Array:
        whole = whole_power(x, max(self.halves // 2, 1))
        return np.asarray(whole * np.sqrt(x)) if self.halves % 2 else whole

    def root(self, x: Array) -> Array:
        m, x = (self.halves, x * x) if self.halves % 2 else (self.halves // 2, x)
        while m % 2 == 0:
            m, x = m // 2, np.sqrt(x)
        return x if m <= 1 else np.where(x > 0, _odd_root(x, m), x)

    def of(self, radii: Array) -> Array:
        """Along the last axis."""
        if self.halves == SUM:
            return total(radii)
        top = np.asarray(radii.max(-1))
        if self.halves == LARGEST:
            return top
        return np.where(top == 0, 0.0, top * self.root(total(self.raised(radii / top[..., None]))))

    def plus(self, a: Array, b: Array) -> Array:
        if self.halves == SUM:
            return np.asarray(a + b)
        return self.of(np.stack(np.broadcast_arrays(a, b), -1))

    def room(self, bound: Array, step: Array) -> Array:
        """The radius of a new cluster that raises a bound by a step."""
        if self.halves == SUM:
            return step
        whole = np.asarray(bound + step)
        if self.halves == LARGEST:
            return whole
        return np.where(bound < whole, whole * self.root(1 - self.raised(bound / whole)), 0.0)


def charge(a: Args, radii: Array) -> Array:
    if a.halves == LARGEST:
        return np.full(radii.shape, a.unit)
    is_sum = a.halves in (SUM, OVERLAPPING_SUM)
    return radii if is_sum else a.unit * Norm(a.halves).raised(radii / a.unit)
