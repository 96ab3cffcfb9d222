"""Which checkpoints hold a proof that may be false."""

from __future__ import annotations

from .._model.audit import clearly_above
from .._model.problem import Problem

# Up to this format, whatever HiGHS called infeasible was discarded. It was seen to err from 100,000
# rows on, and never below 10,000.
LAST_TRUSTING_FORMAT, MOST_TRUSTED_ROWS = 3, 1000


def doubt_about(version: int, problem: Problem, cost: float, bound: float) -> str:
    """Why the bound and the open strings of a checkpoint cannot be relied on, or ""."""
    if clearly_above(bound, cost):
        return "has a bound above the cost of its own clustering"
    rules = problem.rules
    chooses_outliers = problem.outliers > 0 and len(rules.columns) > 1
    took_programmes = rules.counted and (problem.shares_rows or chooses_outliers)
    is_large = len(problem.points) > MOST_TRUSTED_ROWS
    if version <= LAST_TRUSTING_FORMAT and took_programmes and is_large:
        return "is from a release that could prove a false bound for such a problem"
    return ""
