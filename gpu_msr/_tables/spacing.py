"""A header whose names hold spaces, above columns that spaces separate."""

from __future__ import annotations

import io
import re
from collections import Counter
from itertools import groupby, islice

import numpy as np

from .._base.types import Array
from .numbers import is_number

_HEAD = 200  # rows


def _pieces(line: str, pattern: str) -> list[tuple[float, str]]:
    """Each match with its middle."""
    return [((m.start() + m.end()) / 2, m[0]) for m in re.finditer(pattern, line.expandtabs())]


def _names(header: str, row: str) -> list[str] | None:
    """Wider gaps part the names, or else each word goes to the cell that is nearest below it."""
    middles = np.array([middle for middle, _ in _pieces(row, r"\S+")])
    for pieces in _pieces(header.replace("\t", "\t "), r"\S+( \S+)*"), _pieces(header, r"\S+"):
        columns = groupby(pieces, lambda piece: abs(middles - piece[0]).argmin())
        names = [" ".join(text for _, text in own) for _, own in columns]
        if len(pieces) == len(middles):
            return [text for _, text in pieces]
        if len(names) == len(middles) and "  " in row.expandtabs():  # or nothing is lined up
            return names
    return None


def join_spaced_names(rows: list[list[str]], lines: Array, text: str) -> None:
    """Mend the header among the rows of a text, if it has more cells than any row below it."""
    numbered = [i for i, row in enumerate(rows[:_HEAD]) if any(map(is_number, row[:64]))]
    if not numbered:
        return
    width = Counter(len(rows[i]) for i in numbered).most_common(1)[0][0]
    first = next(i for i in numbered if len(rows[i]) == width)
    above = [i for i in range(first) if re.search(r"\w", "".join(rows[i]))]
    if not above or len(rows[above[-1]]) <= max(map(len, rows[first:])):
        return
    raw = list(islice(io.StringIO(text, newline=""), int(lines[first])))
    header = raw[lines[above[-1]] - 1].rstrip()
    if not header.lstrip().startswith("#") and (names := _names(header, raw[-1].rstrip())):
        rows[above[-1]] = names if len(names) == width else rows[above[-1]]
