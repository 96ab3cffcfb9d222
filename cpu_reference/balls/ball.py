"""Dual active-set pivots on many balls at once; the twin of ball.h."""

from __future__ import annotations

import numpy as np

from ..core.common import HUGE, Array, total
from ..core.norm import SUM, Norm
from ..core.workers import across
from ..tree.symbols import is_foreign, is_own, seat_of

CONVERGED, TOO_LARGE, STUCK = range(3)
ON_SPHERE = 2.0**-40
DEPENDENT = 2.0**-80


class Balls:
    """Methods take `on`, the numbers of the balls that are still at work."""

    def __init__(
        self, rows: Array, cluster: int, symbols: Array, weights: Array, size: Array
    ) -> None:
        self.rows, self.cluster, self.size = rows, cluster, size.copy()
        self.symbol, self.weight = symbols.copy(), weights.copy()
        self.on_sphere, self.most_pivots, self.objective = ON_SPHERE, 1 << 30, Norm(SUM)
        self.offset = np.zeros((len(size), rows.shape[1]))
        self.radius2, self.certain2, self.residue = np.zeros((3, len(size)))

    def sign(self, symbols: Array) -> Array:
        return np.where(is_own(symbols, self.cluster), 1.0, -1.0)

    @property
    def center(self) -> Array:
        return np.asarray(self.rows[seat_of(self.symbol[:, 0])] + self.offset)

    @property
    def radius(self) -> Array:
        return np.asarray(np.sqrt(np.where(self.certain2 > 0, self.certain2, 0.0)))

    def _support(self, on: Array) -> tuple[Array, Array]:
        """Which entries are in use, and the support points relative to the first."""
        used = np.arange(self.size[on].max()) < self.size[on, None]
        points = self.rows[
            seat_of(np.where(used, self.symbol[on, : used.shape[1]], self.symbol[on, :1]))
        ]
        return used, points - points[:, :1]

    def evaluate(self, on: Array) -> None:
        used, steps = self._support(on)
        u = np.where(used, self.weight[on, : used.shape[1]], 0.0)
        self.weight[on, : used.shape[1]] = u = u / total(u)[:, None]
        far2 = across(np.square(steps))
        self.offset[on] = offset = total(u[..., None] * steps, 1)
        self.radius2[on] = radius2 = total(u * far2) - across(np.square(offset))
        unit = (self.size[on] + self.rows.shape[1] + 64) * 2.0**-51
        self.certain2[on] = radius2 - unit * total(abs(u) * far2) * (1 + total(abs(u)))

    def project(self, on: Array) -> tuple[Array, Array]:
        """The last point's affine coordinates on the others, and its squared residual."""
        _, basis = self._support(on)
        each, last, width = np.arange(len(on)), self.size[on] - 1, basis.shape[1]
        before = across(np.square(basis[each, last]))
        factor = np.zeros((len(on), width, width))
        for i in range(1, width - 1):
            row = basis[:, i, None]
            norm = across(np.square(row))
            part = np.where(norm > 0, across(basis[:, i + 1 :] * row) / norm, 0.0)
            basis[:, i + 1 :] -= part[..., None] * row
            factor[:, i + 1 :, i] = part
        share = factor[each, last]
        for i in range(width - 2, 1, -1):
            share[:, 1:i] -= share[:, i, None] * factor[:, i, 1:i]
        share[:, 0] = 1 - total(share[:, 1:])
        after = across(np.square(basis[each, last]))
        return share, np.where(
            (last > self.rows.shape[1]) | (after <= DEPENDENT * before), 0.0, after
        )

    def pivot(self, on: Array, entering: Array, violation: Array, limit2: Array) -> Array:
        """Returns an outcome for every ball; those not `on` count as converged."""
        outcome = np.full(len(self.size), CONVERGED)
        if (missing := self.size[on].max() + 1 - self.symbol.shape[1]) > 0:
            self.symbol, self.weight = (
                np.pad(x, ((0, 0), (0, missing))) for x in (self.symbol, self.weight)
            )
        self.symbol[on, self.size[on]], self.weight[on, self.size[on]] = entering, 0.0
        self.size[on] += 1
        while len(on):
            share, residual2 = self.project(on)
            each, last, width = np.arange(len(on)), self.size[on] - 1, share.shape[1]
            sign, weight = self.sign(self.symbol[on, :width]), self.weight[on, :width]
            towards = sign[each, last]
            full = np.where(residual2 > 0, violation / (2 * residual2), HUGE)
            fatal = np.clip(4 * limit2[on] / violation, 2.0**-60, 2.0**60)
            ratio = np.where(sign * towards[:, None] * share > 0, abs(weight / share), np.inf)
            leaving = ratio.argmin(1)
            blocked = ratio[each, leaving] < np.minimum(full, fatal)
            step = np.where(blocked, ratio[each, leaving], np.minimum(full, fatal))
            moved = weight - (towards * step)[:, None] * share
            moved = np.where(sign * moved > 0, moved, 0.0)
            moved[each, last] = weight[each, last] + towards * step
            self.weight[on, :width] = moved
            outcome[on[~blocked & (fatal < full)]] = TOO_LARGE
            outcome[on[blocked & (last == 1)]] = STUCK
            drops = blocked & (last > 1)
            on, violation = on[drops], (violation - 2 * step * residual2)[drops]
            kept = np.arange(width - 1) + (np.arange(width - 1) >= leaving[drops, None])
            for array in (self.symbol, self.weight):
                array[on, : width - 1] = array[on[:, None], kept]
            self.size[on] -= 1
            goes_on = violation > 0
            outcome[on[~goes_on & (self.size[on] > self.rows.shape[1] + 1)]] = STUCK
            on, violation = on[goes_on], violation[goes_on]
        return outcome

    def _worst(self, on: Array, witnesses: Array) -> tuple[Array, Array]:
        """Each ball's most violated witness, and its violation; 0 where there is none."""
        anchor = self.rows[seat_of(self.symbol[on, :1])]
        far2 = across(np.square(self.rows[seat_of(witnesses)] - anchor - self.offset[on, None]))
        violations = self.sign(witnesses) * (far2 - self.radius2[on, None])
        if not self.objective.disjoint:
            foreign = is_foreign(witnesses, self.cluster, self.objective)
            violations[~foreign & ~is_own(witnesses, self.cluster)] = 0
        worst = np.arange(len(on)), violations.argmax(1)
        used = np.arange(self.symbol.shape[1]) < self.size[on, None]
        fresh = ~(used & (self.symbol[on] == witnesses[worst][:, None])).any(1)
        violated = violations[worst] > self.on_sphere * abs(self.radius2[on])
        self.residue[on] = np.where(violated, violations[worst], 0.0)
        return witnesses[worst], np.where(fresh, self.residue[on], 0.0)

    def converge(
        self, on: Array, witnesses: Array, count: Array, limit: Array, met: bool = False
    ) -> Array:
        """`witnesses` is [ball][witness], of which the first `count` are in use.

        If all but the last are `met` already, they are not looked at before the ball has moved.
        """
        # A repeat of the first witness in the unused indices never comes first.
        witnesses = np.where(
            np.arange(witnesses.shape[1]) < count[:, None], witnesses, witnesses[:, :1]
        )
        limit2 = limit * limit
        result = np.full(len(count), CONVERGED)
        rounds = np.minimum(64 + 16 * np.minimum(count, self.rows.shape[1]), self.most_pivots)
        self.evaluate(on)
        for done in range(1, rounds.max() + 1):
            seen = witnesses[on, count[on] - 1, None] if met and done == 1 else witnesses[on]
            entering, violation = self._worst(on, seen)
            violated = violation > 0
            if not len(on := on[violated]):
                break
            outcome = self.pivot(on, entering[violated], violation[violated], limit2)
            result[on[outcome[on] != CONVERGED]] = STUCK
            if len(on := on[outcome[on] != STUCK]):
                self.evaluate(on)
            result[on[self.certain2[on] > limit2[on]]] = TOO_LARGE
            if not len(on := on[(result[on] == CONVERGED) & (done < rounds[on])]):
                break
        return result

    def settle(
        self, witnesses: Array, count: Array, limit: Array, tolerance: float, met: bool
    ) -> Array:
        """Converge, and start again on the own witnesses alone where rounding swamps the radius."""
        result = self.converge(np.arange(len(count)), witnesses, count, limit, met)
        sharp = (self.radius2 - self.certain2) + self.residue <= tolerance * self.radius2
        if len(on := np.flatnonzero((result == STUCK) | ((result == CONVERGED) & ~sharp))):
            own = self.sign(witnesses) > 0
            first = np.take_along_axis(witnesses, own.argmax(1)[:, None], 1)
            self.size[on], self.symbol[on, :1], self.weight[on, 0] = 1, first[on], 1.0
            result[on] = self.converge(on, np.where(own, witnesses, first), count, limit)[on]
        return result
