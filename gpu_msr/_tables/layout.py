"""Find the header and the data among rows of text cells."""

from __future__ import annotations

import re
from operator import itemgetter

import numpy as np

from .._base.text import counted, printable
from .._base.types import Array
from .._errors import InputError
from .asides import Rows, has_names, names_in
from .numbers import has_fractions, is_missing, is_number
from .shape import HEAD, Row, Shape, filled
from .table import Reading, Table, tidy


def _counts_from(first: int, cells: Row) -> bool:
    numbers = range(first, first + len(cells))
    return bool(cells) and [cell.strip() for cell in cells] == list(map(str, numbers))


def _looks_like_labels(row: Row, below: list[Row], valued: list[int]) -> bool:
    """Whether a row of numbers is 0, 1, 2, ... or a run of years, unlike the numbers below it."""
    cells = [row[i].strip() for i in valued if row[i].strip()]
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


class _Head:
    """The first rows of a file. Up to version 4 they still have their comments."""

    def __init__(self, rows: list[Row], lines: Array, is_old: bool) -> None:
        self.rows, self._lines, self._is_old = rows[:HEAD], lines, is_old
        self.shape = Shape(self.rows, places=not is_old)
        self.width = self.shape.width
        data = (i for i, row in enumerate(self.rows) if self._is_data(row))
        self._data = next(data, len(self.rows))

    def names(self, i: int) -> Row:
        row = self.rows[i]
        return row if self._is_old and row[0].strip() in ("%", "//") else names_in(row, self.width)

    def _is_data(self, row: Row) -> bool:
        shape = self.shape
        is_whole = len(row) >= self.width or (not self._is_old and shape.fits(row))
        return shape.kinds(row) == {"value"} and is_whole and shape.is_wide(row)

    def _is_comment(self, i: int) -> bool:
        names_columns = i == self._data - 1 and len(self.names(i)) == self.width
        return self._is_old and self.rows[i][0].startswith("#") and not names_columns

    def row_with(self, wanted: list[str]) -> int | None:
        """The header, if it can be known by the names that the user gave."""
        for i, row in enumerate(self.rows[: self._data + 1]):
            as_in_r = not self._is_old and len(row) == self.width - 1
            if (as_in_r or self.shape.is_wide(row)) and has_names(row, self.width, wanted):
                return i
        return None

    def start(self) -> int:
        """The first row that is no title. A wide title has a blank line after it."""
        above = enumerate(self.rows[: self._data])
        wide = [i for i, row in above if self.shape.is_wide(row) and not self._is_comment(i)]
        texts = [i for i in wide if self.shape.kinds(self.rows[i]) == {"text"}]
        openers = [
            i for i in texts if i - 1 not in texts or self._lines[i] > self._lines[i - 1] + 1
        ]
        return (openers[-1:] or wide[:1] or [min(self._data, len(self.rows) - 1)])[0]

    def is_numbered(self, i: int) -> bool:
        """Whether a row that is read as data could be the header that pandas makes up."""
        cells = [self.rows[i][j] for j in self.shape.valued if j < len(self.rows[i])]
        return _counts_from(0, cells) and (len(cells) > 1 or has_fractions(self.rows[i + 1 :]))

    def is_header(self, i: int, where: str) -> bool:
        row, valued = self.rows[i], self.shape.valued
        kinds, way = self.shape.kinds(row), "set --header or --no-header"
        is_narrow = i < self._data and len(row) != self.width
        if kinds == {"value", "text"} and len(row) == self.width:
            why = "it has text and numbers where the other rows have numbers"
        elif i == self._data and _looks_like_labels(row, self.rows[i + 1 :], valued):
            why = "its numbers count upwards like column labels"
        elif is_narrow and not self._is_old and all(map(is_number, row)):
            why = f"it has only {counted(len(row), 'number')}"
            way += f", or --skip-rows {self._lines[i]} if it is neither"
        else:
            # The only numbers may be those of an index, which has no name.
            over_index = not kinds and not row[0].strip() and valued == list(range(len(valued)))
            over_index &= not self._is_old and not any(map(is_missing, row[len(valued) :]))
            return "text" in kinds or not valued or is_narrow or over_index
        raise InputError(f"{where} {self._lines[i]} may be a header or data: {why}; {way}")


def fill(table: Table, rows: list[Row]) -> None:
    """Give the table its columns, from rows that should all have a cell for each."""
    width = len(table.names)
    for i in np.flatnonzero(np.fromiter(map(len, rows), np.int64) != width).tolist():
        if filled(rows[i][width:]):
            raise InputError(
                f"{table.source}, {table.unit} {table.lines[i]} has {len(rows[i])} cells, but the "
                f"table has {counted(width, 'column')}; quote a cell that holds the delimiter, or "
                "see --delimiter, --skip-rows and --comment"
            )
        if len(rows[i]) < width:
            table.short[i] = len(rows[i])
            rows[i] = rows[i] + [""] * (width - len(rows[i]))
    table.columns = [list(map(itemgetter(i), rows)) for i in range(width)]


