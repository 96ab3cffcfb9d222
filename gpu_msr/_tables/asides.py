"""Lines that are no part of the table: comments, a footer, counts, and a header that is repeated.

Each is skipped only if it does not fit the shape of the rows, and a note says so.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection

import numpy as np

from .._base.text import counted, printable
from .._base.types import Array
from .numbers import has_fractions, is_number
from .points import is_point
from .shape import HEAD, Row, Shape, filled, is_marked
from .table import COMMENT_MARKS, WHITESPACE, Reading, Table, folded, tidy


def names_in(row: Row, width: int) -> Row:
    """A header's cells, without the comment mark that `numpy.savetxt` puts before them."""
    if row[0].strip() in COMMENT_MARKS and len(row) > width:
        return row[1:]
    return [re.sub(r"^#\s+", "", row[0]), *row[1:]]


def has_names(row: Row, width: int, wanted: list[str]) -> bool:
    keys = {folded(name) for name in wanted if not name.strip().isdecimal()}
    return bool(keys) and keys <= set(map(folded, names_in(row, width)))


def shown(row: Row) -> str:
    return repr(printable(" ".join(row).strip(), 40))


def _without_comment(row: Row, marks: tuple[str, ...]) -> Row:
    """Up to a mark that starts a word, other than the first."""
    for i, cell in enumerate(row):
        for word in re.finditer(r"\S+", cell):
            if (i or word.start()) and is_marked(word[0], marks):
                rest = cell[: word.start()].rstrip()
                return row[:i] + [rest] * bool(rest)
    return row


