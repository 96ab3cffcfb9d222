"""Files whose cells have types: .npy, .parquet and .xlsx."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.limits import check_shape
from .._base.text import listing
from .._base.types import Array
from .._errors import InputError
from .layout import lay_out
from .table import Column, Reading, Table


@contextmanager
def _reading(source: str, kind: str) -> Iterator[None]:
    """The libraries fail on a damaged file with many types of error."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f'reading {kind} needs {error.name}; run pip install ".[tables]" in the gpu-msr '
            "checkout"
        ) from None
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{source} cannot be read as {kind}: {error}") from None


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return "" if cell is None else str(cell)


def _sheet_text(cell: Any) -> str:
    """A fourth decimal keeps a stored 1.234 from looking like a thousand with its separator."""
    text = _text(cell)
    return text + "0" if isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _column(values: Array) -> Column:
    return values if values.dtype.kind in "iuf" else [_text(cell) for cell in values.tolist()]


def read_npy(data: bytes, source: str) -> Table:
    with _reading(source, ".npy"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if (
        array.dtype.names
        and array.ndim == 1
        and not any(array[n].ndim > 1 for n in array.dtype.names)
    ):
        names, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
    elif array.ndim in (1, 2) and not array.dtype.names:
        columns = list(np.atleast_2d(array.T))
        names = [str(i + 1) for i in range(len(columns))]
    else:
        raise InputError(f"{source} holds an array of shape {array.shape}, which is no table")
    check_shape(len(array), min(len(names), 1))
    return Table(source, names, list(map(_column, columns)), np.arange(len(array)) + 1, "row")


def read_parquet(data: bytes, source: str) -> Table:
    with _reading(source, ".parquet"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_shape(file.metadata.num_rows, 1)
        table = file.read()
        names = [name for name in table.column_names if not name.startswith("__index_level_")]
        columns: list[Column] = []
        for cells in map(table.column, names):
            numeric = pyarrow.types.is_integer(cells.type) or pyarrow.types.is_floating(cells.type)
            columns.append(cells.to_numpy() if numeric else list(map(_text, cells.to_pylist())))
    return Table(source, names, columns, np.arange(table.num_rows) + 1, "row")


def read_xlsx(data: bytes, reading: Reading, wanted: list[str], source: str) -> Table:
    with _reading(source, ".xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no cells
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record them wrongly
        sheets = {
            s.title: s for s in book.worksheets if any(map(any, s.iter_rows(values_only=True)))
        }
        if not sheets:
            raise InputError(f"{source} has no rows: it is empty")
        shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        chosen = (
            [n for n in sheets if n.casefold() == reading.sheet.casefold()]
            if reading.sheet
            else shown
        )
        if len(chosen) != 1:
            raise InputError(
                f"{source} has the sheets {listing(list(sheets))}; choose one with --sheet"
            )
        cells = sheets[chosen[0]].iter_rows(min_row=reading.skip_rows + 1, values_only=True)
        rows = [[_sheet_text(cell) for cell in row] for row in cells]
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    return lay_out(
        rows, np.arange(len(rows)) + reading.skip_rows + 1, reading, wanted, source, "row"
    )
