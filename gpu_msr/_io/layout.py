"""Find the header and the data among rows of text cells."""

from __future__ import annotations

import re
from collections import Counter
from operator import itemgetter

import numpy as np

from .._errors import InputError
from .._types import Array
from .numbers import is_infinite, is_missing, is_number, mostly_numbers
from .table import Column, Reading, Table, folded, tidy
from .text import counted, printable

_HEAD = 200  # rows that the layout is judged on

Row = list[str]


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _names(row: Row, width: int) -> Row:
    """A header's cells, without the comment mark that `numpy.savetxt` puts before them."""
    if row[0].strip() == "#" and len(row) > width:
        return row[1:]
    return [re.sub(r"^#\s+", "", row[0]), *row[1:]]


def _looks_like_labels(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether a row of numbers is 0, 1, 2, ... or a run of years, unlike the numbers below it."""
    cells = [row[i].strip() for i in numeric if row[i].strip()]
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        return False
    first = int(cells[0])
    counts = [int(cell) for cell in cells] == list(range(first, first + len(cells)))
    whole = [cell.strip().lstrip("-").isdecimal() for r in below for cell in r if is_number(cell)]
    return (
        counts
        and (first == 0 or 1900 <= first <= 2100)
        and 0 < len(whole) > 2 * sum(whole) - len(below)
    )


def _find_start(
    head: list[Row], lines: Array, width: int, wanted: list[str], header: bool | None, where: str
) -> tuple[int, bool]:
    """The first row that is no title, and whether it is a header."""
    body = [row for row in head if len(row) >= width and any(map(is_number, row))]
    columns = zip(*body[len(body) > 1 :], strict=False)
    numeric = [i for i, cells in enumerate(columns) if i < width and mostly_numbers(cells)]
    fullest = max(map(_filled, body), default=width)

    def kinds(row: Row) -> set[str]:
        cells = [row[i] for i in numeric if i < len(row) and not is_missing(row[i])]
        return {"number" if is_number(cell) or is_infinite(cell) else "text" for cell in cells}

    data = next(
        (i for i, row in enumerate(head) if kinds(row) == {"number"} and len(row) >= width),
        len(head),
    )
    keys = {folded(name) for name in wanted if not name.strip().isdecimal()}
    for i, row in enumerate(head[: data + 1] if keys and header is not False else []):
        if keys <= {folded(cell) for cell in _names(row, width)} and _filled(row) >= min(
            2, fullest
        ):
            return i, True
    # A title has fewer cells than the table, or a blank line after it.
    wide = [
        i
        for i, row in enumerate(head[:data])
        if 2 * _filled(row) > fullest or _filled(row) == fullest - 1 > 1
    ]
    wide = [
        i
        for i in wide
        if not head[i][0].startswith("#")
        or (i == data - 1 and len(_names(head[i], width)) == width)
    ]
    texts = [i for i in wide if kinds(head[i]) == {"text"}]
    start = next(
        (i for i in reversed(texts) if i - 1 not in texts or lines[i] > lines[i - 1] + 1),
        wide[0] if wide else min(data, len(head) - 1),
    )
    if (
        not wide
        and data
        and fullest == 2
        and len(head[data - 1]) == 2
        and not head[data - 1][0].strip()
    ):
        start = data - 1  # an unnamed index, and one named column
    if header is not None:
        return start, header
    row, found = head[start], kinds(head[start])
    if found == {"number", "text"} and len(row) == width:
        why = "it has text and numbers where the other rows have numbers"
    elif start == data and _looks_like_labels(row, head[start + 1 :], numeric):
        why = "its numbers count upwards like column labels"
    else:
        return start, "text" in found or not numeric or (start < data and len(row) != width)
    raise InputError(
        f"{where} {lines[start]} may be a header or data: {why}; set --header or --no-header"
    )


def lay_out(
    rows: list[Row], lines: Array, reading: Reading, wanted: list[str], source: str, unit: str
) -> Table:
    """The table in some rows. `wanted` are names that its header is known to have."""
    kept = [i for i, row in enumerate(rows) if row and (row[0].strip() or "".join(row).strip())]
    if not kept:
        raise InputError(f"{source} has no rows: it is empty")
    if len(kept) < len(rows):
        rows, lines = [rows[i] for i in kept], lines[kept]
    head = rows[:_HEAD]
    widths = Counter(len(row) for row in head if any(map(is_number, row))) or Counter(
        [len(head[0])]
    )
    width = max(widths, key=lambda cells: (widths[cells], cells))
    start, has_header = _find_start(head, lines, width, wanted, reading.header, f"{source}, {unit}")
    notes = []
    if start:
        title = printable(" ".join(head[0]).strip(), 40)
        notes.append(f"skipped {counted(start, unit)} above the table, starting with '{title}'")
    header = [tidy(cell) for cell in _names(rows[start], width)] if has_header else []
    rows, lines = rows[start + has_header :], lines[start + has_header :]
    if not rows:
        raise InputError(f"{source} has no rows of data, only the header")
    if has_header:
        if len(header) == width - 1 and _has_row_names(rows, width):
            header.insert(0, "")
        width = len(header)
    names = [name or str(i + 1) for i, name in enumerate(header or [""] * width)]
    table = Table(source, names, [], lines, unit, notes=notes)
    for i in np.flatnonzero(np.fromiter(map(len, rows), np.int64) != width).tolist():
        if "".join(rows[i][width:]).strip():
            raise InputError(
                f"{source}, {unit} {lines[i]} has {len(rows[i])} cells, but the table has "
                f"{counted(width, 'column')}; quote a cell that holds the delimiter, or set "
                "--delimiter or --skip-rows"
            )
        if len(rows[i]) < width:
            table.short[i] = len(rows[i])
            rows[i] = rows[i] + [""] * (width - len(rows[i]))
    columns: list[Column] = [list(map(itemgetter(i), rows)) for i in range(width)]
    while (
        len(columns) > 1
        and not (header and header[len(columns) - 1])
        and not "".join(columns[-1]).strip()
    ):
        columns.pop()  # what a delimiter at the end of each line leaves
    table.names, table.columns = names[: len(columns)], columns
    table.short = {row: cells for row, cells in table.short.items() if cells < len(columns)}
    return table


def _has_row_names(rows: list[Row], width: int) -> bool:
    """Whether the rows are as R writes them: numbered from 1, in a column that the header omits."""
    return all(len(row) == width and row[0] == str(i) for i, row in enumerate(rows[:_HEAD], 1))
