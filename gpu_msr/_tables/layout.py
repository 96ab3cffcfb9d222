"""Find the header and the data among rows of text cells."""

from __future__ import annotations

import re
from collections import Counter
from operator import itemgetter

import numpy as np

from .._base.text import counted, printable
from .._base.types import Array
from .._errors import InputError
from .numbers import is_infinite, is_missing, is_number, mostly_numbers
from .table import Reading, Table, folded, tidy

_HEAD = 200  # rows that the layout is judged on

Row = list[str]


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _names(row: Row, width: int) -> Row:
    """A header's cells, without the comment mark that `numpy.savetxt` puts before them."""
    if row[0].strip() == "#" and len(row) > width:
        return row[1:]
    return [re.sub(r"^#\s+", "", row[0]), *row[1:]]


def _counts_from_0(cells: Row) -> bool:
    return bool(cells) and [cell.strip() for cell in cells] == list(map(str, range(len(cells))))


def _is_count_line(rows: list[Row], below: int) -> bool:
    """Whether the first row counts the rows `below` it, and perhaps the columns."""
    cells = [cell.strip() for cell in rows[0] if cell.strip()]
    if not below or len(cells) > 3 or not all(c.isdecimal() and len(c) < 12 for c in cells):
        return False
    counts, width = list(map(int, cells)), len(rows[1])
    if below not in counts[:2]:
        return False
    counts.remove(below)
    return not counts or counts[0] in (width, width - 1)  # a row may have a name or a class


def _has_fractions(rows: list[Row]) -> bool:
    return any(is_number(cell) and not cell.strip("+- ").isdecimal() for r in rows for cell in r)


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


class _Head:
    """The first rows of a file. `width` is the cells that a row of data has."""

    def __init__(self, rows: list[Row], lines: Array) -> None:
        self.rows, self._lines = rows[:_HEAD], lines
        numbered = [row for row in self.rows if any(map(is_number, row))]
        widths = Counter(map(len, numbered or self.rows[:1]))
        self.width = max(widths, key=lambda cells: (widths[cells], cells))
        body = [row[: self.width] for row in numbered if len(row) >= self.width]
        columns = zip(*body[len(body) > 1 :], strict=True)  # the first may be a header
        self._numeric = [i for i, cells in enumerate(columns) if mostly_numbers(cells)]
        self._fullest = max(map(_filled, body), default=self.width)
        self._data = next(
            (i for i, row in enumerate(self.rows) if self._is_data(row)), len(self.rows)
        )

    def _kinds(self, row: Row) -> set[str]:
        """What a row has in the numeric columns."""
        cells = [row[i] for i in self._numeric if i < len(row) and not is_missing(row[i])]
        return {"number" if is_number(cell) or is_infinite(cell) else "text" for cell in cells}

    def _is_wide(self, row: Row) -> bool:
        """A title fills fewer cells than the table. A header may leave that of an index blank."""
        unnamed_index = len(row) == self._fullest == 2 and not row[0].strip()
        return 2 * _filled(row) > self._fullest or unnamed_index

    def _is_data(self, row: Row) -> bool:
        return self._kinds(row) == {"number"} and len(row) >= self.width and self._is_wide(row)

    def _is_comment(self, i: int) -> bool:
        row = self.rows[i]
        names_columns = i == self._data - 1 and len(_names(row, self.width)) == self.width
        return row[0].startswith("#") and not names_columns

    def row_with(self, wanted: list[str]) -> int | None:
        """The header, if it can be known by the names that the user gave."""
        keys = {folded(name) for name in wanted if not name.strip().isdecimal()}
        for i, row in enumerate(self.rows[: self._data + 1] if keys else []):
            if self._is_wide(row) and keys <= set(map(folded, _names(row, self.width))):
                return i
        return None

    def start(self) -> int:
        """The first row that is no title. A wide title has a blank line after it."""
        wide = [
            i for i in range(self._data) if self._is_wide(self.rows[i]) and not self._is_comment(i)
        ]
        texts = [i for i in wide if self._kinds(self.rows[i]) == {"text"}]
        openers = [
            i for i in texts if i - 1 not in texts or self._lines[i] > self._lines[i - 1] + 1
        ]
        return (openers[-1:] or wide[:1] or [min(self._data, len(self.rows) - 1)])[0]

    def is_numbered(self, i: int) -> bool:
        """Whether a row that is read as data could be the header that pandas makes up."""
        cells = [self.rows[i][j] for j in self._numeric if j < len(self.rows[i])]
        return _counts_from_0(cells) and (len(cells) > 1 or _has_fractions(self.rows[i + 1 :]))

    def is_header(self, i: int, where: str) -> bool:
        row, kinds = self.rows[i], self._kinds(self.rows[i])
        if kinds == {"number", "text"} and len(row) == self.width:
            why = "it has text and numbers where the other rows have numbers"
        elif i == self._data and _looks_like_labels(row, self.rows[i + 1 :], self._numeric):
            why = "its numbers count upwards like column labels"
        else:
            return (
                "text" in kinds or not self._numeric or (i < self._data and len(row) != self.width)
            )
        raise InputError(
            f"{where} {self._lines[i]} may be a header or data: {why}; set --header or --no-header"
        )


