"""Find multipliers that make a certificate strong, by a barrier method.

For a count h, maximise the proved r² plus τ·log det of the form's leading block. The maximum is
within (the block's order)·τ of the best r², and that product is the *softness*.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import islice

import numpy as np

from ...._base.quasi_newton import Point, ascend, dot
from ...._base.types import Floats
from ...._device.matrices import Matrix
from ...._run.state import Run
from .proof.certificates import Certifier, Multipliers
from .proof.panel import Slab

MOST_STEPS = 40
LOOK_BACK, STALLED = 6, 0.02  # an ascent ends if so many steps gain less of the softness
FIRST_VARIANCE = 0.05  # of a point's g, as the first slopes assume it
MOST_RETREATS, RETREAT = 60, 0.7  # of λ, until the form is definite
SPREAD_AXES = 16  # over which the barrier's curvature in λ is taken to be spread
NODES = 128  # for each trial of multipliers


def _unpacked(variables: Floats) -> Multipliers:
    return Multipliers(variables[:-2], float(variables[-2]), float(variables[-1]))


class Optimiser:
    """For the slabs of one panel."""

    def __init__(self, run: Run, certifier: Certifier) -> None:
        self._run, self._certifier, lifted = run, certifier, certifier.lifted
        self._rows = Matrix.of(run.backend, lifted)
        lift_itself = np.eye(1, lifted.shape[1], lifted.shape[1] - 2)
        self._columns = Matrix.of(run.backend, np.vstack([lifted, lift_itself]).T)

    def first(self, slab: Slab) -> Multipliers:
        """For balls around the origin. The slope −E g / E g² is the best for a random g."""
        lifted, half = self._certifier.lifted, (slab.high - slab.low) / 2
        outside = np.maximum(-lifted[:, -1] - (slab.low + half), 0)
        slopes = outside / (outside * outside + FIRST_VARIANCE + half * half)
        curvature = dot(slopes * slopes, half * half - 4 * lifted[:, -1])
        return Multipliers(slopes, 2 / (curvature + 1), (1 + half) / (half * half))

    def improved(self, slab: Slab, count: int, start: Multipliers, softness: float) -> Multipliers:
        evaluate = partial(self._evaluate, slab, count, softness)
        variables = np.append(start.slopes, start[1:])
        with np.errstate(all="ignore"):  # a wild step is refused
            for retreats in range(1, MOST_RETREATS):
                if point := evaluate(variables):
                    break
                variables[-2] *= RETREAT**retreats
                variables[-1] = variables[-1] / RETREAT or 1.0
            else:
                return start
            values = [point.value]
            for point in islice(ascend(evaluate, point), MOST_STEPS):  # noqa: B020
                values.append(point.value)
                if len(values) > LOOK_BACK and values[-1] - values[~LOOK_BACK] < STALLED * softness:
                    break
        return _unpacked(point.variables)

    def _evaluate(self, slab: Slab, count: int, softness: float, variables: Floats) -> Point | None:
        """The barrier makes x random, with the form's minimum as its mean."""
        run, lifted = self._run, self._certifier.lifted
        (slopes, per_point, for_slab), (m, n) = _unpacked(variables), lifted.shape
        if not per_point > 0:
            return None
        run.count_nodes(NODES)
        run.spend(5e4 + 3 * lifted.size + 60 * m)
        plain = self._certifier.plain_form(slab.low, slab.high, for_slab)
        linear = per_point * np.einsum("i,ij->j", slopes, lifted)
        plain[:, -1] -= linear
        plain[-1, -1] -= linear[-1] + per_point * (m - count)
        form = Matrix.of(run.backend, plain)
        form.add_product(self._rows, -per_point * slopes * slopes, self._rows, upper=True)
        form.factor(n - 1)
        *pivots, square = form.values().diagonal().tolist()
        if not all(pivot > 0 for pivot in pivots):
            return None
        solved, tau = form.solved(self._columns, n - 1).values(), softness / (n - 1)
        whitened, spans = solved[:-1, :-1], np.einsum("ij,ij->j", solved[:-1], solved[:-1])
        means, lift, spans, lift_span = solved[-1, :-1], solved[-1, -1], spans[:-1], spans[-1]
        moments, tilts = means * means + tau * spans, slopes * means

        gradient, curvatures = np.empty((2, m + 2))
        gradient[:m] = -2 * per_point * (means + slopes * moments)
        gradient[m] = count - m - dot(slopes, 2 * means + slopes * moments)
        gradient[m + 1] = (lift - slab.low) * (lift - slab.high) + tau * lift_span
        pulls = np.square(1 + 2 * tilts) + 2 * tau * slopes * slopes * spans
        curvatures[:m] = 2 * per_point * (moments + per_point * spans * pulls)
        pull = np.einsum("ij,j->i", whitened, slopes * (1 + tilts))
        curvatures[m] = 2 * dot(pull, pull) + tau * dot(slopes * slopes, spans) ** 2 / SPREAD_AXES
        off_middle = lift - (slab.low + slab.high) / 2
        curvatures[m + 1] = lift_span * (2 * off_middle * off_middle + tau * lift_span)
        value = square + 2 * tau * math.fsum(map(math.log, pivots))
        if not math.isfinite(value + curvatures.sum()):
            return None
        return Point(variables, value, gradient, curvatures + 2.0**-100)
