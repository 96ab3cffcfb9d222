"""The last check of a clustering, against the caller's own points, colours and constraints.

It runs before any `Solution` is returned, and in `gpu-msr verify`. So that it cannot repeat a fault
of the solver, it restates the constraints and uses nothing of the rules, trimming or the kernels.
A constraint that it does not restate is a fault.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .. import _constraints as c
from .._base.types import Array, Floats
from .._solution import Solution
from .inputs import ColorColumn

ROUNDING = 1e-9
_CHUNK = 1 << 15  # numbers at a time, to stay in the cache


@dataclass(frozen=True)
class Audit:
    """What a clustering is held against."""

    points: Floats
    columns: Sequence[ColorColumn]
    k: int
    constraints: Sequence[c.Constraint]
    outliers: int
    power: float = 1.0

    def faults(self, solution: Solution) -> Iterator[str]:
        """Everything that is wrong with the clustering and its cost."""
        if fault := self._shape_fault(solution):
            yield fault
            return
        labels, radii = solution.labels, solution.radii
        left_out, *sizes = np.bincount(labels + 1, minlength=len(radii) + 1).tolist()
        if 0 in sizes:
            yield _misnumbered(len(radii))
            return
        if len(radii) > self.k:
            yield f"there are {len(radii)} clusters, but k is {self.k}"
        if left_out > self.outliers:
            yield f"there are {left_out} outliers, but at most {self.outliers} are allowed"
        yield from self._ball_faults(solution)
        yield from self._constraint_faults(labels, sizes)
        yield from self._cost_faults(solution)

    def _cost_faults(self, solution: Solution) -> Iterator[str]:
        if solution.power != self.power:
            yield f"the power is given as {solution.power:g}, but it is {self.power:g}"
        top = float(solution.radii.max(initial=0))
        norm = top and top * float(np.linalg.norm(solution.radii / top, self.power))
        if not _close(solution.cost, norm):
            words = "add up to" if self.power == 1 else f"have, at power {self.power:g}, the norm"
            yield f"the cost is {solution.cost:.10g}, but the radii {words} {norm:.10g}"

    def _shape_fault(self, solution: Solution) -> str | None:
        (n, d), m, labels = self.points.shape, len(solution.radii), solution.labels
        if len(labels) != n:
            return f"there are {len(labels):,} labels, but the table has {n:,} rows"
        if m and solution.centers.shape != (m, d):
            return f"the centres are not {m} points of {d} coordinates"
        return None if -1 <= labels.min() <= labels.max() < m else _misnumbered(m)

    def _ball_faults(self, solution: Solution) -> Iterator[str]:
        farthest = _farthest(self.points, solution, inner=1 - 2 * ROUNDING).tolist()
        if not all(map(_close, farthest, solution.radii.tolist())):
            farthest = _farthest(self.points, solution, inner=0).tolist()  # for the message
        for j, (far, radius) in enumerate(zip(farthest, solution.radii.tolist(), strict=True)):
            if not _close(far, radius):
                verdict = (
                    "is larger than it needs to be" if far < radius else "does not cover its rows"
                )
                yield (
                    f"cluster {j} {verdict}: its radius is {radius:.10g}, and its farthest row is "
                    f"at {far:.10g}"
                )

    def _constraint_faults(self, labels: Array, sizes: list[int]) -> Iterator[str]:
        shares = []
        for constraint in self.constraints:
            match constraint:
                case c.MinSize(n):
                    for j in (j for j, size in enumerate(sizes) if size < int(n)):
                        yield f"in cluster {j}, the min size is {n}, but there are {sizes[j]} rows"
                case c.MaxSize(n):
                    for j in (j for j, size in enumerate(sizes) if size > int(n)):
                        yield f"in cluster {j}, the max size is {n}, but there are {sizes[j]} rows"
                case c.Mergeable(predicate):
                    for j in range(len(sizes)):
                        if not predicate(np.flatnonzero(labels == j)):
                            yield f"in cluster {j}, the Mergeable predicate is false"
                case _ if _allowed(constraint, None, Fraction(0), 1) is None:
                    yield f"the constraint {type(constraint).__name__} is unknown to this check"
                case _:
                    shares.append(constraint)
        if shares and not self.columns:
            yield f"{type(shares[0]).__name__} needs colours, but there are none"
        for column in self.columns if shares else ():
            yield from self._share_faults(shares, column, labels, sizes)

    def _share_faults(
        self, shares: list[c.Constraint], column: ColorColumn, labels: Array, sizes: list[int]
    ) -> Iterator[str]:
        colors, where = len(column.labels), f" of {column.name}" * bool(column.name)
        if not _codes_match(column):
            yield f"the colours{where} were numbered wrongly"
            return
        table = np.bincount(
            (labels + 1) * colors + column.codes, minlength=(len(sizes) + 1) * colors
        )
        for label, counts in zip(column.labels, table.reshape(-1, colors).T.tolist(), strict=True):
            overall = Fraction(sum(counts), len(labels))
            for low, high in filter(
                None, (_allowed(one, label, overall, colors) for one in shares)
            ):
                for j, (count, size) in enumerate(zip(counts[1:], sizes, strict=True)):
                    if not _within(low, count, size, high):
                        yield (
                            f"in cluster {j}, colour {label!r}{where} has {count} of {size} rows "
                            f"({count / size:.2%}), outside its range of {float(low):.2%} to "
                            f"{float(high):.2%}"
                        )


def _misnumbered(clusters: int) -> str:
    return f"the labels are not the clusters 0 to {clusters - 1}, each with a row, and -1"


def clearly_above(bound: float, cost: float) -> bool:
    """Whether a lower bound exceeds the cost of a valid clustering by more than rounding."""
    return bound > math.nextafter(cost * (1 + ROUNDING), math.inf)


def _close(a: float, b: float) -> bool:
    return abs(a - b) <= ROUNDING * min(a, b)


def _within(low: Fraction, count: int, size: int, high: Fraction) -> bool:
    return (
        low.numerator * size <= count * low.denominator
        and count * high.denominator <= high.numerator * size
    )


def _codes_match(column: ColorColumn) -> bool:
    """Whether the codes number the caller's cells: one for each colour, with its own label."""
    cells, codes = column.cells, column.codes
    examples = cells[[int((codes == code).argmax()) for code in range(len(column.labels))]]
    distinct = (examples[:, None] == examples).sum() == len(examples)
    if not distinct or examples.tolist() != column.labels:
        return False
    parts = (slice(begin, begin + _CHUNK) for begin in range(0, len(cells), _CHUNK))
    return all((examples.take(codes[part]) == cells[part]).all() for part in parts)


