"""Labels to start from: number them, and say why they are no valid clustering."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.text import counted
from .._base.types import Array
from .._errors import InputError
from .inputs import as_labels, column_names, column_of, on_host
from .problem import Problem

MOST_CLUSTERS = 1000  # more are hardly a clustering, and each takes a pass over the rows


def _is_left_out(label: object) -> bool:
    """A negative whole number, as scikit-learn marks noise, or no label at all."""
    text = str(label).strip()
    if text.startswith("-"):
        with suppress(ValueError):
            return float(text) < 0 and float(text).is_integer()
    return label is None or text in ("", "nan", "<NA>")


def numbered(init: Any, rows: int) -> Array:
    """The clusters from 0 on, and -1 for an outlier."""
    if (names := column_names(init)) is not None:
        if len(names) != 1:
            raise InputError(f"init must have one label for each row, not {len(names):,} columns")
        init = column_of(init, names[0])
    cells = as_labels(on_host(init))
    if cells.ndim == 2 and cells.shape[1] == 1:
        cells = cells[:, 0]
    if cells.ndim != 1 or any(np.ndim(cell) for cell in cells[:1]):
        raise InputError(f"init must have one label for each row, not the shape {cells.shape}")
    if len(cells) != rows:
        raise InputError(f"the lengths differ: {rows} points, but {len(cells)} labels in init")
    if cells.dtype.kind not in "biuf":
        try:
            distinct = dict.fromkeys(listed := cells.tolist(), 0)
        except TypeError:
            raise InputError("init has a label that is no number or text") from None
        known: dict[Any, int] = {}
        for label in distinct:
            distinct[label] = known.setdefault(None if _is_left_out(label) else label, len(known))
        labels, codes = list(known), np.fromiter(map(distinct.get, listed), np.intp, rows)
    else:
        values = np.unique(cells)
        labels, codes = values.tolist(), values.searchsorted(cells)
    kept = np.array([not _is_left_out(label) for label in labels[: 2 * MOST_CLUSTERS]])
    if len(labels) > len(kept) or kept.sum() > MOST_CLUSTERS:
        raise InputError(
            f"init has {len(labels):,} different labels, above the limit of {MOST_CLUSTERS:,}"
        )
    return np.asarray(np.where(kept, kept.cumsum() - 1, -1).astype(np.int16).take(codes))


def faults_of(labels: Array, problem: Problem) -> Iterator[str]:
    """In words, what some `numbered` labels break."""
    rules, clusters, left_out = problem.rules, int(labels.max()) + 1, int((labels < 0).sum())
    if clusters > problem.k:
        yield f"it has {clusters} clusters, but k is {problem.k}"
    if left_out > problem.outliers:
        yield f"it leaves out {counted(left_out, 'row')}, but at most {problem.outliers} may be"
    for rows in (np.flatnonzero(labels == j) for j in range(clusters if rules.active else 0)):
        where = f"in the cluster of row {rows[0]}"
        yield from (f"{where}, {fault}" for fault in rules.faults(rules.counts_of(rows)))
        if not all(predicate(rows) for predicate in rules.predicates):
            yield f"{where}, the Mergeable predicate is false"
