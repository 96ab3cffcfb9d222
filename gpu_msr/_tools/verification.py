"""Recheck a stored result against the data, with plain arithmetic and no search."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .._model.audit import ROUNDING, Audit
from .._reports.result import Stored
from .._solution import gap_between
from .._tables.dataset import Dataset


def faults(stored: Stored, data: Dataset) -> Iterator[str]:
    """Everything that is wrong with a result, except a lower bound that is too high."""
    solution, options = stored.solution, stored.options
    columns = data.rules(options.constraints).columns if options.constraints else []
    yield from Audit(data.points, columns, options.k, options.constraints, options.outliers).faults(
        solution
    )
    gap = gap_between(solution.cost, solution.lower_bound)
    if not 0 <= solution.lower_bound <= solution.cost:
        yield f"the lower bound {solution.lower_bound:.10g} is not between 0 and the cost"
    elif not math.isclose(1 + gap, 1 + solution.gap, rel_tol=ROUNDING):
        yield (
            f"the gap is given as {solution.gap:.6g}, but the cost and the bound make it {gap:.6g}"
        )
    elif solution.status == "optimal" and gap > options.eps:
        yield f"the status is optimal, but the gap {gap:.6g} is above eps"
