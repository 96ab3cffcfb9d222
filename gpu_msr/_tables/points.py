"""Text cells that each hold a whole point: a list of numbers, WKT, or a pair of angles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._base.limits import check_shape
from .._errors import InputError
from . import degrees
from .numbers import is_missing, is_number, sample_of
from .table import Table

_WKT = re.compile(r"(?i)(?:SRID=\d+;)?POINT ?(Z?M?) ?\(([^()]*)\)")
_CALL = re.compile(r"(?s)(?:\w+\.)?(?:array|tensor|c)\((.*?)(?:,\s*[a-z_]+=.*)?\)")
_SCALAR = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)")  # as NumPy prints one in a list
_BRACKETS = re.compile(r"(?s)\[+(.*?)\]+|\((.*)\)|\{(.*)\}")
_GROUP = re.compile(
    r"(?i)(?:POINT ?Z?M? ?|array)?\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|\{[^{}]*\}"
)
_CUT = re.compile(r"\.\.\.|…")
_HEAD = 1 << 18  # characters that show whether points need quotes
SHIELD = "\uffff"  # stands for a delimiter inside a point; Unicode keeps it for such uses


def _entries(cell: str) -> list[float] | None:
    """The numbers in a cell, if it is a point. Of WKT they are x, y and perhaps z."""
    text = cell.strip().replace(SHIELD, " ")
    if found := _WKT.fullmatch(text):
        parts = found[2].split()[: -1 if "M" in found[1].upper() else 3]
    else:
        text = _SCALAR.sub(r"\1", found[1] if (found := _CALL.fullmatch(text)) else text)
        if bracketed := _BRACKETS.fullmatch(text):
            text = bracketed[bracketed.lastindex or 0]
        elif "\t" in text:
            return None
        elif ";" in text and "." not in text:
            text = text.replace(",", ".")
        parts = text.replace(",", " ").replace(";", " ").split()
        if len(parts) < 2 and not (bracketed and bracketed[1]):
            return None
    try:
        return None if "_" in text else list(map(float, parts)) or None
    except ValueError:
        return degrees.parse_pair(cell) if len(cell) < 80 else None


def is_point(cell: str) -> bool:
    """One that was cut short when it was printed counts too."""
    return not is_number(cell) and _entries(_CUT.sub(" ", cell)) is not None


def holds_points(cells: Sequence[str]) -> bool:
    filled = [cell for cell in sample_of(cells, 50) if not is_missing(cell)]
    return 0 < len(filled) <= 2 * sum(map(is_point, filled))


def masked(text: str) -> str:
    """With a number in place of each point in brackets, whose gaps are no delimiters."""
    return _GROUP.sub(lambda found: "0.5" if is_point(found[0]) else found[0], text)


def shielded(text: str, delimiter: str) -> str | None:
    """With SHIELD for the delimiters inside points, if some have no quotes around them."""

    def holds_it(found: re.Match[str]) -> bool:
        is_quoted = text[found.start() - 1 : found.start()] == '"'
        return delimiter in found[0] and not is_quoted and is_point(found[0])

    if not any(map(holds_it, _GROUP.finditer(text, 0, _HEAD))):
        return None
    return _GROUP.sub(lambda x: x[0].replace(delimiter, SHIELD) if holds_it(x) else x[0], text)


def add_entries(table: Table, column: int, as_places: bool) -> None:
    """Give the table a column for each entry of these points, with NaN where a cell is none."""
    cells = list(table.columns[column])
    read = degrees.parse_pair if as_places else _entries
    found = [read(cell) or _entries(cell) for cell in cells]
    for row, entries in enumerate(found):
        if entries is None and _CUT.search(cells[row]) and is_point(cells[row]):
            raise InputError(
                f"{table.place(row, column)} is a list that was cut short with '...' when it was "
                "printed; save the arrays as lists, with tolist(), or as .parquet"
            )
    length = Counter(len(entries) for entries in found if entries).most_common(1)[0][0]
    check_shape(len(found), length)
    unusable = [np.nan] * length
    table.add_list(column, np.array([x if x and len(x) == length else unusable for x in found]))
    if any(_WKT.fullmatch(cell.strip()) for cell in sample_of(cells, 50)):
        table.geometries.add(column)
    table.notes.append(f"column {table.names[column]!r} holds points with {length:,} coordinates")
