"""What has been proved of some rows: for each count, the least radius of a ball that holds it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....._base.types import Array, Floats, Notes
from ....._errors import BugError
from ....._run.state import Run
from .certificates import Certifier, Multipliers, in_their_span
from .knapsack import Knapsack
from .variance import squares_by_variance

CLIP = 64.0  # units; that lengthens no distance, and keeps fourth powers and margins small
LARGEST_SPAN = 1000  # rows; the factorisation of more would take too long
_MOVED = 2.0**-36  # more than rounding moves a point, in units


class View(NamedTuple):
    """Coordinates from an origin, in a unit beyond which no cost is of interest."""

    origin: Floats
    unit: float

    def of(self, points: Floats) -> Floats:
        return np.asarray(np.clip((points - self.origin) / self.unit, -CLIP, CLIP))


@dataclass(eq=False)
class Slab:
    """If the least ball around h points has a lift from `low` to `high`, r² >= `squares[h]`."""

    low: float
    high: float
    squares: Floats


class Panel:
    """Between them the `slabs` have every lift up to 1. A ball with more has a radius above 1."""

    def __init__(self, run: Run, view: View, rows: Array) -> None:
        if len(np.unique(rows)) < len(rows) or len(rows) <= run.problem.outliers:
            raise BugError("a panel has a row twice, or no more rows than may be outliers")
        self._run, self.rows, self.points = run, rows, view.of(run.problem.points[rows])
        self._loss = 0.0  # in r²
        if len(rows) < min(self.points.shape[1], LARGEST_SPAN):
            self.points, self._loss = in_their_span(run.backend, self.points)
        self._lengths2 = np.einsum("ij,ij->i", self.points, self.points)
        lowest = -2 * float(self._lengths2.max())  # the centre is in the points' convex hull
        self.slabs: tuple[Slab, ...] = (Slab(min(lowest, -4.0), 1.0, np.zeros(len(rows) + 1)),)
        self._knapsack: Knapsack | None = None

    @cached_property
    def certifier(self) -> Certifier:
        return Certifier(self._run.backend, self.points)

    def use_variance(self) -> Iterator[None]:
        squares = yield from squares_by_variance(self._run, self.points)
        for slab in self.slabs:
            slab.squares = np.maximum(slab.squares, squares)

    def split(self, slab: Slab, lift: float) -> tuple[Slab, Slab]:
        """Replace a slab by its two sides, in one step so that no stop finds any missing."""
        # One of h points is within the h-th largest length l of the origin, so |v| <= r + l, and
        # the lift r² − |v|² is from −2·r·l − l² to r².
        lengths2 = np.append(np.inf, np.sort(self._lengths2)[::-1]) * (1 + _MOVED) + _MOVED
        below = np.square(np.maximum(-lift - lengths2, 0)) / (4 * lengths2)
        sides = (
            Slab(slab.low, lift, np.maximum(slab.squares, below)),
            Slab(lift, slab.high, np.maximum(slab.squares, lift)),
        )
        self.slabs = (*(other for other in self.slabs if other is not slab), *sides)
        return sides

    def certify(self, slab: Slab, multipliers: Multipliers) -> float:
        """Returns the intercept of the line in the count that they prove."""
        intercept = self.certifier.intercept(slab.low, slab.high, multipliers)
        if intercept > -np.inf:
            line = intercept + multipliers.per_point * np.arange(len(slab.squares))
            slab.squares = np.maximum(slab.squares, line)
        return intercept

    def knapsack(self) -> Knapsack:
        problem = self._run.problem
        # A ball that is in no slab is only known to have r² > 1, and the loss applies to that too.
        squares = np.min([slab.squares for slab in self.slabs], axis=0).clip(None, 1) - self._loss
        radii = np.sqrt(squares[: len(squares) - problem.outliers].clip(0))
        radii = np.maximum(radii - _MOVED, 0)
        radii[:2] = 0
        if not self._knapsack or (radii != self._knapsack.radii).any():
            self._knapsack = Knapsack(radii, problem.k, problem.objective)
            self._run.spend(3 * self._knapsack.work)
        return self._knapsack

    def notes(self) -> Notes:
        ends = np.array([(slab.low, slab.high) for slab in self.slabs])
        squares = np.array([slab.squares for slab in self.slabs])
        return {"rows": self.rows, "ends": ends, "squares": squares}

    @classmethod
    def resumed(cls, run: Run, view: View, notes: Notes) -> Panel:
        panel = cls(run, view, notes["rows"])
        pairs = zip(notes["ends"].tolist(), notes["squares"], strict=True)
        panel.slabs = tuple(Slab(low, high, squares) for (low, high), squares in pairs)
        return panel
