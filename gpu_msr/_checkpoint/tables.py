"""A frontier as plain tables of row numbers, and back. What is read is checked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.types import Array
from .._model.frontier import NO_ROW, Backlog, Frontier, Strings, Undecided
from .._model.problem import Problem
from ..kernels.constants import K


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(what)


def _table_of(strings: Strings, row_type: np.dtype) -> dict[str, Array]:
    used = strings.rows != NO_ROW
    return {
        "lengths": used.sum(1, dtype=np.int32),
        "rows": strings.rows[used].astype(row_type),
        "clusters": strings.owners[used],
        "floors": strings.floors,
        "ceilings": strings.ceilings,
        "bounds": strings.bounds,
    }


def tables_of(frontier: Frontier, n: int) -> dict[str, Any]:
    """`n` is the number of rows."""
    return {
        "strings": [_table_of(piece, np.min_scalar_type(n)) for piece in frontier.backlog.pieces],
        "postponed": [undecided._asdict() for undecided in frontier.postponed],
        "unresolved": None if frontier.unresolved == math.inf else frontier.unresolved,
    }


def checked_labels(labels: Array, problem: Problem) -> Array:
    require(labels.shape == (len(problem.points),), "its labels do not match the rows")
    require(-1 <= labels.min() <= labels.max() < problem.k, "a label is out of range")
    return labels.astype(np.int8)


def _check_claims(owners: Array, stored: Array, problem: Problem) -> None:
    """`owners` has those that are `stored`, one string per row; see symbols.h."""
    claims = stored[stored != -1].astype(np.int64)
    known = [0] if problem.objective.disjoint else [0, K.HELD, -K.OUTSIDE]
    clusters = claims % K.OWNERS
    in_range = np.isin(claims - clusters, known) & (clusters < problem.k)
    require(in_range.all(), "a cluster is out of range")
    named = np.where(owners == -1, -1, owners % K.OWNERS)
    last = np.maximum.accumulate(np.where(owners >= 0, named, -1), 1)
    before = np.column_stack([np.full(len(last), -1, np.int8), last])[:, :-1]
    require((named <= before + 1).all(), "a string skips a cluster")


def _undecided_from(table: dict[str, Any], problem: Problem) -> Undecided:
    labels, balls = checked_labels(table["labels"], problem), table.get("balls")
    if balls is not None:
        fit = len(balls) <= problem.k and balls.shape[1:] == (problem.points.shape[1] + 1,)
        require(fit and np.isfinite(balls).all(), "a postponed clustering's balls do not fit")
    return Undecided(float(table["bound"]), float(table["cost"]), labels, balls)


def _strings_from(table: dict[str, Array], problem: Problem) -> Strings:
    lengths, rows, clusters = table["lengths"], table["rows"], table["clusters"]
    floors, ceilings, bounds = (
        table[name].astype(float) for name in ("floors", "ceilings", "bounds")
    )
    ranges = len(lengths), floors.shape[1] and problem.k
    require(lengths.min() >= 0 and lengths.sum() == len(rows) == len(clusters), "a string is cut")
    require(floors.shape == ceilings.shape == ranges, "the ranges do not match the strings")
    require(bounds.shape == ranges[:1] and bounds.min() >= 0, "a string has no bound")
    require(((floors >= 0) & (ceilings >= 0)).all(), "a range is no range")
    if len(rows):
        require(0 <= rows.min() <= rows.max() < len(problem.points), "a row is out of range")
    used = np.arange(lengths.max()) < lengths[:, None]
    padded, owners = np.full(used.shape, NO_ROW, np.int32), np.full(used.shape, -1, np.int8)
    padded[used], owners[used] = rows, clusters
    _check_claims(owners, clusters, problem)
    return Strings(padded, owners, floors, ceilings, bounds)


def frontier_from(tables: dict[str, Any], problem: Problem) -> Frontier:
    """Raises ValueError, or what a missing field does, if the tables cannot be right."""
    parts = (Backlog.of(_strings_from(table, problem)) for table in tables["strings"])
    postponed = (_undecided_from(table, problem) for table in tables["postponed"])
    unresolved = math.inf if tables["unresolved"] is None else float(tables["unresolved"])
    return Frontier(Backlog(p for part in parts for p in part.pieces), tuple(postponed), unresolved)
