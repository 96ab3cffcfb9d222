"""A frontier as plain tables of row numbers, and back. What is read is checked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.types import Array
from .._model.frontier import NO_ROW, Backlog, Frontier, Strings, Undecided
from .._model.problem import Problem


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
        require(-1 <= clusters.min() <= clusters.max() < problem.k, "a cluster is out of range")
    used = np.arange(lengths.max()) < lengths[:, None]
    padded, owners = np.full(used.shape, NO_ROW, np.int32), np.full(used.shape, -1, np.int8)
    padded[used], owners[used] = rows, clusters
    steps = np.diff(np.maximum.accumulate(owners, 1), axis=1, prepend=np.int8(-1))
    require(steps.max(initial=0) <= 1, "a string skips a cluster")
    return Strings(padded, owners, floors, ceilings, bounds)


def frontier_from(tables: dict[str, Any], problem: Problem) -> Frontier:
    """Raises ValueError, or what a missing field does, if the tables cannot be right."""
    parts = (Backlog.of(_strings_from(table, problem)) for table in tables["strings"])
    postponed = (
        Undecided(float(one["bound"]), float(one["cost"]), checked_labels(one["labels"], problem))
        for one in tables["postponed"]
    )
    unresolved = math.inf if tables["unresolved"] is None else float(tables["unresolved"])
    return Frontier(Backlog(p for part in parts for p in part.pieces), tuple(postponed), unresolved)
