"""Parquet and Feather, through PyArrow."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.limits import check_shape
from .._base.types import Array
from .table import Cells, Column, Reading, Table
from .typed import library, text_of

_ROWS_AT_ONCE = 1 << 16


def _texts(cells: Any) -> list[str]:
    """Each cell as it is stored: no integer goes through a float, and a float32 gains no digits."""
    import pyarrow

    values = cells.to_pylist()
    if pyarrow.types.is_float32(cells.type):
        values = [None if value is None else np.float32(value) for value in values]
    return list(map(text_of, values))


def _is_number(kind: Any) -> bool:
    import pyarrow

    return bool(pyarrow.types.is_integer(kind) or pyarrow.types.is_floating(kind))


def _entries(cells: Any) -> Array | None:
    """A column of equally long lists of numbers as [row][entry]. A missing list is all NaN."""
    import pyarrow.compute

    types = pyarrow.types
    lists = types.is_list, types.is_large_list, types.is_fixed_size_list
    if not any(is_kind(cells.type) for is_kind in lists) or not _is_number(cells.type.value_type):
        return None
    lengths = pyarrow.compute.list_value_length(cells).drop_null().unique().to_pylist()
    if len(lengths) != 1 or not lengths[0]:
        return None
    entries = np.full((len(cells), lengths[0]), np.nan)
    present = cells.is_valid().to_numpy()
    entries[present] = pyarrow.compute.list_flatten(cells).to_numpy().reshape(-1, lengths[0])
    return entries


def _table(stored: Any, source: str, reading: Reading) -> Table:
    import pyarrow

    check_shape(stored.num_rows, 1)
    shown = [
        i for i, name in enumerate(stored.column_names) if not name.startswith("__index_level_")
    ]
    pandas = json.loads((stored.schema.metadata or {}).get(b"pandas", "{}"))
    stored = stored.select(shown)
    table = Table(source, list(stored.column_names), [], np.arange(stored.num_rows) + 1, "row")
    lists: dict[str, Array] = {}
    for i, (name, cells) in enumerate(zip(table.names, stored.columns, strict=True)):
        column: Column
        if _is_number(cells.type):
            column = cells.to_numpy()
        elif reading.as_in_version_1:
            column = _texts(cells)
        elif pyarrow.types.is_decimal(cells.type):
            column = np.array([text or "nan" for text in _texts(cells)], float)
        elif (entries := _entries(cells)) is not None:
            column, lists[name] = ["a list"] * len(cells), entries
        else:
            column = _texts(cells)
        table.columns.append(column)
        if name in pandas.get("index_columns", ()):
            table.aside[i] = "index"

    def batches() -> Iterator[Cells]:
        for batch in stored.to_batches(_ROWS_AT_ONCE):
            yield [_texts(cells) for cells in batch.columns]

    table.stored = list(table.names), batches
    for name, entries in lists.items():
        first = len(table.names)
        table.names += [f"{name}[{i}]" for i in range(entries.shape[1])]
        table.columns += list(entries.T)
        table.lists[table.names.index(name)] = range(first, len(table.names))
    return table


def read_parquet(data: bytes, source: str, reading: Reading) -> Table:
    with library(source, ".parquet"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        check_shape(file.metadata.num_rows, 1)
        return _table(file.read(), source, reading)


def read_feather(data: bytes, source: str, reading: Reading) -> Table:
    with library(source, "Feather"):
        import pyarrow.feather

        if data.startswith(b"\xff\xff\xff\xff"):  # Arrow's streaming format
            return _table(pyarrow.ipc.open_stream(data).read_all(), source, reading)
        return _table(pyarrow.feather.read_table(pyarrow.BufferReader(data)), source, reading)
