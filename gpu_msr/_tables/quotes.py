"""From lines to rows, where a quote may enclose a cell or be a stray character."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._base.text import counted
from .._base.types import Array
from .shape import HEAD, Row, Shape
from .table import WHITESPACE, Reading, Table


def reader_of(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


class _Parsed(NamedTuple):
    """The rows, the line that each starts on, from 0, and the lines with a stray quote."""

    rows: list[Row]
    starts: list[int]
    strays: list[int]


class Lines:
    """The lines of a text, which can be read as rows in several ways."""

    def __init__(self, text: str, delimiter: str) -> None:
        self._lines, self._delimiter = list(io.StringIO(text, newline="")), delimiter
        gap = re.escape(delimiter)
        self._cell = re.compile(rf'(?:^|{gap}) *(?:"((?:[^"]|"")*)"(?={gap}|$)|([^{gap}]*))')

    def _alone(self, number: int, shape: Shape | None) -> tuple[Row, bool]:
        """A line as one row, and whether a quote in it is then a plain character."""
        line = self._lines[number].rstrip("\r\n")
        usual: Row = next(reader_of([line], self._delimiter))
        if '"' not in line or (line.count('"') % 2 == 0 and (shape is None or shape.fits(usual))):
            return usual, False
        spaced = self._delimiter == WHITESPACE
        line = " ".join(line.split()) if spaced else line
        mixed = [quoted.replace('""', '"') or bare for quoted, bare in self._cell.findall(line)]
        both = mixed, line.split(self._delimiter)
        ways = [row for row in both if shape and shape.fits(row, at_any_length=True)]
        row = ways[0] if ways else mixed if line.count('"') % 2 else usual
        return row, row != usual

    def parse(
        self,
        accept: Callable[[Row, range], bool],
        shape: Shape | None = None,
        most: int | None = None,
    ) -> _Parsed:
        """A row that is malformed or not accepted gives way to its first line, read alone."""
        found, begin, lines = _Parsed([], [], []), 0, self._lines[:most]
        while begin < len(lines):
            first, rest = begin, map(lines.__getitem__, range(begin, len(lines)))
            reader = reader_of(rest, self._delimiter, strict=True)
            with suppress(csv.Error):
                for row in reader:
                    if not accept(row, range(begin, end := first + reader.line_num)):
                        break
                    found.rows.append(row)
                    found.starts.append(begin)
                    begin = end
            if begin < len(lines):
                row, is_stray = self._alone(begin, shape)
                found.rows.append(row)
                found.starts.append(begin)
                found.strays.extend([begin] * is_stray)
                begin += 1
        return found

    def _shape(self, marks: tuple[str, ...]) -> Shape:
        """That of the better reading: with cells that span lines, or with a row for each line."""
        ways = (lambda _, span: len(span) == 1), (lambda *_: True)
        shapes = [Shape(self.parse(way, most=50 * HEAD).rows, marks) for way in ways]
        return min(shapes, key=lambda shape: (not shape.valued, shape.misfits))

    def best_rows(self, reading: Reading) -> tuple[_Parsed, list[range], bool]:
        """Also gives the lines that are as good as one row or as several, and if they are one."""
        shape = self._shape(reading.comment_marks)
        doubtful: list[range] = []
        spanning: list[range] = []

        def accept(row: Row, span: range) -> bool:
            if len(span) == 1:
                whole = len(row) == shape.width or '"' not in self._lines[span[0]]
                return whole or not self._alone(span[0], shape)[1]
            fitting = [shape.fits(self._alone(number, shape)[0]) for number in span]
            if not shape.fits(row):
                return not any(fitting)
            if sum(fitting) > 1:
                doubtful.append(span)
            if sum(fitting) < 2 or not (fitting[0] and fitting[-1]):
                spanning.append(span)
            return sum(fitting) < 2 or joined

        joined = bool(reading.multiline)
        found = self.parse(accept, shape)
        if doubtful and spanning and reading.multiline is None:  # the file has such cells anyway
            joined = True
            found = self.parse(accept, shape)
        return found, doubtful, joined


def _row_per_line(text: str, delimiter: str, is_old: bool) -> list[Row] | None:
    """The rows, if each line is one and no quote is in doubt."""
    reader = reader_of(io.StringIO(text, newline=""), delimiter, strict=not is_old)
    try:
        rows = list(reader)
    except csv.Error:
        return None
    is_even = is_old or '"' not in text or len(set(map(len, rows)) - {0}) < 2
    return rows if is_even and reader.line_num == len(rows) else None


def rows_of(text: str, skipped: int, table: Table, reading: Reading) -> tuple[list[Row], Array]:
    """The rows of some text that comes after `skipped` lines, and the line that each starts on."""
    old = reading.version < 5
    if (rows := _row_per_line(text, table.delimiter, old)) is not None:
        return rows, np.arange(len(rows)) + skipped + 1
    lines, doubtful = Lines(text, table.delimiter), list[range]()
    if old:
        found = lines.parse(lambda *_: True)
    else:
        found, doubtful, joined = lines.best_rows(reading)
    if doubtful and reading.multiline is None:
        flag, taken = ("--no-multiline", "one row") if joined else ("--multiline", "several rows")
        table.remark(
            f"lines {doubtful[0][0] + skipped + 1} to {doubtful[0][-1] + skipped + 1} may be one "
            f"row with a quoted cell that spans them, or several rows with stray quotes; they are "
            f"read as {taken}, and {flag} gives the other",
            is_doubt=True,
        )
    elif found.strays:
        table.remark(
            f"a quote that encloses no cell is read as a plain character in "
            f"{counted(len(found.strays), 'line')}, first in line {found.strays[0] + skipped + 1}"
        )
    return found.rows, np.array(found.starts) + skipped + 1
