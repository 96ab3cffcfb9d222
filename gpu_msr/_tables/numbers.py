"""Text cells as numbers, with either decimal mark."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from .._base.types import Floats

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".", "<na>", "\\n"}
_GAPS = " '’\u00a0\u202f\u2009"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+)"
    return re.compile(rf"[+−-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+−-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(other + _GAPS), mark: ".", "−": "-"})
    for mark, other in (".,", ",.")
}
_UNIT = r"(?:[A-Z]{0,2}[$¢£¥\u20a0-\u20bf]|%|USD|EUR|GBP|CHF|JPY|kr\.?|zł)"
# Accountants put a negative amount in brackets.
_WITH_UNIT = re.compile(
    rf"(?:(?P<bracket>\()|(?P<minus>[−-]))?(?:(?P<before>{_UNIT})\s*)?"
    rf"(?P<number>[+−-]?[\d.,](?:[\d.,{_GAPS}]*\d)?)(?(before)|\s*(?P<after>{_UNIT})?)(?(bracket)\))"
)


def parse(cell: str, mark: str) -> float:
    """The number in a cell with this decimal mark, or NaN. Digits may be grouped in threes."""
    cell = cell.strip()
    return float(cell.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    """Whether it is one with either mark."""
    return any(pattern.fullmatch(cell.strip()) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_infinite(cell: str) -> bool:
    return cell.strip().lstrip("+-−").casefold() in ("inf", "infinity", "∞")


def has_fractions(rows: Iterable[Sequence[str]]) -> bool:
    return any(is_number(cell) and not cell.strip("+- ").isdecimal() for r in rows for cell in r)


def sample_of(cells: Sequence[str], least: int = 500) -> Sequence[str]:
    return cells[:: max(1, len(cells) // least) | 1]


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Whether a column is numeric. A few bad cells do not hide it: they are reported instead."""
    filled = [cell for cell in cells if not is_missing(cell)]
    numeric = [is_number(cell) or is_infinite(cell) for cell in filled]
    dressed = [is_number(cell.strip(" ()%$€£-")) for cell in filled]  # as accountants write them
    return any(numeric) and 2 * max(sum(numeric), sum(dressed)) >= len(filled)


def without_unit(cells: Sequence[str]) -> tuple[str, list[str]] | None:
    """The currency or percent sign that all filled cells have, and the cells without it."""
    unit, bare = None, list(cells)
    for i, cell in enumerate(bare):
        if is_missing(cell):
            continue
        found = _WITH_UNIT.fullmatch(cell.strip())
        if not found or not (own := found["before"] or found["after"]) or own != (unit or own):
            return None
        unit, bare[i] = own, "-" * bool(found["minus"] or found["bracket"]) + found["number"]
    return (unit, bare) if unit else None


def proved_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with only one of them."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.strip())]
            if len(marks) == 1:
                return marks[0]
    return None


def parse_column(cells: Sequence[str], mark: str) -> Floats:
    """`parse` for a whole column. Chunks of plain numbers go through NumPy."""
    values, other = np.empty(len(cells)), "." if mark == "," else ","
    for begin in range(0, len(cells), 1024):
        chunk = cells[begin : begin + 1024]
        text = "\0".join(chunk)
        try:
            if other in text or "_" in text:  # Python would read 1_0 as 10
                raise ValueError
            values[begin : begin + 1024] = (
                text.replace(",", ".").split("\0") if mark == "," else chunk
            )
        except ValueError:
            values[begin : begin + 1024] = [parse(cell, mark) for cell in chunk]
    return values