def _are_counts(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(cells) <= 3 and all(cell.isdecimal() and len(cell) < 12 for cell in cells)


def _counts(row: Row, below: int, width: int) -> bool:
    """Whether some whole numbers count the rows `below` them, and perhaps the columns."""
    counts = [int(cell) for cell in row if cell.strip()]
    if below not in counts[:2]:
        return False
    counts.remove(below)
    return not counts or counts[0] in (width, width - 1)  # a row may have a name or a class


class Rows:
    """The rows of a file that are not blank, from which the asides are taken one kind at a time.

    `preamble` has the line of each comment above the table, and the first one's cells.
    """

    def __init__(self, table: Table, rows: list[Row], lines: Array, reading: Reading) -> None:
        self.rows, self.lines, self.preamble = rows, lines, dict[int, Row]()
        self._table, self._reading = table, reading
        self._remove(
            [i for i, row in enumerate(rows) if not row or not (row[0].strip() or filled(row))]
        )

    def _remove(self, places: Collection[int]) -> None:
        if places:
            kept = np.delete(np.arange(len(self.rows)), list(places))
            self.rows, self.lines = [self.rows[i] for i in kept.tolist()], self.lines[kept]

    def _first_of(self, places: list[int]) -> str:
        unit, first = self._table.unit, places[0]
        more = f", and {counted(len(places) - 1, f'more {unit}')}" * (len(places) > 1)
        return f"{unit} {self.lines[first]}, {shown(self.rows[first])}{more}"

    def _is_surely_comment(self, row: Row) -> bool:
        given, is_spaced = self._reading.comment, self._table.delimiter == WHITESPACE
        return bool(given and is_marked(row[0], (given,))) or (
            is_spaced and row[0] in COMMENT_MARKS
        )

    def _cut_comments(self, shape: Shape) -> Shape:
        """Those that end a row. If most rows have one, they have spoilt the shape."""
        rows, marks, given = self.rows, self._reading.comment_marks, self._reading.comment
        ending = tuple(mark for mark in marks if mark != "%" or mark == given)  # as in 5 %
        texts = list(map("".join, rows))
        some = sorted({i for mark in ending for i, text in enumerate(texts) if mark in text})
        cut = {i: _without_comment(rows[i], ending) for i in some}
        cut = {i: row for i, row in cut.items() if row != rows[i] and not is_marked(row[0], marks)}
        if cut and min(cut) < HEAD:
            other = Shape([cut.get(i, row) for i, row in enumerate(rows[: 10 * HEAD])], marks)
            shape = max(shape, other, key=lambda own: (len(own.valued), -own.misfits))

        def is_better(row: Row, whole: Row) -> bool:
            if given and _without_comment(whole, (given,)) == row:
                return True
            return shape.fits(row) and (not shape.fits(whole) or is_point(row[-1]))

        if places := [i for i, row in cut.items() if is_better(row, rows[i])]:
            self._table.remark(f"left out the comments that end {self._first_of(places)}")
        for i in places:
            rows[i] = cut[i]
        return Shape(rows, marks) if places else shape

    def _header_among(self, above: list[int], shape: Shape, wanted: list[str]) -> int | None:
        """The comment above the data that has the names, unless a plain line has them."""
        rows, width = self.rows, shape.width
        texts = [i for i in above if not shape.fits(rows[i])]
        fitting = [i for i in texts if shape.is_named_by(names_in(rows[i], width))]
        if named := [i for i in fitting if has_names(rows[i], width, wanted)]:
            return named[-1]
        plain = [rows[i] for i in set(range(above[-1])).difference(above)]
        if any(shape.is_wide(row) and shape.is_named_by(row) for row in plain):
            return None
        below = rows[above[-1] + 1 :][:1]
        is_last = (
            bool(below) and shape.kinds(below[0]) != {"text"} and any(map(shape.is_value, below[0]))
        )
        return above[-1] if is_last and above[-1] in fitting else None

    def take_comments(self, wanted: list[str]) -> None:
        """A line that starts with a comment mark, but fits the table, may be a row after all."""
        rows, marks = self.rows, self._reading.comment_marks
        shape = self._cut_comments(Shape(rows, marks))
        starts = [i for i, row in enumerate(rows) if row[0].lstrip().startswith(marks)]
        marked = [i for i in starts if is_marked(rows[i][0], marks)]
        kept = [i for i in marked if not self._is_surely_comment(rows[i]) and shape.fits(rows[i])]
        if kept and 2 * len(kept) < len(rows) - len(marked) + len(kept):
            mark = next(mark for mark in marks if is_marked(rows[kept[0]][0], (mark,)))
            self._table.remark(
                f"read as data, although it starts as a comment does: {self._first_of(kept)}; "
                f"--comment {shlex.quote(mark)} skips such lines",
                is_doubt=True,
            )
        self._table.has_marked_rows = bool(kept)
        if not (comments := set(marked) - set(kept)):
            return
        data = (i for i, row in enumerate(rows) if i not in comments and shape.fits(row))
        first = next(data, len(rows))
        if (
            first + 1 in comments
            and _are_counts(rows[first])
            and has_names(rows[first + 1], shape.width, wanted)
        ):
            first = next(data, len(rows))
        above = sorted(i for i in comments if i < first)
        if above and self._reading.header is not False:
            comments.discard(self._header_among(above, shape, wanted))
        self.preamble = {int(self.lines[i]): rows[i] for i in above if i in comments}
        if below := sorted(i for i in comments if i > first):
            self._table.remark(f"skipped as a comment: {self._first_of(below)}")
        self._remove(comments)

    def take_footer(self) -> None:
        """From the first line of the closing prose that cannot be a row with bad cells."""
        rows, shape = self.rows, Shape(self.rows)
        if shape.width < 2 or (len(rows[-1]) == shape.width and sum(map(is_number, rows[-1])) > 1):
            return
        begin = len(rows)
        while begin > 1 and shape.is_prose(rows[begin - 1]):
            begin -= 1
        sure = (
            i
            for i in range(begin, len(rows))
            if len(rows[i]) != shape.width or filled(rows[i]) == 1
        )
        if footer := list(range(next(sure, len(rows)), len(rows))):
            self._table.remark(f"skipped below the table: {self._first_of(footer)}")
            self._remove(footer)

    def take_counts(self, unseen_rows: int) -> None:
        """A line at the top that counts the rows. A header may follow it, or be a comment above."""
        rows, is_new = self.rows, self._reading.version > 4
        at = int(is_new and is_marked(rows[0][0], self._reading.comment_marks))
        if len(rows) < at + 2:
            return
        # Above a single column of points, the counts were not split.
        top = re.split(r"[\s,|]+", rows[at][0]) if is_new and len(rows[at]) == 1 else rows[at]
        if not _are_counts(top) or (top != rows[at] and not is_point(rows[-1][0])):
            return
        rest, counts = rows[at + 1 : HEAD], filled(top)
        below = len(rows) - at - 1 + unseen_rows
        has_header = is_new and not any(is_number(cell) or is_point(cell) for cell in rest[0])
        width = len(rest[min(has_header, len(rest) - 1)])
        adds_up = any(_counts(top, n, width) for n in (below, below - has_header))
        if not adds_up and not (has_header and len(top) < len(rest[0])):
            return
        first = f"{self._table.unit} {self.lines[at]}, {shown(rows[at])},"
        # Among a few rows of whole numbers, or with one number alone, it may be chance.
        if (
            has_header
            or has_fractions(rest)
            or counts < filled(rest[0])
            or (counts > 1 and below > 9)
        ):
            self._table.notes.append(f"skipped {first} which counts the rows; --no-header keeps it")
            self._remove([at])
        else:
            skip = f"--skip-rows {self.lines[at]}"
            self._table.warnings.append(
                f"{first} may count the rows, but is read as data; see {skip}"
            )

    def take_repeats(self, header: Row) -> None:
        """Files that were joined each bring their header, perhaps with a byte order mark."""
        if all(is_number(cell) or not cell.strip() for cell in header):
            return
        alike = [i for i, row in enumerate(self.rows) if row[-1].endswith(header[-1])]
        if repeats := [
            i for i in alike if list(map(tidy, self.rows[i])) == list(map(tidy, header))
        ]:
            self._table.remark(f"skipped as a repeated header: {self._first_of(repeats)}")
            self._remove(repeats)
