"""Prove a radius from a count, by one Cholesky factorisation whose residual is checked.

A ball with centre v and radius r has the *lift* s = r² − |v|², and holds a point y exactly if
g = 2 y·v + s − |y|² >= 0. For any slope t >= 0, (1 + t·g)² is then at least 1, and it is never
negative. So for a ball of h points with low <= s <= high, and for any λ, ν >= 0,

    r² − λ·h  >=  |v|² + s − λ Σ (1 + t·g)² − ν (s − low)(high − s).

The right side is a quadratic form in x = (v, s, 1). Less U'U, for any U, it is a constant and a
residual, and the residual is small because x is bounded.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....._backends import Backend
from ....._base.types import Floats
from ....._device.matrices import Matrix, product
from ....._errors import BugError

SHIFT = 2.0**-38  # of the largest squared length; it makes a Gram matrix definite


class Multipliers(NamedTuple):
    """The t of each point, λ and ν."""

    slopes: Floats
    per_point: float
    for_slab: float


def _residual(backend: Backend, matrix: Floats, pivots: int) -> tuple[Floats, Floats]:
    """A factor U with so many rows, and matrix − U'U as it is computed."""
    on_backend = Matrix.of(backend, matrix)
    on_backend.factor(pivots)
    factor = np.triu(on_backend.values()[:pivots])
    return factor, matrix - product(backend, factor, Matrix.of(backend, factor))


def in_their_span(backend: Backend, points: Floats) -> tuple[Floats, float]:
    """The points with as many coordinates as they are, and the most that this adds to any r².

    A squared radius is the largest Σ uᵢ·uⱼ·|yᵢ − yⱼ|² / 2 over weights with sum 1, so it changes by
    at most twice the largest change of an inner product.
    """
    gram = product(backend, points.T, Matrix.of(backend, points.T))
    shift = SHIFT * (top := gram.diagonal().max())
    factor, residual = _residual(backend, gram + shift * np.eye(len(gram)), len(gram))
    rounding = (sum(points.shape) + 8) * 2.0**-51 * (top + np.square(factor).sum(0).max())
    return factor.T, float(2 * (shift + abs(residual).max() + rounding))


class Certifier:
    """For one set of points. `lifted` has the coefficients of each one's g, as a row."""

    def __init__(self, backend: Backend, points: Floats) -> None:
        self._backend = backend
        lengths2 = np.einsum("ij,ij->i", points, points)
        self.lifted = np.column_stack([2 * points, np.ones(len(points)), -lengths2])
        # The least ball around some of the points has its centre in their bounding box.
        self._extents = abs(points).max(0)

    def _plain_form(self, low: float, high: float, for_slab: float) -> Floats:
        """The matrix of |v|² + s − ν (s − low)(high − s)."""
        form, cross = np.eye(self.lifted.shape[1]), (1 - for_slab * (low + high)) / 2
        form[-2:, -2:] = (for_slab, cross), (cross, for_slab * low * high)
        return form

    def intercept(self, low: float, high: float, multipliers: Multipliers) -> float:
        """A β with r² >= β + λ·h for the least ball around any h points, within the slab."""
        slopes, per_point, for_slab = multipliers
        if (slopes < 0).any() or per_point < 0 or for_slab < 0:
            raise BugError("a multiplier of the moment bound is negative")
        (m, n), backend = self.lifted.shape, self._backend
        with np.errstate(all="ignore"):  # an overflow ends in a NaN or an infinity
            terms = self.lifted * slopes[:, None]
            terms[:, -1] += 1
            form = self._plain_form(low, high, for_slab)
            form -= per_point * product(backend, terms, Matrix.of(backend, terms))
            factor, residual = _residual(backend, form, n - 1)
            constant, residual[-1, -1] = residual[-1, -1], 0.0
            lift = max(abs(low), abs(high))
            most = np.append(self._extents, [lift, 1.0])  # of each entry of x
            sizes = 1 + slopes * np.einsum("ij,j->i", abs(self.lifted), most)
            size = np.square(most[:-2]).sum() + lift + 4 * for_slab * lift * lift
            size += per_point * np.square(sizes).sum()
            size += np.square(np.einsum("ij,j->i", abs(factor), most)).sum()
            error = 2 * np.einsum("ij,i,j->", abs(residual), most, most)
            intercept = constant - error - (m + 4 * n + 16) * 2.0**-51 * size
        return float(intercept) if math.isfinite(intercept) else -math.inf
