"""Parquet and Feather, through PyArrow."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._base.limits import MAX_DIMENSIONS, check_shape
from .._base.types import Array
from .._errors import InputError
from .packing import check_size
from .table import Cells, Column, Reading, Table, Wanted
from .typed import library, text_of

_ROWS_AT_ONCE = 1 << 16
_SPARK_FIELDS = "type", "size", "indices", "values"


def _texts(cells: Any) -> list[str]:
    """Each cell as it is stored: no integer goes through a float, and a float32 gains no digits."""
    import pyarrow

    try:
        values = cells.to_pylist()
    except (ValueError, OverflowError, KeyError):  # Python has no such date, precision or zone
        return _texts_by_arrow(cells)
    if pyarrow.types.is_float32(cells.type):
        values = [None if value is None else np.float32(value) for value in values]
    return list(map(text_of, values))


def _texts_by_arrow(cells: Any) -> list[str]:
    import pyarrow

    try:
        return list(map(text_of, cells.cast(pyarrow.large_string()).to_pylist()))
    except pyarrow.ArrowException:
        return [" ".join(cells.slice(i, 1).to_string().split()) for i in range(len(cells))]


class _OnDemand(Sequence[str]):
    """A column of which only the cells that are asked for become text."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return _texts(self._cells.slice(index % len(self), 1))[0]
        return self._all[index] if index.step is None else _texts(self._cells[index])

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    @cached_property
    def _all(self) -> list[str]:
        return _texts(self._cells)


def _is_number(kind: Any) -> bool:
    import pyarrow

    return bool(pyarrow.types.is_integer(kind) or pyarrow.types.is_floating(kind))


def _spark_entries(cells: Any) -> Array | None:
    """Spark's vectors are each dense, or sparse with their size and the indices of their values."""
    from pyarrow import compute

    size, indices, values = (compute.struct_field(cells, name) for name in _SPARK_FIELDS[1:])
    sparse = compute.struct_field(cells, "type").fill_null(1).to_numpy() == 0
    counts = compute.list_value_length(values).fill_null(0).to_numpy()
    present = cells.is_valid().to_numpy()
    lengths = np.unique(np.where(sparse, size.cast("int64").fill_null(0), counts)[present])
    if len(lengths) != 1 or not 0 < lengths[0] <= MAX_DIMENSIONS:
        return None
    rows = np.repeat(np.arange(len(cells)), counts)
    places = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    if sparse[rows].any():
        places[sparse[rows]] = compute.list_flatten(indices.filter(sparse)).to_numpy()
    entries = np.where(present[:, None], np.zeros(lengths[0]), np.nan)
    entries[rows, places] = compute.list_flatten(values).to_numpy()
    return entries


def _entries(cells: Any) -> Array | None:
    """A column of equally long lists of numbers as [row][entry]. A missing list is all NaN."""
    import pyarrow.compute

    types = pyarrow.types
    if types.is_struct(cells.type) and {field.name for field in cells.type} == set(_SPARK_FIELDS):
        return _spark_entries(cells)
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


def _table(stored: Any, source: str, reading: Reading, wanted: Wanted) -> Table:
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
        elif reading.as_in_version_1 or not wanted.may_include(name):
            column = _OnDemand(cells)
        elif pyarrow.types.is_decimal(cells.type):  # by its digits, which rounds only once
            column = cells.cast("string").cast("float64").to_numpy()
        elif (entries := _entries(cells)) is not None:
            column, lists[name] = ["a list"] * len(cells), entries
        else:
            column = _OnDemand(cells)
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


def read_parquet(data: bytes, source: str, reading: Reading, wanted: Wanted) -> Table:
    with library(source, ".parquet"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        check_shape(file.metadata.num_rows, 1)
        return _table(file.read(), source, reading, wanted)


def read_parquet_folder(folder: Path, reading: Reading, wanted: Wanted) -> Table:
    """The parts that Spark, Dask or pandas wrote. A folder such as `sex=F` gives a column."""
    source, files = str(folder), [path for path in folder.rglob("*") if path.is_file()]
    if (folder / "_delta_log").exists():
        raise InputError(f"{source} is a Delta table, whose old parts would count; export it first")
    if not any(path.suffix in (".parquet", ".parq", ".pq") for path in files):
        raise InputError(f"{source} is a folder without Parquet files; name a file")
    check_size(sum(path.stat().st_size for path in files), source)
    with library(source, "a folder of .parquet files"):
        import pyarrow.dataset

        parts = pyarrow.dataset.dataset(folder, format="parquet", partitioning="hive")
        check_shape(parts.count_rows(), 1)
        return _table(parts.to_table(), source, reading, wanted)


def read_feather(data: bytes, source: str, reading: Reading, wanted: Wanted) -> Table:
    with library(source, "Feather"):
        import pyarrow.feather

        if data.startswith(b"\xff\xff\xff\xff"):  # Arrow's streaming format
            return _table(pyarrow.ipc.open_stream(data).read_all(), source, reading, wanted)
        return _table(
            pyarrow.feather.read_table(pyarrow.BufferReader(data)), source, reading, wanted
        )
