"""Maximise a smooth function of variables that must not be negative, by projected L-BFGS.

The sums are those of `einsum`, because a dot product does not promise their order.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .types import Floats

MEMORY = 6  # steps
FIRST_STEP, SHORTENING, MOST_SHORTENINGS = 0.3, 0.4, 12
SUFFICIENT = 1e-4  # of the rise that the gradient promises


class Point(NamedTuple):
    """`curvatures` estimates the diagonal of the negated Hessian, and is positive."""

    variables: Floats
    value: float
    gradient: Floats
    curvatures: Floats


class _Step(NamedTuple):
    moved: Floats
    bent: Floats  # the fall of the gradient
    product: float


def dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))


def _direction(point: Point, steps: deque[_Step]) -> Floats:
    """The two-loop recursion, on the variables that are free to move."""
    free = (point.variables > 0) | (point.gradient > 0)
    direction, shares = point.gradient * free, []
    for step in reversed(steps):
        shares.append(dot(step.moved, direction) / step.product)
        direction -= shares[-1] * step.bent
    inverse = free / point.curvatures
    bending = dot(steps[-1].bent * inverse, steps[-1].bent) if steps else 0.0
    direction *= inverse * (steps[-1].product / bending if bending else FIRST_STEP)
    for step, share in zip(steps, reversed(shares), strict=True):
        direction += (share - dot(step.bent, direction) / step.product) * step.moved
    return np.asarray(direction * free)


def ascend(evaluate: Callable[[Floats], Point | None], point: Point) -> Iterator[Point]:
    """Ever higher points, until no step rises. `evaluate` gives None outside its domain."""
    steps: deque[_Step] = deque(maxlen=MEMORY)
    while True:
        direction = _direction(point, steps)
        for _ in range(MOST_SHORTENINGS):
            found = evaluate(variables := np.maximum(point.variables + direction, 0))
            moved = variables - point.variables
            if found and found.value - point.value > SUFFICIENT * max(
                dot(point.gradient, moved), 0
            ):
                break
            direction *= SHORTENING
        else:
            if not steps:
                return
            steps.clear()
            continue
        bent = point.gradient - found.gradient
        if (product := dot(moved, bent)) > 0:
            steps.append(_Step(moved, bent, product))
        yield (point := found)
