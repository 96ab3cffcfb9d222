"""Read the body of a large text file with PyArrow, and keep only the columns in use.

The layout comes from the head and the tail, read as any small file is. The body goes in blocks. A
block with anything unusual in it is read cell by cell instead, so the messages stay the same.
"""

from __future__ import annotations

import codecs
import importlib.util
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array, Floats
from .._errors import InputError
from .asides import Rows
from .colors import Spelt
from .coordinates import BOOLEAN, values_of
from .decoding import evident_encoding
from .delimited import check_line_count
from .layout import fill
from .numbers import MISSING, is_number, proved_mark
from .quotes import rows_of
from .table import WHITESPACE, Reading, Table

LARGE, BLOCK, END = 1 << 20, 1 << 22, 1 << 17  # bytes: of a file, a block, and its head or tail
HEAD_LINES = 250  # more than the layout is judged on
_NULLS = [form for cell in MISSING for form in {cell, cell.upper(), cell.title()}] + ["NaN"]


class Irregular(Exception):  # noqa: N818 - the file may be fine
    """The head and the tail do not stand for the body, so all must be read cell by cell."""


class Body(NamedTuple):
    values: Floats
    colors: list[Spelt]
    lines: Array
    short: dict[int, int]


def can_read_in_bulk() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def is_utf8(data: bytes, reading: Reading) -> bool:
    try:
        named = codecs.lookup(reading.encoding or evident_encoding(data) or "utf-8").name
        if not named.startswith("utf-8") or b"\0" in data:
            return False
        decoder = codecs.getincrementaldecoder("utf-8")()
        for begin in range(0, 0 if data.isascii() else len(data), BLOCK):
            decoder.decode(data[begin : begin + BLOCK], begin + BLOCK >= len(data))
    except (LookupError, UnicodeError):
        return False
    return True


def _end_of_row(data: bytes, begin: int, least: int) -> int:
    """The first end of a line from `least` on that is not inside quotes."""
    end = data.find(b"\n", least) + 1 or len(data)
    quotes = data.count(b'"', begin, end) if data.find(b'"', begin, end) >= 0 else 0
    for _ in range(1000):
        if quotes % 2 == 0 or end == len(data):
            return end
        last, end = end, data.find(b"\n", end) + 1 or len(data)
        quotes += data.count(b'"', last, end)
    raise Irregular


def ends_of(data: bytes) -> tuple[str, str]:
    """The first and the last lines. A tail with a cell over several lines is left out."""
    head = _end_of_row(data, 0, END)
    lines = data.count(b"\n", 0, head)
    while lines < 5 or (lines < HEAD_LINES and head < 1 << 20):
        head, lines = _end_of_row(data, head, head), lines + 1
    tail = data[data.find(b"\n", max(len(data) - END, head - 1)) + 1 or len(data) :]
    if b"\r" in (data[:head] + tail).replace(b"\r\n", b""):
        raise Irregular
    if any(line.count(b'"') % 2 for line in tail.splitlines()):
        tail = b""
    return data[:head].decode().lstrip("\ufeff"), tail.decode().rstrip("\x1a")


def blocks_of(data: bytes, first_line: int) -> Iterator[tuple[bytes, int, int]]:
    """Whole rows at a time, with the number of their first line and how many lines they are."""
    begin = len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    for _ in range(first_line - 1):
        begin = data.index(b"\n", begin) + 1
    while begin < len(data):
        end = _end_of_row(data, begin, begin + BLOCK)
        block = data[begin:end].rstrip(b"\r\n\x1a") if end == len(data) else data[begin:end]
        count = count_lines(block) + (end == len(data))
        yield block, first_line, count
        begin, first_line = end, first_line + count


