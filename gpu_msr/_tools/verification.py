"""Recheck a stored result against the data, with plain arithmetic and no search."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._backends import BACKENDS
from .._base.text import listing, percent
from .._model.audit import ROUNDING, Audit
from .._reports.result import Stored
from .._run.stopping import COMPACTED, STOPPED
from .._solution import gap_between, least_cost_of
from .._tables.dataset import Dataset

_STATUSES = {
    "exact": ("optimal", "node_limit", "precision_limit", COMPACTED, *STOPPED),
    "paper": ("sampled", "enumerated", *STOPPED),
}


def checks(stored: Stored) -> list[str]:
    """What `faults` checks, in words."""
    options = stored.options
    return [
        f"at most {options.k} clusters and {options.outliers} outliers",
        *(f"the constraint {constraint}" for constraint in options.constraints),
        "the gap, the status, the nodes and the backend",
        "the centres in the file's units, and the dropped rows",
        *["the price of fairness"] * (stored.unconstrained is not None),
    ]


def _status_faults(status: str, gap: float, stored: Stored, of: str = "") -> Iterator[str]:
    options = stored.options
    if status not in _STATUSES.get(options.method, ()):
        yield f"the status{of} is {status!r}, which the method {options.method!r} never gives"
    elif status == "optimal" and gap > options.eps:
        yield f"the status{of} is optimal, but the gap {gap:.6g} is above eps"
    elif options.method == "exact" and status != "optimal" and gap <= options.eps:
        yield f"the status{of} is {status}, but the gap {gap:.6g} makes it optimal"


def _compactness_faults(stored: Stored) -> Iterator[str]:
    solution, rise, least = stored.solution, stored.options.compact, least_cost_of(stored.solution)
    is_proved = gap_between(least, solution.lower_bound) <= stored.options.eps
    if (rise is None) != (solution.least_cost is None):
        yield "the least cost and the option compact must be given together"
    elif rise is not None and not solution.lower_bound <= least <= solution.cost:
        yield f"the least cost {least:.10g} is not between the lower bound and the cost"
    elif rise is not None and solution.cost > least * (1 + rise) * (1 + ROUNDING):
        yield f"the cost is more than {percent(rise)} above the least cost {least:.10g}"
    elif solution.status == COMPACTED and not is_proved:
        yield f"the status is {COMPACTED}, but the least cost is not proved"


def _table_faults(stored: Stored, data: Dataset) -> Iterator[str]:
    assert data.kept is not None
    if stored.dropped_rows != (dropped := np.flatnonzero(~data.kept).tolist()):
        given, found = (
            listing(list(map(str, rows))) or "none" for rows in (stored.dropped_rows, dropped)
        )
        yield f"the dropped rows are given as {given}, but the table makes them {found}"
    centers, given_centers = stored.solution.centers, stored.centers_in_file_units
    if len(centers) and centers.shape[1:] == data.points.shape[1:]:
        expected = data.in_file_units(centers)
        margin = ROUNDING * (abs(expected) + np.abs(data.mean) + data.on_globe)
        if (
            given_centers.shape != expected.shape
            or not (abs(given_centers - expected) <= margin).all()
        ):
            yield "the centres in the file's units do not follow from the centres"
    elif not len(centers) and len(given_centers):
        yield "there are centres in the file's units, but no clusters"


def _price_faults(stored: Stored) -> Iterator[str]:
    if (plain := stored.unconstrained) is None:
        return
    cost, of = least_cost_of(stored.solution), " without the constraints"
    if not 0 <= plain["lower_bound"] <= min(plain["cost"], cost * (1 + ROUNDING)):
        yield f"the lower bound{of} is not between 0 and both costs"
    yield from _status_faults(
        plain["status"], gap_between(plain["cost"], plain["lower_bound"]), stored, of
    )
    price = gap_between(cost, plain["cost"])
    given = math.inf if stored.price_of_fairness is None else stored.price_of_fairness
    if not math.isclose(1 + price, 1 + given, rel_tol=ROUNDING):
        yield f"the price of fairness is given as {given:.6g}, but the costs make it {price:.6g}"


def faults(stored: Stored, data: Dataset) -> Iterator[str]:
    """Everything that is wrong with a result, except a lower bound that is too high."""
    solution, options = stored.solution, stored.options
    columns = data.rules(options.constraints).columns if options.constraints else []
    yield from Audit(
        data.points, columns, options.k, options.constraints, options.outliers, options.power
    ).faults(solution)
    gap = gap_between(solution.cost, solution.lower_bound)
    if not 0 <= solution.lower_bound <= solution.cost:
        yield f"the lower bound {solution.lower_bound:.10g} is not between 0 and the cost"
    elif not math.isclose(1 + gap, 1 + solution.gap, rel_tol=ROUNDING):
        yield (
            f"the gap is given as {solution.gap:.6g}, but the cost and the bound make it {gap:.6g}"
        )
    yield from _status_faults(solution.status, gap, stored)
    if not 0 <= solution.nodes <= (options.max_nodes or math.inf):
        yield f"the nodes are {solution.nodes:,}, which max_nodes does not allow"
    if solution.backend not in BACKENDS:
        yield f"the backend is {solution.backend!r}, which is none of {', '.join(BACKENDS)}"
    least = least_cost_of(solution)
    if solution.init_valid and least > (solution.init_cost or 0) * (1 + options.eps):
        yield "the cost is above that of a start that is given as valid"
    yield from _compactness_faults(stored)
    yield from _table_faults(stored, data)
    yield from _price_faults(stored)
