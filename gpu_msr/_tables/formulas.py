"""Cells of a workbook that mislead: formulas that were never computed, and rows of totals."""

from __future__ import annotations

import io
import re
import zipfile
from collections import defaultdict
from typing import Any

from .._base.text import counted, listing
from .numbers import is_number
from .table import Table

_TOTAL = re.compile(
    r"(?i)=\s*(?:SUBTOTAL\(\d+,|(?:SUM|AVERAGE|MEDIAN|MIN|MAX|COUNTA?)\()([^()]*)\)"
)
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def _is_total(cell: Any) -> bool:
    """Whether a formula sums up a whole column of a table, or the cells above it."""
    if not (found := _TOTAL.fullmatch(str(cell.value))):
        return False
    span, column = found[1].replace("$", "").strip(), cell.column_letter
    above = re.fullmatch(rf"{column}\d+:{column}(\d+)", span)
    return int(above[1]) < cell.row if above else bool(re.fullmatch(r"[\w.]*\[[^\[@]*\]", span))


def mend_formulas(
    table: Table, rows: list[list[str]], data: bytes, sheet: str, skipped: int
) -> None:
    """Blank such cells in the `rows` of a sheet, which start after `skipped`, and say so."""
    import openpyxl

    cells = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet]
    cells.reset_dimensions()
    totals, by_column = [], defaultdict(list)
    for own, texts in zip(cells.iter_rows(min_row=skipped + 1), rows, strict=False):
        formulas = [cell for cell in own[: len(texts)] if cell.data_type == "f"]
        typed = (text for cell, text in zip(own, texts, strict=False) if cell.data_type != "f")
        if any(map(_is_total, formulas)) and not any(map(is_number, typed)):
            totals.append(str(formulas[0].row))
            texts[:] = [""] * len(texts)
        else:
            for cell in formulas:
                by_column[cell.column - 1].append((cell.coordinate, texts))
    if totals:
        table.notes.append(f"left out the totals in row {listing(totals)}")
    # XlsxWriter stores 0 for every result, and asks the program that opens the file for them.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        is_stale = any(_RECALCULATE.search(archive.read(name)) for name in books)
    without = []
    for column, formulas in by_column.items():
        are_zeros = is_stale and all(texts[column] in ("", "0") for _, texts in formulas)
        for place, texts in formulas:
            if are_zeros or not texts[column]:
                texts[column] = ""
                without.append((place, column))
    if without:
        place, column = without[0]
        name = next(filter(None, (row[column] for row in rows)), "")
        table.warnings.append(
            f"{table.source} has {counted(len(without), 'formula')} without a stored value, from "
            f"cell {place} on, below {name!r}; such cells are empty until a spreadsheet program "
            "saves the file"
        )