def fill(table: Table, rows: list[Row]) -> None:
    """Give the table its columns, from rows that should all have a cell for each."""
    width = len(table.names)
    for i in np.flatnonzero(np.fromiter(map(len, rows), np.int64) != width).tolist():
        if "".join(rows[i][width:]).strip():
            raise InputError(
                f"{table.source}, {table.unit} {table.lines[i]} has {len(rows[i])} cells, but the "
                f"table has {counted(width, 'column')}; quote a cell that holds the delimiter, or "
                "set --delimiter or --skip-rows"
            )
        if len(rows[i]) < width:
            table.short[i] = len(rows[i])
            rows[i] = rows[i] + [""] * (width - len(rows[i]))
    table.columns = [list(map(itemgetter(i), rows)) for i in range(width)]


def _drop_empty_ends(table: Table, header: Row) -> None:
    """A delimiter at the end of each line leaves a column without a name or a value."""
    width = len(table.names)
    while width > 1 and not any(header[width - 1 :]) and not "".join(table.columns[-1]).strip():
        width, table.has_empty_ends = width - 1, True
        del table.names[width], table.columns[width]
    table.short = {row: cells for row, cells in table.short.items() if cells < width}


def without_blanks(rows: list[Row], lines: Array) -> tuple[list[Row], Array]:
    kept = [i for i, row in enumerate(rows) if row and (row[0].strip() or "".join(row).strip())]
    return ([rows[i] for i in kept], lines[kept]) if len(kept) < len(rows) else (rows, lines)


def lay_out(
    rows: list[Row], lines: Array, reading: Reading, wanted: list[str], source: str, unit: str,
    unseen_rows: int = 0,
) -> Table:  # fmt: skip
    """The table in some rows. `wanted` are names that its header is known to have."""
    rows, lines = without_blanks(rows, lines)
    if not rows:
        raise InputError(f"{source} has no rows: it is empty")
    table, has_header = Table(source, [], [], lines, unit), reading.header
    guesses, below = has_header is None and not reading.as_in_version_1, len(rows) - 1 + unseen_rows
    if guesses and _is_count_line(rows, below):
        first = f"{unit} {lines[0]}, {printable(' '.join(rows[0]).strip(), 40)!r},"
        # Among a few rows of whole numbers, or with one number alone, it may be chance.
        rest, counts = rows[1:_HEAD], _filled(rows[0])
        if _has_fractions(rest) or counts < _filled(rows[1]) or (counts > 1 and below > 9):
            table.notes.append(f"skipped {first} which counts the rows; --no-header keeps it")
            rows, lines = rows[1:], lines[1:]
        else:
            table.warnings.append(
                f"{first} may count the rows, but is read as data; see --skip-rows"
            )
    head = _Head(rows, lines)
    if has_header is not False and (named := head.row_with(wanted)) is not None:
        start, has_header = named, True
    elif guesses and not rows[0][0].strip() and _counts_from_0(rows[0][1:]) and len(rows) > 1:
        start, has_header = 0, True  # as pandas writes an array with its index
    else:
        start = head.start()
    if has_header is None:
        has_header = head.is_header(start, f"{source}, {unit}")
        if not has_header and head.is_numbered(start):
            table.warnings.append(
                f"{unit} {lines[start]} counts from 0 like a header, but is read as data; set "
                "--header or --no-header"
            )
    header = [tidy(cell) for cell in _names(rows[start], head.width)] if has_header else []
    rows, table.lines = rows[start + has_header :], lines[start + has_header :]
    if not rows:
        raise InputError(f"{source} has no rows of data, only the header")
    if header and len(header) == head.width - 1 and _has_row_names(rows[:_HEAD], head.width):
        header.insert(0, "")
    table.names = [name or str(i + 1) for i, name in enumerate(header or [""] * head.width)]
    table.aside = {
        i: "index"
        for i, name in enumerate(header)
        if not any(header[: i + 1]) or re.fullmatch(r"Unnamed: 0(\.\d+)*", name)
    }
    if start:
        title = printable(" ".join(head.rows[0]).strip(), 40)
        table.notes.append(f"skipped {counted(start, unit)} above the table, from '{title}' on")
    fill(table, rows)
    _drop_empty_ends(table, header)
    return table


def _has_row_names(rows: list[Row], width: int) -> bool:
    """Whether the rows are as R writes them: with distinct names, in a column without a header."""
    if any(len(row) != width for row in rows):
        return False
    names = [row[0] for row in rows]
    numbered = names == list(map(str, range(1, len(rows) + 1)))
    return numbered or (len(set(names)) == len(rows) and any(row[-1].strip() for row in rows))