def _allowed(
    constraint: c.Constraint, label: Hashable, overall: Fraction, colors: int
) -> tuple[Fraction, Fraction] | None:
    """The shares of a cluster that one colour may have, or None for an unknown constraint."""

    def written(number: object) -> Fraction:
        return Fraction(str(number))

    # A subclass that gives other ranges is no longer the constraint that is restated here.
    if not isinstance(constraint, c.ShareConstraint) or constraint._range.__module__ != c.__name__:
        return None
    match constraint:
        case c.ExactFairness():
            return overall, overall
        case c.EqualColors():
            return Fraction(1, colors), Fraction(1, colors)
        case c.Balance(b):
            return written(b) / (1 + written(b)), 1 / (1 + written(b))
        case c.Proportional(delta):
            kept = 1 - written(delta)
            return overall * kept, min(overall / kept, Fraction(1))
        case c.MaxShare(share):
            return Fraction(0), written(share)
        case c.ColorBounds(bounds):
            low, high = bounds.get(label, (0, 1))
            return written(low), written(high)
    return None


def _farthest(points: Floats, solution: Solution, inner: float) -> Floats:
    """For each cluster, the distance of its farthest row; 0 if that is below `inner` radii."""
    (n, d), radii = points.shape, solution.radii
    # The last entries serve the label -1.
    centers = np.vstack([solution.centers.reshape(len(radii), d), np.zeros(d)])
    unsafe = np.append(~((radii > 1e-140) & (radii < 1e140)), False)  # their squares may be lost
    far2, far = np.zeros((2, len(centers)))
    size = _CHUNK // d + 1
    room = np.empty((min(size, n), d))
    with np.errstate(all="ignore"):
        inner2 = np.append(np.square(radii * inner), np.inf)
        for begin in range(0, n, size):
            labels = solution.labels[begin : begin + size]
            steps = centers.take(labels, 0, room[: len(labels)], "wrap")
            steps -= points[begin : begin + size]
            if unsafe.any() and (rows := unsafe.take(labels)).any():
                np.maximum.at(far, labels[rows], np.hypot.reduce(abs(steps[rows]), axis=1))
            if d > 4:
                lengths2 = np.einsum("ij,ij->i", steps, steps)
            else:  # NumPy is slow along a short axis
                lengths2 = functools.reduce(np.add, np.square(steps, out=steps).T)
            outer = np.flatnonzero(~(lengths2 < inner2.take(labels)))
            np.maximum.at(far2, labels[outer], lengths2[outer])
    return np.where(unsafe, far, np.sqrt(far2))[:-1]
