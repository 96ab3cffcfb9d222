"""Warnings about input that is valid, but probably not what was meant."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .._base.types import Floats
from .colors import MARKS_MISSING
from .table import Table, folded

SWAMPING = 10  # times the spread of all other columns together


def _row_ids(names: list[str], values: Floats) -> Iterator[str]:
    for name, column in zip(names, values.T, strict=True):
        named = re.search(r"(?i:(^|[\W_])(id|index|key|row)($|[\W_]))|[a-z]I[Dd]$", name)
        if len(column) < 3 or (column[:1000] % 1).any():
            continue
        counts = (
            len(column) >= 5
            and (np.diff(column[:1000]) > 0).all()
            and np.median(np.diff(column)) == 1
            and (np.diff(column) > 0).all()
        )
        called_id = re.search(r"(?i:(^|[\W_])id($|[\W_]))|[a-z]I[Dd]$", name)
        if counts or called_id or (named and len(np.unique(column)) == len(column)):
            yield f"column {name!r} looks like a row ID; choose the columns with --columns"


def _swamping(names: list[str], values: Floats) -> Iterator[str]:
    values = values[:: len(values) // 100_000 | 1]
    spreads = (values / (abs(values).max() or 1)).std(0)
    widest = int(spreads.argmax())
    rest = float(np.linalg.norm(np.delete(spreads, widest)))
    if spreads[widest] > SWAMPING * rest > 0:
        yield (
            f"the scale of column {names[widest]!r} swamps the rest: its spread is "
            f"{spreads[widest] / rest:,.0f} times theirs; --standardize weighs all columns alike"
        )


def _spellings(colors: dict[str, list[str]]) -> Iterator[str]:
    for name, cells in colors.items():
        alike = defaultdict(list)
        for label in sorted(set(cells)):
            alike[label.casefold()].append(repr(label))
        for labels in [labels for labels in alike.values() if len(labels) > 1][:5]:
            yield (
                f"the colours {' and '.join(labels)} of {name!r} differ only in case, and count "
                "as different"
            )


def _missing_colors(colors: dict[str, list[str]]) -> Iterator[str]:
    for name, cells in colors.items():
        for label in dict.fromkeys(cells):
            if label.casefold() in MARKS_MISSING:
                yield (
                    f"{label!r} in {name!r} looks like a missing colour, but counts as one of its "
                    "own; --drop-missing leaves out its rows"
                )
            elif label == "NA":
                yield f"'NA' in {name!r} counts as a colour; empty its cells if they are missing"


def place_names(names: list[str]) -> list[str]:
    """A note, if two columns are called latitude and longitude."""
    found = [
        next((name for name in names if re.search(rf"\b({words})\b", folded(name))), None)
        for words in ("lat|latitude", "lon|long|lng|longitude")
    ]
    if not all(found):
        return []
    return [f"degrees are read as flat; --lat-lon {found[0]},{found[1]} puts them on the globe"]


def _totals(table: Table) -> Iterator[str]:
    for cells in table.columns:
        if re.fullmatch(r"(?i)\s*(grand )?(totals?|sum|mean|average):?\s*", str(cells[-1])):
            yield (
                f"the last row, {table.unit} {table.lines[-1]}, looks like a total, but is read "
                "as data"
            )
            return


def warnings_about(
    table: Table, names: list[str], values: Floats, colors: dict[str, list[str]], standardize: bool
) -> list[str]:
    scale = [] if standardize else _swamping(names, values)
    return [
        *_row_ids(names, values),
        *scale,
        *_spellings(colors),
        *_missing_colors(colors),
        *_totals(table),
    ]
