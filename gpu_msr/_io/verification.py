"""Recheck a stored result against the data, with plain arithmetic and no search."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._solution import gap_between
from .dataset import Dataset
from .result import Stored

ROUNDING = 1e-9


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=ROUNDING)


def _shape_fault(stored: Stored, data: Dataset) -> str | None:
    solution, (n, d) = stored.solution, data.points.shape
    m = len(solution.radii)
    if len(solution.labels) != n:
        return f"there are {len(solution.labels):,} labels, but the file has {n:,} rows"
    if m and solution.centers.shape != (m, d):
        return f"the centres are not {m} points of {d} coordinates"
    if set(np.unique(solution.labels).tolist()) - {-1} != set(range(m)):
        return f"the labels are not the clusters 0 to {m - 1}, each with a row, and -1"
    return None


def faults(stored: Stored, data: Dataset) -> Iterator[str]:
    """Everything that is wrong with a result, except a lower bound that is too high."""
    if fault := _shape_fault(stored, data):
        yield fault
        return
    solution, task = stored.solution, stored.task
    if len(solution.radii) > task.k:
        yield f"there are {len(solution.radii)} clusters, but k is {task.k}"
    if (outliers := int((solution.labels < 0).sum())) > task.outliers:
        yield f"there are {outliers} outliers, but at most {task.outliers} are allowed"
    rules = task.rules(data.colors if task.constraints else {}, len(data.points))
    for j, (center, radius) in enumerate(zip(solution.centers, solution.radii, strict=False)):
        rows = np.flatnonzero(solution.labels == j)
        far = float(np.hypot.reduce(abs(data.points[rows] - center), axis=1).max())
        if not _close(far, radius):
            verdict = "is larger than it needs to be" if far < radius else "does not cover its rows"
            yield (
                f"cluster {j} {verdict}: its radius is {radius:.10g}, and its farthest row is at "
                f"{far:.10g}"
            )
        yield from (f"in cluster {j}, {fault}" for fault in rules.faults(rules.counts_of(rows)))
    if not _close(solution.cost, total := float(solution.radii.sum())):
        yield f"the cost is {solution.cost:.10g}, but the radii add up to {total:.10g}"
    gap = gap_between(solution.cost, solution.lower_bound)
    if not 0 <= solution.lower_bound <= solution.cost:
        yield f"the lower bound {solution.lower_bound:.10g} is not between 0 and the cost"
    elif not _close(1 + gap, 1 + solution.gap):
        yield (
            f"the gap is given as {solution.gap:.6g}, but the cost and the bound make it {gap:.6g}"
        )
    elif solution.status == "optimal" and gap > task.accuracy:
        yield f"the status is optimal, but the gap {gap:.6g} is above eps"
