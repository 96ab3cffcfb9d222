"""Split text into rows of cells, finding the delimiter if need be."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from itertools import islice

from .._base.limits import MAX_POINTS, check_shape
from .._base.types import Array
from .._errors import InputError
from . import points
from .numbers import is_number
from .quotes import Lines, reader_of, rows_of
from .shape import HEAD, Row, Shape, filled, is_marked
from .spacing import join_spaced_names
from .table import WHITESPACE, Reading, Table

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # a tie goes to the one least likely inside a cell
_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}


def _first_rows(head: str, delimiter: str, reading: Reading) -> list[Row]:
    if reading.version > 4:
        parsed = Lines(head, delimiter).parse(
            lambda row, span: len(span) == 1 or any(map(is_number, row))
        )
        return list(filter(filled, parsed.rows[:HEAD]))
    try:
        return list(
            filter(filled, islice(reader_of(io.StringIO(head, newline=""), delimiter), HEAD))
        )
    except csv.Error:
        return []


def _fitness(rows: list[Row]) -> tuple[bool, bool, float]:
    """Whether they have numbers, whether they have one width, and their share of numbers."""
    rows = [row for row in rows if any(map(is_number, row[:64]))]
    if not rows:
        return False, False, 0.0
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell for row in rows for cell in row[:64] if cell.strip()]
    return width > 1, agreeing >= 0.9 * len(rows), sum(map(is_number, cells)) / len(cells)


def _is_broken(cell: str) -> bool:
    """Whether it is no value, but has a number beside some delimiter."""
    if is_number(cell) or not any(map(is_number, re.split(r"[\t;|,]", cell)[:64])):
        return False
    return ";" in cell or not points.is_point(cell)


def _faults(rows: list[Row]) -> tuple[int, int]:
    """How many rows a delimiter leaves unexplained, and how many of those have a broken cell."""
    width, broken = Shape(rows).width, [any(map(_is_broken, row[:64])) for row in rows]
    pairs = zip(rows, broken, strict=True)
    return sum(own or width < 2 or len(row) != width for row, own in pairs), sum(broken)


def _better_than(likely: str, rows: dict[str, list[Row]]) -> str:
    """Numbers inside a cell can make the wrong delimiter likely. The right one explains more."""
    unexplained, broken = _faults(rows[likely])
    others = {other: _faults(rows[other]) for other in _DELIMITERS[:-1] if unexplained}
    better = [other for other, own in others.items() if own[0] < unexplained and own[1] <= broken]
    return min(better, key=others.__getitem__, default=likely)


def _telling_lines(head: str, marks: tuple[str, ...]) -> str:
    """The first lines that show the delimiter: no comments, and no gaps inside points."""
    lines = list(io.StringIO(head, newline=""))
    plain = [line for line in lines if not is_marked(line, marks)]
    plain = plain if any(re.search(r"\d", line) for line in plain) else lines
    return points.masked("".join(plain[: 5 * HEAD]))


def _only_spaces_fit_the_header(lines: list[str]) -> bool:
    """Decimal commas can split the rows as evenly as spaces do, but not the header."""
    if len(lines) < 2 or "," in lines[0]:
        return False
    names, cells = lines[0].split(), lines[1].split()
    with_commas = [cell for cell in cells if "," in cell]
    return len(names) == len(cells) > 1 and bool(with_commas) and all(map(is_number, with_commas))


def _detect(head: str, reading: Reading, source: str) -> str:
    head = _telling_lines(head, reading.comment_marks) if reading.version > 4 else head
    rows = {delimiter: _first_rows(head, delimiter, reading) for delimiter in _DELIMITERS}
    fitness = {delimiter: _fitness(own) for delimiter, own in rows.items()}
    lines = [line.strip() for line in head.splitlines()[:200] if line.strip()]
    if reading.decimal == "," and all(map(is_number, lines[1:-1])):
        return ";"  # one column
    splitting = [delimiter for delimiter in _DELIMITERS if fitness[delimiter][0]]
    if not splitting:
        has_counts = reading.version > 4 and re.match(r"\d+\n[^\d\n]+\n", "\n".join(lines[:3]))
        top = lines[1:3] if has_counts else lines[:2]
        return next((d for d in _DELIMITERS[:-1] if all(d in line for line in top)), ";")
    marked = [d for d in splitting if d in ("\t", ";", "|") and fitness[d][1]]
    if not marked and "," in splitting and re.search(r"[^\d],|,[^\d]", "\n".join(lines[-2:])):
        marked = [","]  # these commas are no decimal marks
    best = max(marked or splitting, key=fitness.__getitem__)
    if best == "," and _only_spaces_fit_the_header(lines) and reading.version > 1:
        best = WHITESPACE
    if reading.version > 4:
        best = _better_than(best, rows)
    paired = [line for line in lines if re.fullmatch(r"[+-]?\d+(,\d+)?", line)]
    if best == "," and reading.decimal is None and len(paired) >= max(len(lines) - 2, 1):
        named = [line for line in lines if line not in paired]
        # Two columns of whole numbers would have two names, two cells each, and no leading zeros.
        if named:
            odd = not any("," in line for line in (named if reading.version > 4 else named[-1:]))
        else:
            odd = any(re.search(r",0\d|^-?\d+$", line) for line in paired)
        if odd:
            raise InputError(
                f"{source} is ambiguous: {paired[0]!r} may be two columns, or one with a decimal "
                "comma; set --delimiter , or --decimal ,"
            )
    return best


def _check_width(text: str, delimiter: str, most_numbers: int | None) -> None:
    """Refuse far too many columns by the last line, before any time goes into the others."""
    last = text[text.rfind("\n", 0, max(len(text) - 4, 0)) + 1 :].strip().rpartition("\r")[2]
    if most_numbers and len(last) > most_numbers:
        cells = last.split(None if delimiter == WHITESPACE else delimiter)
        if (numbers := sum(map(is_number, cells))) > most_numbers:
            check_shape(1, numbers)


def check_line_count(lines: int, source: str) -> None:
    """Refuse a file that is too long, with room for a header, comments and blank lines."""
    if lines > MAX_POINTS + 1000:
        raise InputError(f"{source} has {lines:,} lines, above the limit of {MAX_POINTS:,} rows")


def split(
    text: str, table: Table, reading: Reading, most_numbers: int | None
) -> tuple[list[Row], Array]:
    """The rows, and the line that each starts on. The empty table gets its delimiter."""
    lines = max(text.count("\n"), text.count("\r"))
    check_line_count(lines, table.source)
    csv.field_size_limit(2**31 - 1)
    skipped = min(reading.skip_rows, lines + 1)
    if skipped:
        text = "".join(islice(io.StringIO(text, newline=""), skipped, None))
    delimiter = _NAMES.get(reading.delimiter or "", reading.delimiter)
    if declared := re.match(
        r'"?sep=(.)"?[ ,;\t]*(\r\n|\r|\n)', text, re.IGNORECASE
    ):  # Excel's own line
        text, skipped, delimiter = text[declared.end() :], skipped + 1, delimiter or declared[1]
    if delimiter is None:
        delimiter = _detect(text[: 1 << 20], reading, table.source)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    _check_width(text, delimiter, most_numbers)
    table.delimiter = delimiter
    shielded = points.shielded(text, delimiter) if reading.version > 4 else None
    rows, starts = rows_of(shielded or text, skipped, table, reading)
    if shielded:
        rows = [[cell.replace(points.SHIELD, delimiter) for cell in row] for row in rows]
        table.is_plain = False
    if delimiter == WHITESPACE:
        join_spaced_names(rows, starts - skipped, text)
    return rows, starts
