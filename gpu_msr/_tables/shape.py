"""What the rows of a table have in common. Each way to read a file is judged against that."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property
from itertools import islice

from .degrees import is_angle
from .numbers import is_infinite, is_missing, is_number, mostly_numbers
from .points import is_point

HEAD = 200  # rows that a shape is judged on
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")

Row = list[str]


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_marked(cell: str, marks: tuple[str, ...]) -> bool:
    """Whether it starts as a comment does."""
    return (cell := cell.strip()).startswith(marks) and not _SPREADSHEET_ERROR.fullmatch(cell)


def _is_place(cell: str) -> bool:
    return is_point(cell) or is_angle(cell)


def _is_bracketed(cell: str) -> bool:
    return cell.rstrip().endswith((")", "]", "}")) and is_point(cell)


class Shape:
    """`width` is the cells that most rows of data have. A row that starts with a mark has no say.

    The values are numbers, or in a table without any they may be `places`: points or angles.
    """

    def __init__(self, rows: list[Row], marks: tuple[str, ...] = (), places: bool = True) -> None:
        plain = (row for row in rows if row and not is_marked(row[0], marks))
        for self._head in list(islice(plain, HEAD)), [row for row in rows[:HEAD] if row]:
            self._data = [row for row in self._head if any(map(is_number, row))]
            few = places and 2 * len(self._data) < len(self._head)
            placed = [row for row in self._head if few and any(map(_is_place, row))]
            self._of_places = len(placed) > len(self._data)
            self._data = placed if self._of_places else self._data
            if self._data:
                break
        self._widths = Counter(map(len, self._data or self._head[:1])) or Counter([0])
        self.width = max(self._widths, key=lambda cells: (self._widths[cells], cells))
        self._body = [row[: self.width] for row in self._data if len(row) >= self.width]

    @cached_property
    def valued(self) -> list[int]:
        """The columns that hold values. The first row has no say, since it may be a header."""
        columns = enumerate(zip(*self._body[len(self._body) > 1 :], strict=True))
        if self._of_places:
            return [i for i, cells in columns if 2 * sum(map(_is_place, cells)) >= len(cells)]
        return [i for i, cells in columns if mostly_numbers(cells)]

    @cached_property
    def _bracketed(self) -> list[int]:
        """The columns that hold points in brackets, beside those of numbers."""
        columns = () if self._of_places else enumerate(zip(*self._body, strict=True))
        return [i for i, cells in columns if 2 * sum(map(_is_bracketed, cells)) > len(cells)]

    @cached_property
    def _fullest(self) -> int:
        return max(map(filled, self._body), default=self.width)

    @cached_property
    def _longest(self) -> int:
        """Rows may end in a delimiter, and most may be shorter than the header above them."""
        above = self._head[: self._head.index(self._data[0])] if self._data else []
        headers = [len(row) for row in above if len(row) >= self.width - 1]
        ends_blank = all(not row[-1].strip() or is_marked(row[-1], ("# ",)) for row in self._body)
        return max([self.width - ends_blank, *headers[-1:]])

    @property
    def misfits(self) -> float:
        """The share of the first rows that have another width."""
        return sum(len(row) != self.width for row in self._head) / max(len(self._head), 1)

    def is_value(self, cell: str) -> bool:
        return _is_place(cell) if self._of_places else is_number(cell) or is_infinite(cell)

    def kinds(self, row: Row) -> set[str]:
        """What a row has in the columns of values."""
        cells = [row[i] for i in self.valued if i < len(row) and not is_missing(row[i])]
        return {"value" if self.is_value(cell) else "text" for cell in cells}

    def is_wide(self, row: Row) -> bool:
        """A title fills fewer cells than the table. A header may leave that of an index blank."""
        unnamed_index = len(row) == self._fullest == 2 and not row[0].strip()
        return 2 * filled(row) > self._fullest or unnamed_index

    def fits(self, row: Row, at_any_length: bool = False) -> bool:
        """Whether it is a row of data: it reaches the last column of values, and has no surplus."""
        if not self.valued or len(row) <= max(self.valued + self._bracketed):
            return False
        has_surplus = not at_any_length and filled(row[self._longest :])
        has_points = all(is_missing(row[i]) or is_point(row[i]) for i in self._bracketed)
        return has_points and not has_surplus and self.kinds(row) == {"value"}

    def is_named_by(self, names: Row) -> bool:
        """Whether some row has a cell for each name, and hardly any has more."""
        longer = sum(bool(filled(row[len(names) :])) for row in self._data)
        return max(self._widths) >= len(names) and 4 * longer < len(self._data)

    def is_prose(self, row: Row) -> bool:
        """Whether it has too few values for a row, and more words than those where they belong."""
        values = sum(self.is_value(cell) or _is_bracketed(cell) for cell in row)
        columns = self.valued + self._bracketed
        cells = [row[i] for i in columns if i < len(row)] + row[self._longest :]
        words = sum(not (is_missing(cell) or self.is_value(cell)) for cell in cells)
        narrow = len(row) < self.width and not values
        return values < len(columns) and (words > values or narrow)
