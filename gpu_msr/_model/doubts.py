"""Warnings about colours that can be used, and results that are right, but are hardly meant."""

from __future__ import annotations

import warnings
from typing import Any

from .._base.text import counted
from .._base.types import Array
from .inputs import ColorColumn, column_names

LOPSIDED = 0.85  # of the rows in one cluster
_CALLER = 5  # frames up from `warn`, through `pose`, the driver and `solve`


def warn_of_order(
    points: Any, colors: Any, stacklevel: int = _CALLER, name: str = "colors"
) -> None:
    """Rows are matched by position, where pandas would match them by their index."""
    index = getattr(points, "index", None)
    if not hasattr(index, "equals"):
        return
    what = "the colours" if name == "colors" else name
    keys = None if hasattr(colors, "index") else column_names(colors)
    for column in [colors] if keys is None else [colors[key] for key in keys]:
        other = getattr(column, "index", None)
        if hasattr(other, "equals") and not index.equals(other) and index.isin(other).all():  # type: ignore[union-attr]
            return warnings.warn(
                f"the points and {what} have the same pandas index in different orders, and "
                f"rows are matched by position; pass {name}.loc[points.index]",
                stacklevel=stacklevel,
            )


def warn_of_missing(columns: list[ColorColumn]) -> None:
    for column in columns:
        for label, count in zip(column.labels, column.counts.tolist(), strict=True):
            if label is None or (isinstance(label, str) and label.strip() in ("", "?")):
                warnings.warn(
                    f"the colour{f' {column.name}' * bool(column.name)} is missing ({label!r}) in "
                    f"{counted(count, 'row')}, which count as a colour of their own",
                    stacklevel=_CALLER,
                )


def is_lopsided(sizes: Array) -> bool:
    """Whether clusters of these sizes are one large one and some of a few rows."""
    is_large = sizes > max(1, sizes.sum() // 100)
    return bool(sizes.max() >= LOPSIDED * sizes.sum() or is_large.sum() == 1)
