"""Warnings about a caller's colours that can be used, but are probably not what was meant."""

from __future__ import annotations

import warnings
from typing import Any

from .._base.text import counted
from .inputs import ColorColumn, column_names

_CALLER = 5  # frames up from `warn`, through `pose`, the driver and `solve`


def warn_of_order(points: Any, colors: Any, stacklevel: int = _CALLER) -> None:
    """Rows are matched by position, where pandas would match them by their index."""
    index = getattr(points, "index", None)
    if not hasattr(index, "equals"):
        return
    names = None if hasattr(colors, "index") else column_names(colors)
    for column in [colors] if names is None else [colors[name] for name in names]:
        other = getattr(column, "index", None)
        if hasattr(other, "equals") and not index.equals(other) and index.isin(other).all():  # type: ignore[union-attr]
            return warnings.warn(
                "the points and the colours have the same pandas index in different orders, and "
                "rows are matched by position; pass colors.loc[points.index]",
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
