"""Files whose cells have types: .npy and .xlsx."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.limits import check_shape
from .._base.text import counted, listing
from .._base.types import Array
from .._errors import InputError
from .layout import lay_out
from .table import Column, Reading, Table


@contextmanager
def library(source: str, kind: str) -> Iterator[None]:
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


def text_of(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return "" if cell is None else str(cell)


class _Padded(str):
    """A number with a 0 at its end that the sheet does not have."""


def _sheet_text(cell: Any) -> str:
    """A fourth decimal keeps a stored 1.234 from looking like a thousand with its separator."""
    text = text_of(cell)
    padded = isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", text)
    return _Padded(text + "0") if padded else text


def _column(values: Array) -> Column:
    return values if values.dtype.kind in "iuf" else [text_of(cell) for cell in values.tolist()]


def read_npy(data: bytes, source: str) -> Table:
    with library(source, ".npy"):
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


def read_xlsx(data: bytes, reading: Reading, wanted: list[str], source: str) -> Table:
    formulas: list[str] = []
    with library(source, ".xlsx"), warnings.catch_warnings():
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
        if not reading.as_in_version_1 and any("" in row for row in rows):
            formulas = _formulas_without_values(data, chosen[0], reading.skip_rows, rows)
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    lines = np.arange(len(rows)) + reading.skip_rows + 1
    table = lay_out(rows, lines, reading, wanted, source, "row")
    if formulas:
        table.warnings.append(
            f"{source} has {counted(len(formulas), 'formula')} without a stored value, from cell "
            f"{formulas[0]} on; such cells are empty until a spreadsheet program saves the file"
        )
    table.stored = (
        table.names,
        lambda: iter(
            [[[c[:-1] if isinstance(c, _Padded) else c for c in cells] for cells in table.columns]]
        ),
    )
    return table


def _formulas_without_values(
    data: bytes, name: str, skipped: int, rows: list[list[str]]
) -> list[str]:
    """A file that a script has written holds formulas, but not what they come to."""
    import openpyxl

    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[name]
    sheet.reset_dimensions()
    return [
        cell.coordinate
        for cells, texts in zip(sheet.iter_rows(min_row=skipped + 1), rows, strict=False)
        for cell, text in zip(cells, texts, strict=False)
        if cell.data_type == "f" and not text
    ]