def by_cell(block: bytes, first_line: int, layout: Table, reading: Reading) -> Table:
    """The rows of a block, with every column as text."""
    table = replace(layout, short={}, notes=[], warnings=[])
    rest = Rows(table, *rows_of(block.decode(), first_line - 1, table, reading), reading)
    if rest.rows and reading.version > 4:
        rest.take_comments([])
        rest.take_footer()
        rest.take_repeats(layout.names)
    if rest.preamble or not table.is_plain:
        raise Irregular
    table.lines = rest.lines
    fill(table, rest.rows)
    return table


class BodyReader:
    """`layout` is the table of the head and the tail, and `marks` are those of its columns."""

    def __init__(
        self, layout: Table, used: list[int], marks: list[str], colored: list[int], reading: Reading
    ) -> None:
        self._layout, self._used, self._marks, self._colored = layout, used, marks, colored
        self._reading = reading
        # Nothing has shown the decimal mark of these yet, so one that turns up is in doubt.
        self._whole = {i for i in used if not set("".join(layout.columns[i])) & set(".,")}
        self._whole = set() if reading.decimal else self._whole

    def _parse(self, block: bytes, whole: str) -> Any:
        """The columns in use, those without a mark as the type `whole`; None if PyArrow cannot."""
        import pyarrow.csv

        layout, types, points = self._layout, {}, set()
        for i, mark in zip(self._used, self._marks, strict=True):
            types[str(i)] = "bool" if mark == BOOLEAN else whole if i in self._whole else "float64"
            points |= set() if mark == BOOLEAN or i in self._whole else {mark}
        if len(points) > 1 or set(self._used) & set(self._colored):
            return None
        types |= dict.fromkeys(map(str, self._colored), pyarrow.dictionary("int32", "string"))
        width = len(layout.names)
        if self._ends_in_delimiter(block):
            types[str(width)], width = "null", width + 1
        try:
            return pyarrow.csv.read_csv(
                pyarrow.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=list(map(str, range(width)))),
                pyarrow.csv.ParseOptions(
                    delimiter=layout.delimiter, newlines_in_values=b'"' in block
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[""] if width > len(layout.names) else _NULLS,
                    true_values=["True", "TRUE", "true"],
                    false_values=["False", "FALSE", "false"],
                    decimal_point=min(points, default="."),
                ),
            )
        except (pyarrow.ArrowException, ValueError):
            return None

    def _ends_in_delimiter(self, block: bytes) -> bool:
        first, delimiter = block[: block.find(b"\n")].rstrip(b"\r"), self._layout.delimiter.encode()
        return first.endswith(delimiter) and first.count(delimiter) == len(self._layout.names)

    def _by_arrow(self, block: bytes, lines: int) -> tuple[Floats, list[Spelt]] | None:
        delimiter = self._layout.delimiter
        if not self._layout.has_marked_rows and _may_have_comments(block, self._reading):
            return None
        if delimiter == WHITESPACE and _has_runs_of_spaces(block):
            if b'"' in block:
                return None
            block = b"\n".join([b" ".join(line.split()) for line in block.split(b"\n")])
        # PyArrow takes 0x1F for a whole number, though not for a float.
        hexadecimal = self._whole and (b"0x" in block or b"0X" in block)
        read = self._parse(block, "int64")
        if read is None or (hexadecimal and self._parse(block, "float64") is None):
            return None
        values = np.empty((read.num_rows, len(self._used)))
        for i in range(len(self._used)):
            values[:, i] = read.column(i).cast("float64", safe=False).to_numpy()
        colors = [_spelt(read.column(str(i))) for i in self._colored]
        # These may be blank rows, or quotes after a space, which PyArrow does not take for any.
        if read.num_rows != lines or any('"' in cell for own in colors for cell in own.cells):
            return None
        if read.column(0).null_count and _may_have_blank_rows(block, delimiter.encode()):
            return None
        return values, colors

    def _by_cell(self, block: bytes, first_line: int) -> Table:
        if b"\r" in block.replace(b"\r\n", b""):
            raise Irregular
        try:
            part = by_cell(block, first_line, self._layout, self._reading)
        except InputError as error:
            if self._layout.may_be_wider:
                raise Irregular from error
            raise
        for i in list(self._whole):
            if proved_mark(cells := part.columns[i]) == ".":
                self._whole.remove(i)
            elif any(is_number(cell) and set(cell) & set(".,") for cell in cells):
                raise Irregular
        return part

    def read(self, data: bytes, most: int) -> Body:
        """The data has at `most` so many lines."""
        layout = self._layout
        check_line_count(most, layout.source)
        values, lines = np.empty((most, len(self._used))), np.empty(most, np.int32)
        codes = np.empty((len(self._colored), most), np.int32)
        spellings: list[dict[str, int]] = [{} for _ in self._colored]
        short: dict[int, int] = {}
        done = 0
        for block, first_line, count in blocks_of(data, int(layout.lines[0])):
            if _has_stray_quotes(block, layout.delimiter):
                raise Irregular
            places = np.arange(first_line, first_line + count)
            if (found := self._by_arrow(block, count)) is None:
                part = self._by_cell(block, first_line)
                colors = [Spelt.of(part.columns[i]) for i in self._colored]
                found, places = (values_of(part, self._used, self._marks), colors), part.lines
                short |= {done + row: cells for row, cells in part.short.items()}
            rows = slice(done, done := done + len(places))
            values[rows], lines[rows] = found[0], places
            for own, known, column in zip(codes, spellings, found[1], strict=True):
                numbers = [known.setdefault(cell, len(known)) for cell in column.cells]
                own[rows] = np.array(numbers, np.int32).take(column.codes)
        colors = [
            Spelt(list(known), own[:done]) for known, own in zip(spellings, codes, strict=True)
        ]
        return Body(values[:done], colors, lines[:done], short)


