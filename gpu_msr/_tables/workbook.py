"""An .xlsx workbook, through openpyxl."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.text import counted, listing
from .._errors import InputError
from .formulas import mend_formulas
from .layout import lay_out
from .numbers import is_number
from .table import Reading, Table
from .typed import library, text_of

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s[^>]*?\bhidden=["'](?:1|true)""")

_STRICT = {  # namespaces below purl.oclc.org/ooxml, and those below schemas.openxmlformats.org
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}

Rows = list[list[str]]


class _Padded(str):
    """A number with a 0 at its end that the sheet does not have."""


def _sheet_text(cell: Any) -> str:
    """A fourth decimal keeps a stored 1.234 from looking like a thousand with its separator."""
    text = text_of(cell)
    padded = isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", text)
    return _Padded(text + "0") if padded else text


def _transitional(data: bytes) -> bytes:
    """Strict Open XML differs from the usual kind in its namespaces, as far as cells go."""
    with zipfile.ZipFile(io.BytesIO(data)) as strict:
        names = strict.namelist()
        if "_rels/.rels" not in names or b"purl.oclc.org" not in strict.read("_rels/.rels"):
            return data
        with zipfile.ZipFile(out := io.BytesIO(), "w") as usual:
            for name in names:
                part = strict.read(name)
                for own, known in _STRICT.items():
                    part = part.replace(
                        b"purl.oclc.org/ooxml/" + own, b"schemas.openxmlformats.org/" + known
                    )
                usual.writestr(name, part)
    return out.getvalue()


def read_xlsx(data: bytes, reading: Reading, wanted: list[str], source: str) -> Table:
    table = Table(source, unit="row")
    with library(source, ".xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no cells
        import openpyxl

        data = _transitional(data)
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
        # openpyxl tells what is merged or hidden only if it builds an object for every cell.
        xml = zipfile.ZipFile(io.BytesIO(data)).read(sheets[chosen[0]]._worksheet_path)
        if reading.version > 4 and re.search(rb"<(\w+:)?f[ >]", xml):
            mend_formulas(table, rows, data, chosen[0], reading.skip_rows)
        if reading.version > 3:
            _fill_merged(rows, reading.skip_rows, xml)
    lines = np.arange(len(rows)) + reading.skip_rows + 1
    lay_out(table, rows, lines, reading, wanted)
    hidden = _HIDDEN.findall(xml) if b"hidden=" in xml else []
    for tag, what in (
        (b"row", counted(hidden.count(b"row"), "hidden row")),
        (b"col", "hidden columns"),
    ):
        if tag in hidden:
            table.notes.append(f"the sheet has {what}; hidden cells are read like any other")
    columns = table.columns
    table.stored = (
        table.names,
        lambda: iter([[[c[:-1] if isinstance(c, _Padded) else c for c in own] for own in columns]]),
    )
    return table


def _fill_merged(rows: Rows, skipped: int, xml: bytes) -> None:
    """Give each merged cell its value, except along a title or a header."""
    from openpyxl.utils import range_boundaries

    spanning: dict[
        int, set[int]
    ] = {}  # the rows in which a cell is merged across columns, and those columns
    for ref in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(ref.decode())
        own = rows[top - 1 - skipped : bottom - skipped] if top > skipped else []
        if own and left <= len(own[0]):
            width = min(right, len(own[0])) - left + 1 if any(map(is_number, own[0])) else 1
            for row in own:
                row[left - 1 : left - 1 + width] = [own[0][left - 1]] * width
            if right > left:
                spanning.setdefault(top - 1 - skipped, set()).update(range(left - 1, right))
    _join_header_rows(rows, spanning)


def _join_header_rows(rows: Rows, spanning: dict[int, set[int]]) -> None:
    """Below a name that spans columns come theirs. Other columns keep the name in the upper row."""
    for i, (upper, lower) in enumerate(pairwise(rows)):
        if any(map(is_number, upper + lower)):
            return
        grouped = spanning.get(i, set()) & set(range(len(lower)))
        if sum(map(bool, upper)) > 1 and sum(bool(lower[j]) for j in grouped) > 1:
            for j in set(range(len(lower))) - grouped:
                lower[j] = lower[j] or upper[j]
            upper[:] = [""] * len(upper)
