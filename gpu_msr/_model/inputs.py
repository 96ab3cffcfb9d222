"""Turn the caller's points and colours into checked arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.limits import MAX_COLORS, MAX_COORDINATE, check_shape
from .._base.types import Array, Floats
from .._errors import InputError
from .scaling import magnitudes


def on_host(values: Any) -> Any:
    """CuPy arrays refuse implicit conversion, so fetch them."""
    on_device = hasattr(type(values), "__cuda_array_interface__") and hasattr(values, "get")
    return values.get() if on_device else values


def _why_not_numbers(points: Any, cells: Array) -> str:
    names = getattr(points, "columns", None)
    for index, cell in np.ndenumerate(cells):
        try:
            float(cell)
        except (TypeError, ValueError, OverflowError):
            column = index[1] if len(index) > 1 else 0
            name = column if names is None else repr(list(names)[column])
            return f"row {index[0]}, column {name} holds {cell!r}, which is not a number"
    return "the points must be numbers"


def _has_masked_values(points: Any) -> bool:
    """NumPy reads beneath the mask, also of the rows in a list."""
    if isinstance(points, list | tuple) and np.ma.MaskedArray in set(map(type, points)):
        return any(map(np.ma.is_masked, points))
    return bool(np.ma.is_masked(points))


def _refuse_times(points: Any) -> None:
    """Beside numbers, polars and Arrow would turn a date or a time into a count of their units."""
    if hasattr(type(points), "schema") and hasattr(points, "shape"):
        schema = points.schema
    else:  # perhaps a polars column of records
        schema = getattr(getattr(points, "dtype", None), "to_schema", dict)()
    pairs = schema.items() if isinstance(schema, Mapping) else ((x.name, x.type) for x in schema)
    for name, kind in pairs:
        if str(kind).lower().startswith(("date", "time", "duration")):
            raise InputError(
                f"the column {name!r} holds {kind}, which is not a number; leave it out, or "
                "convert it to a unit of your choice"
            )


def as_points(points: Any) -> tuple[Floats, float, float]:
    """Return the points as a C-ordered (n, d) float64 array, and their `magnitudes`."""
    _refuse_times(points)
    try:
        cells = np.asarray(on_host(points))
    except ValueError:
        raise InputError("the rows of points have different lengths") from None
    if _has_masked_values(points):
        raise InputError("the points have masked (missing) values")
    if cells.ndim not in (1, 2):
        raise InputError(
            f"points must be a table of shape (n, d), not {type(points).__name__} of shape "
            f"{cells.shape}"
        )
    if cells.ndim == 1:
        cells = cells[:, None]
    check_shape(*cells.shape)
    if cells.dtype.kind in "cmMV":
        raise InputError(f"the points must be real numbers, not {cells.dtype}")
    if cells.dtype == object and {np.datetime64, np.timedelta64} & set(map(type, cells.flat)):
        raise InputError("the points must be real numbers, not dates or times")
    try:
        table = np.ascontiguousarray(cells, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(_why_not_numbers(points, cells)) from None
    least, largest = magnitudes(table)
    if not largest <= MAX_COORDINATE:
        row, column = np.argwhere(~(np.abs(table) <= MAX_COORDINATE))[0]
        value = table[row, column]
        what = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}"
        raise InputError(
            f"row {row}, column {column} is {what}: "
            f"coordinates must be finite and within ±{MAX_COORDINATE:g}"
        )
    return table, least, largest


@dataclass(frozen=True)
class ColorColumn:
    """One protected attribute. Its colours are numbered in order of first appearance."""

    name: str
    labels: list[Hashable]
    codes: Array
    cells: Array  # as the caller gave them

    @cached_property
    def counts(self) -> Array:
        if len(self.labels) == 1:  # as without colours, where a pass would be wasted
            return np.array([len(self.codes)])
        return np.bincount(self.codes, minlength=len(self.labels))


class Colors:
    """The caller's colour columns, or None for none. They are encoded once, when first needed."""

    def __init__(self, colors: Any, rows: int) -> None:
        self._table = [] if colors is None else _color_table(colors, rows)

    @cached_property
    def columns(self) -> list[ColorColumn]:
        return _encode(self._table)


def column_names(table: Any) -> Any:
    """Those of a mapping or of a table of pandas, Arrow or polars, and else None."""
    if isinstance(table, Mapping):
        return list(table)
    return (
        table.column_names
        if hasattr(type(table), "column_names")
        else getattr(table, "columns", None)
    )


def column_of(table: Any, name: Any) -> Any:
    try:
        return table[name]
    except TypeError:  # as of a lazy table
        raise InputError(f"a {type(table).__name__} gives no columns; collect it first") from None


def _color_table(colors: Any, rows: int) -> list[tuple[str, Array]]:
    """Split `colors` into named columns of `rows` labels each."""
    colors = on_host(colors)
    if (names := column_names(colors)) is not None:
        columns = [(str(name), as_labels(column_of(colors, name))) for name in names]
    else:
        table = as_labels(colors)
        columns = [(str(getattr(colors, "name", None) or ""), table)]
        if table.ndim == 2:
            columns = [
                (f"column {i}" * (table.shape[1] > 1), cells) for i, cells in enumerate(table.T)
            ]
    for _, cells in columns:
        if cells.ndim != 1:
            raise InputError("colors must hold one label per row, in one column or several")
        if len(cells) != rows:
            raise InputError(f"the lengths differ: {rows} points, but {len(cells)} rows of colors")
    return columns


def as_labels(values: Any) -> Array:
    # A null becomes None. NumPy would make it NaN among numbers, and read beneath a mask.
    if np.ma.is_masked(values):
        values = values.tolist()
    elif hasattr(values, "to_pylist"):  # Arrow
        values = values.to_pylist()
    elif hasattr(type(values), "null_count") and values.null_count():  # polars
        values = values.to_list()
    # A list keeps its objects: NumPy would make 1 and "1" the same string.
    return np.asarray(values, dtype=None if hasattr(values, "dtype") else object)


def _encode(table: list[tuple[str, Array]]) -> list[ColorColumn]:
    """Number the colours of each column."""
    columns: list[ColorColumn] = []
    for name, cells in table:
        room = MAX_COLORS - sum(len(column.labels) for column in columns)
        labels: list[Hashable] = []
        codes = np.zeros(len(cells), np.uint8)
        left = np.ones(len(cells), bool)
        while left[row := int(left.argmax())]:
            if len(labels) == room:
                raise InputError(
                    f"there are more than {MAX_COLORS} colours, which is the limit"
                    + f" (reached in {name})" * bool(name)
                )
            label = cells[row : row + 1].tolist()[0]
            if not isinstance(label, Hashable):
                raise InputError(f"the colour in row {row} is {label!r}, which is no label")
            alike = _equal_to(cells, row)
            if not alike[row]:
                raise InputError(f"the colour in row {row} is missing ({label!r})")
            codes += alike.view(np.uint8) * np.uint8(len(labels))
            left &= ~alike
            labels.append(label)
        columns.append(ColorColumn(name, labels, codes, cells))
    return columns


def _equal_to(cells: Array, row: int) -> Array:
    try:
        return np.asarray(cells == cells[row : row + 1])
    except TypeError:  # pandas.NA has no truth value
        return np.array([(cell == cells[row]) is True for cell in cells])
