"""From a file to the numbers and the colours in some of its columns."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._base.limits import MAX_DIMENSIONS, check_shape
from .._base.types import Floats
from .._errors import InputError
from . import bulk
from .arrow import read_parquet_folder
from .colors import Spelt
from .coordinates import columns_of_entries, marks_of, numeric_columns, take_units_off, values_of
from .decoding import decode
from .numbers import is_missing
from .packing import read_bytes
from .reader import is_delimited, read_delimited, read_text, read_typed
from .table import Cells, Reading, Table, Wanted, tidy

_SLOW = 1 << 25  # bytes of text that take some seconds cell by cell


class Selection(NamedTuple):
    """`named` are the coordinates' columns as the user would name them, where a list is one."""

    table: Table
    named: list[int]
    used: list[int]
    values: Floats
    colored: list[int]
    colors: list[Spelt]


def _find_all(table: Table, listed: list[str]) -> list[int]:
    """The columns in some comma-separated lists. A name may hold a comma itself."""
    known = set(table.names)
    names = [
        name for text in listed for name in ([text] if tidy(text) in known else text.split(","))
    ]
    found = [table.find(name) for name in names]
    if len(set(found)) < len(found):
        twice = next(i for i in found if found.count(i) > 1)
        raise InputError(f"the column {table.names[twice]!r} is given twice")
    return found


def _select(
    table: Table,
    columns: list[str],
    colors: list[str],
    init: str | None,
    reading: Reading,
    wanted: Wanted,
) -> tuple[Selection, list[str]]:
    """Also gives the mark that each coordinate was read with."""
    colored = _find_all(table, colors) + ([] if init is None else [table.find(init)])
    if lists := [table.names[i] for i in colored if i in table.lists]:
        raise InputError(f"the column {lists[0]!r} holds lists of numbers, which are no colours")
    named = _find_all(table, columns) or numeric_columns(table, colored)
    used = columns_of_entries(table, named, wanted.places, reading)
    check_shape(len(table.lines), len(used))
    take_units_off(table, used, reading.decimal)
    marks = marks_of(table, used, reading.decimal)
    spelt = [Spelt.of(table.columns[i]) for i in colored]
    return Selection(table, named, used, values_of(table, used, marks), colored, spelt), marks


class _LargeText:
    """The UTF-8 of a large file. That of a regular file is let go, and read again if need be."""

    def __init__(
        self, path: str, source: str, reading: Reading, data: bytes, notes: list[str]
    ) -> None:
        self._path, self._source, self._reading = path, source, reading
        self._data: bytes | None = self._as_utf8(data, notes)
        self._stamp = self._stamp_now()

    def _as_utf8(self, data: bytes, notes: list[str]) -> bytes:
        if bulk.is_utf8(data, self._reading):
            return data
        return decode(data, self._reading.encoding, self._source, notes).encode()

    def _stamp_now(self) -> tuple[int, int] | None:
        with suppress(OSError):
            if self._path != "-" and (path := Path(self._path)).is_file():
                return path.stat().st_mtime_ns, path.stat().st_size
        return None

    def let_go(self) -> None:
        if self._stamp:
            self._data = None

    @property
    def data(self) -> bytes:
        if self._data is not None:
            return self._data
        if self._stamp_now() != self._stamp:
            raise InputError(f"{self._source} has changed since it was read, so its rows are gone")
        return self._as_utf8(read_bytes(self._path, self._source, self._reading.sheet), [])


def _select_in_bulk(
    text: _LargeText,
    source: str,
    reading: Reading,
    wanted: Wanted,
    columns: list[str],
    colors: list[str],
    init: str | None,
) -> Selection:
    data = text.data
    head, tail = bulk.ends_of(data)
    if not is_delimited(head, source, reading):
        raise bulk.Irregular
    ends = bulk.count_lines(data)
    unseen = ends - head.count("\n") - tail.count("\n")
    try:
        layout = read_delimited(head + tail, source, reading, wanted, unseen)
        sample, marks = _select(layout, columns, colors, init, reading, wanted)
    except InputError as error:
        # Only the head has its true line numbers, and a doubt may be settled in the body.
        if any(cause in str(error) for cause in ("above the limit", "has no column")):
            raise
        raise bulk.Irregular from None
    if (
        not layout.is_plain
        or layout.stored  # a unit was taken off, or points were taken apart
        or (not columns and any(all(map(is_missing, cells)) for cells in layout.columns))
        or layout.lines[0] > head.count("\n")
        or any("--decimal" in w for w in layout.warnings)
    ):
        raise bulk.Irregular
    reader = bulk.BodyReader(layout, sample.used, marks, sample.colored, reading)
    body, first_line = reader.read(data, ends + 1), int(layout.lines[0])
    check_shape(*body.values.shape)

    def batches() -> Iterator[Cells]:
        for block, line, _ in bulk.blocks_of(text.data, first_line):
            yield list(bulk.by_cell(block, line, layout, reading).columns)  # type: ignore[arg-type]

    def cell(row: int, column: int) -> str:
        line = body.lines[row]
        block, first, _ = next(
            b for b in bulk.blocks_of(text.data, first_line) if line < b[1] + b[2]
        )
        part = bulk.by_cell(block, first, layout, reading)
        return str(part.columns[column][int(part.lines.searchsorted(line))])

    table = Table(source, layout.names, layout.columns, body.lines, delimiter=layout.delimiter)
    table.short, table.notes, table.warnings = body.short, layout.notes, layout.warnings
    table.stored, table.fetch_cell, table.angles = (layout.names, batches), cell, layout.angles
    text.let_go()
    return sample._replace(table=table, values=body.values, colors=body.colors)


def select(
    path: str, reading: Reading, columns: list[str], colors: list[str], init: str | None = None,
    places: bool = False,
) -> Selection:  # fmt: skip
    """`path` is "-" for standard input. No `columns` means every numeric one.

    The column `init` is read as a last colour. With `places` the columns are degrees.
    """
    source = "standard input" if path == "-" else path
    names = [name for text in columns + colors for name in text.split(",")]
    names += [] if init is None else [init]
    wanted = Wanted(names, None if columns else MAX_DIMENSIONS + len(names) + 1, places)
    if path != "-" and os.path.isdir(path):
        parts = read_parquet_folder(Path(path), reading, wanted)
        return _select(parts, columns, colors, init, reading, wanted)[0]
    data = read_bytes(path, source, reading.sheet)
    table, notes = read_typed(data, source, reading, wanted), list[str]()
    if table is None and len(data) > bulk.LARGE and bulk.can_read_in_bulk():
        with suppress(bulk.Irregular):
            text = _LargeText(path, source, reading, data, notes)
            found = _select_in_bulk(text, source, reading, wanted, columns, colors, init)
            found.table.notes[:0] = notes
            return found
    if table is None:
        table = read_text(data, source, reading, wanted)
        if len(data) > _SLOW and not bulk.can_read_in_bulk():
            table.notes.append(
                'with pip install ".[tables]", a file of this size is read much faster'
            )
    return _select(table, columns, colors, init, reading, wanted)[0]