def _drop_empty_ends(table: Table, header: Row) -> None:
    """A delimiter at the end of each line leaves a column without a name or a value."""
    width = len(table.names)
    while width > 1 and not any(header[width - 1 :]) and not "".join(table.columns[-1]).strip():
        width, table.may_be_wider = width - 1, True
        del table.names[width], table.columns[width]
    table.short = {row: cells for row, cells in table.short.items() if cells < width}


def _completed(header: Row, rows: list[Row], table: Table, reading: Reading) -> Row:
    """A header with one name too few. R writes no name for its first column, the row names.

    But the rows may as well end in a delimiter, or in a column without a name.
    """
    if reading.row_names is not None:
        return ["", *header] if reading.row_names else [*header, ""]
    head, width = rows[:HEAD], len(header) + 1
    firsts = [row[0] for row in head]
    is_numbered, are_distinct = _counts_from(1, firsts), len(set(firsts)) == len(head)
    if reading.version < 5:
        is_filled = any(row[-1].strip() for row in head)
        as_in_r = all(len(row) == width for row in head) and (
            is_numbered or (are_distinct and is_filled)
        )
        return [""] * as_in_r + header
    with_last = sum(bool(filled(row[width - 1 :])) for row in rows)
    if not with_last or any(len(row) != width for row in head):
        table.may_be_wider = True
        return header
    doubt = (
        f"the rows of {table.source} have one cell more than the header; --row-names leaves the "
        "first column without a name, as R does, and --no-row-names the last"
    )
    if not are_distinct or has_fractions([firsts]):
        raise InputError(doubt)
    if 2 * with_last > len(rows) and (is_numbered or not all(map(is_number, firsts))):
        table.notes.append("the first column has no name, so it is read as R's row names")
    else:
        table.warnings.append(f"{doubt}; it is read in the first way")
    return ["", *header]


def _width_without_header(rows: list[Row], width: int) -> int:
    """Some rows may end in a remark. More numbers would rather come from a cell that was split."""
    longer = [row for row in rows if len(row) > width]
    if any(is_number(cell) for row in longer for cell in row[width:]):
        return width
    return max(map(len, longer), default=width)


def _header_of(
    head: _Head, table: Table, lines: Array, reading: Reading, wanted: list[str]
) -> tuple[int, bool]:
    """The first row of the table, and whether that is a header."""
    first, guesses = head.rows[0], reading.header is None and reading.version > 1
    if reading.header is not False and (named := head.row_with(wanted)) is not None:
        return named, True
    if guesses and not first[0].strip() and _counts_from(0, first[1:]) and len(head.rows) > 1:
        return 0, True  # as pandas writes an array with its index
    start = head.start()
    if reading.header is not None:
        return start, reading.header
    has_header = head.is_header(start, f"{table.source}, {table.unit}")
    if not has_header and head.is_numbered(start):
        table.warnings.append(
            f"{table.unit} {lines[start]} counts from 0 like a header, but is read as data; set "
            "--header or --no-header"
        )
    return start, has_header


def lay_out(
    table: Table, rows: list[Row], lines: Array, reading: Reading, wanted: list[str],
    unseen_rows: int = 0,
) -> None:  # fmt: skip
    """Fill an empty table from some rows. `wanted` are names that its header is known to have."""
    rest, is_old = Rows(table, rows, lines, reading), reading.version < 5
    if rest.rows and not is_old:
        rest.take_comments(wanted)
    if not rest.rows:
        raise InputError(
            f"{table.source} has no rows: it is empty{', but for comments' * bool(rest.preamble)}"
        )
    if not is_old:
        rest.take_footer()
    if reading.header is None and reading.version > 1:
        rest.take_counts(unseen_rows)
    head = _Head(rest.rows, rest.lines, is_old)
    start, has_header = _header_of(head, table, rest.lines, reading, wanted)
    titles = dict(zip(rest.lines[:start].tolist(), rest.rows, strict=False)) | rest.preamble
    if titles:
        title = printable(" ".join(titles[min(titles)]).strip(), 40)
        table.notes.append(
            f"skipped {counted(len(titles), table.unit)} above the table, from '{title}' on"
        )
    rest.rows, rest.lines = rest.rows[start + has_header :], rest.lines[start + has_header :]
    if has_header and not is_old:
        rest.take_repeats(head.rows[start])
    rows, table.lines = rest.rows, rest.lines
    if not rows:
        raise InputError(f"{table.source} has no rows of data, only the header")
    header = [tidy(cell) for cell in head.names(start)] if has_header else []
    if header and len(header) == head.width - 1:
        header = _completed(header, rows, table, reading)
    width = len(header) or (head.width if is_old else _width_without_header(rows, head.width))
    table.names = [name or str(i + 1) for i, name in enumerate(header or [""] * width)]
    table.may_be_wider |= not header
    table.aside = {
        i: "index"
        for i, name in enumerate(header)
        if not any(header[: i + 1]) or re.fullmatch(r"Unnamed: 0(\.\d+)*", name)
    }
    fill(table, rows)
    _drop_empty_ends(table, header)
