"""Split text into rows of cells, finding the delimiter if need be."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._base.limits import MAX_POINTS, check_shape
from .._base.types import Array
from .._errors import InputError
from .numbers import is_number
from .table import Reading

WHITESPACE = " "
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # a tie goes to the one least likely inside a cell
_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fitness(head: str, delimiter: str) -> tuple[bool, bool, float]:
    """Whether it gives numbers, whether it gives rows of one width, and its share of numbers."""
    try:
        rows = [row for row in islice(_reader(head, delimiter), 200) if "".join(row).strip()]
    except csv.Error:
        rows = []
    rows = [row for row in rows if any(map(is_number, row[:64]))]
    if not rows:
        return False, False, 0.0
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell for row in rows for cell in row[:64] if cell.strip()]
    return width > 1, agreeing >= 0.9 * len(rows), sum(map(is_number, cells)) / len(cells)


def _only_spaces_fit_the_header(lines: list[str]) -> bool:
    """Decimal commas can split the rows as evenly as spaces do, but not the header."""
    if len(lines) < 2 or "," in lines[0]:
        return False
    names, cells = lines[0].split(), lines[1].split()
    with_commas = [cell for cell in cells if "," in cell]
    return len(names) == len(cells) > 1 and bool(with_commas) and all(map(is_number, with_commas))


def _detect(head: str, reading: Reading, source: str) -> str:
    fitness = {delimiter: _fitness(head, delimiter) for delimiter in _DELIMITERS}
    lines = [line.strip() for line in head.splitlines()[:200] if line.strip()]
    if reading.decimal == "," and all(map(is_number, lines[1:-1])):
        return ";"  # one column
    splitting = [delimiter for delimiter in _DELIMITERS if fitness[delimiter][0]]
    if not splitting:
        return next((d for d in _DELIMITERS[:-1] if all(d in line for line in lines[:2])), ";")
    marked = [d for d in splitting if d in ("\t", ";", "|") and fitness[d][1]]
    if not marked and "," in splitting and re.search(r"[^\d],|,[^\d]", "\n".join(lines[-2:])):
        marked = [","]  # these commas are no decimal marks
    best = max(marked or splitting, key=fitness.__getitem__)
    if best == "," and _only_spaces_fit_the_header(lines) and not reading.as_in_version_1:
        best = WHITESPACE
    paired = [line for line in lines if re.fullmatch(r"[+-]?\d+(,\d+)?", line)]
    if best == "," and reading.decimal is None and len(paired) >= max(len(lines) - 2, 1):
        named = [line for line in lines if line not in paired]
        # Two columns of whole numbers would have two names, two cells each, and no leading zeros.
        odd = (
            ("," not in named[-1]) if named else any(re.search(r",0\d|^-?\d+$", x) for x in paired)
        )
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
    text: str, reading: Reading, source: str, most_numbers: int | None
) -> tuple[list[list[str]], Array, str]:
    """The rows, the line that each starts on, and the delimiter."""
    lines = max(text.count("\n"), text.count("\r"))
    check_line_count(lines, source)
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
        delimiter = _detect(text[: 1 << 20], reading, source)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    _check_width(text, delimiter, most_numbers)
    return *rows_of(text, delimiter, skipped, source), delimiter


def rows_of(text: str, delimiter: str, skipped: int, source: str) -> tuple[list[list[str]], Array]:
    """The rows of some text that comes after `skipped` lines, and the line that each starts on."""
    reader = _reader(text, delimiter)
    rows = list(reader)
    if reader.line_num == len(rows):
        return rows, np.arange(len(rows)) + skipped + 1
    # Some cell spans lines. That must not be an unclosed quote that swallows the rows after it.
    reader, ends = _reader(text, delimiter, strict=True), [0]
    try:
        ends.extend(reader.line_num for _ in reader)
    except csv.Error:
        line = ends[-1] + skipped + 1
        raise InputError(
            f"{source}, line {line}: a quote is not closed where its cell ends"
        ) from None
    return rows, np.array(ends[:-1]) + skipped + 1
