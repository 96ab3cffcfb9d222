"""Rows with a missing or unusable cell, and the way out that loses least."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._base.limits import MAX_COORDINATE
from .._base.text import counted, listing, printable
from .._base.types import Array
from .._errors import InputError
from . import degrees, numbers
from .selection import Selection
from .table import WHITESPACE, Table

MANY = 0.1  # of the rows, and more than one: losing so many is worth a warning, or a column
SHIFT = 0.05  # of a colour's share; so is losing half of that share


def _fault(table: Table, row: int, column: int) -> str:
    holder = next((i for i, entries in table.lists.items() if column in entries), None)
    if row in table.short and table.short[row] <= (column if holder is None else holder):
        cells = counted(table.short[row], "cell")
        return f"{table.place(row, table.short[row])} is missing: the row has only {cells}"
    if holder is not None and table.typed is None and table.cell(row, column) == "nan":
        cell, length = printable(table.cell(row, holder), 40), len(table.lists[holder])
        return f"{table.place(row, holder)} is {cell!r}, not a point with {length} coordinates"
    cell, place = table.cell(row, column).strip(), table.place(row, column)
    if numbers.is_missing(cell):
        return f"{place} is missing" + f" ({cell!r})" * bool(cell)
    if numbers.is_infinite(cell) or abs(numbers.parse(cell, ".")) > MAX_COORDINATE:
        return f"{place} is infinite or too large ({cell!r})"
    if column in table.angles and degrees.is_angle(cell):
        return f"{place} is {cell!r}, but --lat-lon takes the latitude first"
    if column in table.angles and degrees.is_stand_in(numbers.parse(cell.replace(",", "."), ".")):
        return f"{place} is {cell}, which stands for a missing value"
    if numbers.is_number(cell):
        return f"{place} is {cell!r}, with another decimal mark than its column; see --decimal"
    return f"{place} is {printable(cell, 40)!r}, which is not a number"


def _any_of(masks: list[Array], rows: int) -> Array:
    found = np.zeros(rows, bool)
    for mask in masks:
        found |= mask
    return found


def _are_many(lost: Array) -> bool:
    return bool(lost.sum() > max(MANY * len(lost), 1))


def _cheaper_way(found: Selection, bad: dict[int, Array], lost: Array) -> str:
    """The columns that cause a large loss, and the flags that avoid it; or nothing."""
    table, rows = found.table, len(lost)
    own = {
        i: _any_of([bad[j] for j in table.lists.get(i, [i]) if j in bad], rows) for i in found.named
    }
    colorless = _any_of([bad[i] for i in found.colored], rows)
    fullest, left, kept = sorted(own, key=lambda i: own[i].sum()), colorless, set[int]()
    for i in fullest:
        if not kept or not _are_many((left | own[i]) & ~colorless) or not (own[i] & ~left).any():
            kept.add(i)
            left = left | own[i]
    if not (causes := [i for i in fullest[::-1] if i not in kept]) or 2 * left.sum() > lost.sum():
        causes = [i for i in found.colored if _are_many(bad[i])]
        names = listing([repr(table.names[i]) for i in causes])
        return f"most lack the colour {names}; give those a label to keep them" * bool(causes)
    lacking = listing([f"{table.names[i]!r} ({own[i].mean():.0%})" for i in causes], 6)
    flags = table.flag_for([i for i in found.named if i in kept]) + " --drop-missing" * bool(
        left.any()
    )
    return (
        f"most of that is from the gaps in {lacking}, and {flags} keeps {rows - left.sum():,} rows"
    )


def _shifts(found: Selection, labels: list[Array], kept: Array) -> Iterator[str]:
    for column, cells in zip(found.colored, labels, strict=True):
        colors, codes = np.unique(cells[cells != ""], return_inverse=True)
        before = np.bincount(codes) / len(codes)
        after = np.bincount(codes[kept[cells != ""]], minlength=len(colors)) / kept.sum()
        notable = (abs(after - before) > max(SHIFT, 1 / kept.sum())) | (2 * after < before)
        if notable.any():
            i = (abs(after - before) * notable).argmax()
            yield (
                f"dropping those rows moves the share of {printable(colors[i], 40)!r} in "
                f"{found.table.names[column]!r} from {before[i]:.1%} to {after[i]:.1%}"
            )


def _too_few_cells(table: Table) -> str:
    """Where no row is as long as the header."""
    return (
        f"the header has {len(table.names)} names, but no row has more than "
        f"{counted(max(table.short.values()), 'cell')}; --skip-rows {table.lines[0] - 1} reads the "
        "rows without it, and the columns then go by number"
    )


def _remark_on_short_rows(table: Table, kept: Array) -> None:
    """Between spaces nothing shows which cell a row lacks, nor does it if all rows are short."""
    if short := [row for row in table.short if kept[row]]:
        is_doubt = table.delimiter == WHITESPACE or len(table.short) == len(kept)
        lacking = table.names[table.short[short[0]]]
        table.remark(
            f"{counted(len(short), 'row')} with too few cells {'is' if len(short) == 1 else 'are'} "
            f"taken to lack the last, which are not used; {table.unit} {table.lines[short[0]]} "
            f"ends before {lacking!r}",
            is_doubt,
        )


def complete_rows(found: Selection, labels: list[Array], drop_missing: bool, is_old: bool) -> Array:
    """Whether each row has its cells in use. `labels` has the colours, and "" for a missing one.

    Up to version 4 a row needed all its cells. So it does if spaces may have split the header.
    """
    table, values, rows = found.table, found.values, len(found.values)
    fine = values.min() >= -MAX_COORDINATE and values.max() <= MAX_COORDINATE
    pairs = () if fine else zip(found.used, values.T, strict=True)
    bad = {i: ~(abs(column) <= MAX_COORDINATE) for i, column in pairs}
    for i, cells in zip(found.colored, labels, strict=True):
        bad[i] = (cells == "") | bad.get(i, False)
    lost = _any_of(list(bad.values()), rows)
    if is_old or (table.delimiter == WHITESPACE and len(table.short) == rows):
        lost[list(table.short)] = True
    _remark_on_short_rows(table, ~lost)
    if not lost.any():
        return ~lost
    row, some = int(lost.argmax()), counted(int(lost.sum()), "row")
    column = next((i for i, mask in bad.items() if mask[row]), len(table.names))
    fault = _fault(table, row, column)
    way = _cheaper_way(found, bad, lost) if _are_many(lost) else ""
    if lost.all():
        way = _too_few_cells(table) if len(table.short) == rows else way
        parts = [f"{fault}, and no other row is complete either", way]
    else:
        costs = [*_shifts(found, labels, ~lost)]
        loss = f"{lost.mean():.0%} of all {rows:,}"
        if drop_missing:
            table.notes.append(f"dropped {some} with missing or unusable cells; the first: {fault}")
            many = f"--drop-missing has left out {loss} rows" + f"; {way}" * bool(way)
            table.warnings += [many] * _are_many(lost) + costs
            return ~lost
        dropping = f"--drop-missing leaves out the {some} like this"
        parts = [fault, dropping + f", which is {loss}" * _are_many(lost), *costs, way]
    raise InputError("; ".join(filter(None, [*parts, *table.warnings])))