def _spelt(cells: Any) -> Spelt:
    whole = cells.unify_dictionaries().combine_chunks()
    return Spelt(whole.dictionary.to_pylist(), whole.indices.to_numpy())


def _may_have_comments(block: bytes, reading: Reading) -> bool:
    """PyArrow would take one that starts in a column of text for a row."""
    marks = [mark.encode() for mark in reading.comment_marks]
    if not (marks := [mark for mark in marks if mark[:1] in block]) or reading.comment:
        return any(mark in block for mark in marks)
    text = np.frombuffer(block, np.uint8)
    firsts = block[:1] + text[np.flatnonzero(text[:-1] == ord("\n")) + 1].tobytes()
    return any(mark[:1] in firsts for mark in marks)


def count_lines(data: bytes) -> int:
    """NumPy counts several times as fast as `bytes` does."""
    text = np.frombuffer(data, np.uint8)
    pieces = (text[begin : begin + END] for begin in range(0, len(text), END))
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)


def _may_have_blank_rows(block: bytes, delimiter: bytes) -> bool:
    rest = block.translate(None, delimiter + b' \t\r"')
    return b"\n\n" in b"\n" + rest + b"\n" * (not block.endswith(b"\n"))


def _has_runs_of_spaces(block: bytes) -> bool:
    """Whether it has anything but single spaces between cells."""
    runs = b"\t", b"  ", b"\n ", b" \n", b" \r"
    return block.startswith(b" ") or block.endswith(b" ") or any(run in block for run in runs)


def _has_stray_quotes(block: bytes, delimiter: str) -> bool:
    """Whether a quote that opens no cell, as in 5" tall, may have misled `_end_of_row`."""
    if b'"' not in block:
        return False
    text = np.frombuffer(b"\n\n" + block, np.uint8)
    opening, starts = np.flatnonzero(text == ord('"'))[::2], list(f'\n"{delimiter}'.encode())
    padded = (text[opening - 1] == ord(" ")) & np.isin(text[opening - 2], starts)
    return not (np.isin(text[opening - 1], starts) | padded).all()
