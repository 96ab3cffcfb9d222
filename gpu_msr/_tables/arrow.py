"""Parquet and Feather, through PyArrow."""

from __future__ import annotations

import json
import os
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from .._base.limits import MAX_DIMENSIONS, check_shape
from .._base.text import listing
from .._base.types import Array
from .._errors import InputError
from .packing import check_size
from .table import Cells, Column, Reading, Table, Wanted
from .typed import library, text_of

_ROWS_AT_ONCE = 1 << 16
_POINT_EXTENSIONS = "arrow.fixed_shape_tensor", "geoarrow."
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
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


def _wkb_point(cell: bytes | None) -> tuple[float, ...] | None:
    """Well-known binary, with the flags of PostGIS or the thousands of ISO for further axes."""
    if not cell or len(cell) not in (21, 25, 29, 33, 37, 41) or cell[0] > 1:
        return None
    order = "><"[cell[0]]
    (kind,) = struct.unpack_from(order + "I", cell, 1)
    thousands, shape = divmod(kind & 0xFFFF, 1000)
    axes, begin = 2 + bool(thousands % 2 or kind >> 31), 5 + 4 * (kind >> 29 & 1)
    fits = shape == 1 and len(cell) >= begin + 8 * axes
    return struct.unpack_from(f"{order}{axes}d", cell, begin) if fits else None


def _geometry_entries(cells: Any) -> Array | None:
    """GeoParquet's points are well-known binary, or records of x and y."""
    from pyarrow import compute, types

    if types.is_struct(cells.type):
        axes = [axis for axis in "xyz" if cells.type.get_field_index(axis) >= 0]
        fields = [compute.struct_field(cells, axis) for axis in axes]
        is_point = axes[:2] == ["x", "y"] and all(_is_number(own.type) for own in fields)
        return np.column_stack([own.to_numpy() for own in fields]) if is_point else None
    if not (types.is_binary(cells.type) or types.is_large_binary(cells.type)):
        return None
    points = list(map(_wkb_point, cells.to_pylist()))
    if not (found := list(filter(None, points))) or 2 * len(found) < len(cells) - cells.null_count:
        return None
    unusable = (np.nan,) * len(found[0])
    return np.array([x if x and len(x) == len(unusable) else unusable for x in points])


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
    lists: dict[int, Array] = {}
    for i, (name, cells) in enumerate(zip(table.names, stored.columns, strict=True)):
        column: Column
        if getattr(cells.type, "extension_name", "").startswith(_POINT_EXTENSIONS):
            cells = pyarrow.chunked_array(
                [x.storage for x in cells.chunks], cells.type.storage_type
            )
        if _is_number(cells.type):
            column = cells.to_numpy()
        elif reading.version == 1 or not wanted.may_include(name):
            column = _OnDemand(cells)
        elif pyarrow.types.is_decimal(cells.type):  # by its digits, which rounds only once
            column = cells.cast("string").cast("float64").to_numpy()
        elif (entries := _entries(cells)) is not None:
            column, lists[i] = ["a list"] * len(cells), entries
        elif (entries := _geometry_entries(cells)) is not None:
            column, lists[i] = ["a point"] * len(cells), entries
            table.geometries.add(i)
        else:
            column = _OnDemand(cells)
        table.columns.append(column)
        if name in pandas.get("index_columns", ()):
            table.aside[i] = "index"

    def batches() -> Iterator[Cells]:
        for batch in stored.to_batches(_ROWS_AT_ONCE):
            yield [_texts(cells) for cells in batch.columns]

    table.stored, table.typed = (list(table.names), batches), stored
    for i, entries in lists.items():
        table.add_list(i, entries)
    return table


def read_parquet(data: bytes, source: str, reading: Reading, wanted: Wanted) -> Table:
    with library(source, ".parquet"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        check_shape(file.metadata.num_rows, 1)
        return _table(file.read(), source, reading, wanted)


def _part(path: str, folder: Path) -> Any:
    """With a column for each folder such as `sex=F`, as text: 01 and 1 may be two codes."""
    import pyarrow.parquet

    part = pyarrow.parquet.ParquetFile(path).read()
    for name in Path(os.path.relpath(path, folder)).parts[:-1]:
        key, equals, value = map(unquote, name.partition("="))
        if equals and key not in part.column_names:
            cell = pyarrow.scalar(None if value == _NO_VALUE else value, pyarrow.string())
            part = part.append_column(key, pyarrow.repeat(cell, part.num_rows))
    return part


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

        is_old = reading.version < 5  # those took the columns of the first part, and typed the keys
        whole = pyarrow.dataset.dataset(
            folder, format="parquet", partitioning="hive" if is_old else None
        )
        check_shape(whole.count_rows(), 1)
        if is_old:
            return _table(whole.to_table(), source, reading, wanted)
        parts = [_part(path, folder) for path in whole.files]
        table = _table(
            pyarrow.concat_tables(parts, promote_options="permissive"), source, reading, wanted
        )
    counts = Counter(name for part in parts if part.num_rows for name in part.column_names)
    if some := [name for name, count in counts.items() if count < max(counts.values())]:
        table.warnings.append(
            f"only some parts have {listing(some)}; in the others that is missing"
        )
    return table


def read_feather(data: bytes, source: str, reading: Reading, wanted: Wanted) -> Table:
    with library(source, "Feather"):
        import pyarrow.feather

        if data.startswith(b"\xff\xff\xff\xff"):  # Arrow's streaming format
            return _table(pyarrow.ipc.open_stream(data).read_all(), source, reading, wanted)
        return _table(
            pyarrow.feather.read_table(pyarrow.BufferReader(data)), source, reading, wanted
        )
