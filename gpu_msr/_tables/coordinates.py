"""Which columns are coordinates, and their cells as numbers."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from .._base.text import listing, printable
from .._base.types import Floats
from .._errors import InputError
from . import degrees, numbers, points
from .numbers import sample_of
from .table import Column, Reading, Table

TRUTH = {"true": 1.0, "false": 0.0}
BOOLEAN = "boolean"  # as a way to read a column, beside the two decimal marks
_COMMA_GROUPS = re.compile(r"(?!R)[A-Z]*[$£¥₹₩]|USD|GBP|JPY")  # units in which 30,000 is not 30
_LONGITUDE_FIRST = re.compile(r"(?i)(lon|lng).*lat")
# Reasons to leave a column out.
TEXT, WITH_UNIT, ANGLES = "not numeric", "written with a unit", "written as degrees"


def _is_numeric(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return not np.isnan(column).all()
    sample = sample_of(column)
    return numbers.mostly_numbers(column if all(map(numbers.is_missing, sample)) else sample)


def _is_boolean(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return False
    filled = {cell.strip().casefold() for cell in sample_of(column) if not numbers.is_missing(cell)}
    return bool(filled) and filled <= TRUTH.keys()


def has_unit(column: Column) -> bool:
    return not isinstance(column, np.ndarray) and bool(numbers.without_unit(sample_of(column)))


def _has_angles(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return False
    filled = [cell for cell in sample_of(column, 50) if not numbers.is_missing(cell)]
    return 0 < len(filled) <= 2 * sum(map(degrees.is_angle, filled))


def _has_points(column: Column) -> bool:
    return not isinstance(column, np.ndarray) and points.holds_points(column)


def _kind_of_text(column: Column) -> str:
    tests = {BOOLEAN: _is_boolean, WITH_UNIT: has_unit, ANGLES: _has_angles, "lists": _has_points}
    return next((kind for kind, test in tests.items() if test(column)), TEXT)


def columns_of_entries(table: Table, named: list[int], places: bool, reading: Reading) -> list[int]:
    """A column for each coordinate. Of `places` the latitude comes first."""
    for i in set(named) - set(table.lists) if reading.version > 4 else ():
        cells, is_pair = table.columns[i], places and len(named) == 1
        if isinstance(cells, np.ndarray):
            continue
        if places and len(named) == 2:
            table.angles[i] = list(degrees.HEMISPHERES.values())[named.index(i)]
        elif _has_points(cells) or (is_pair and any(map(degrees.parse_pair, sample_of(cells, 50)))):
            points.add_entries(table, i, is_pair)
        elif _has_angles(cells):
            table.angles[i] = "NSEW"
            table.notes.append(f"column {table.names[i]!r} is read as degrees north or east")
    used = [entry for i in named for entry in table.lists.get(i, [i])]
    if places and len(named) == 1 and len(used) > 1:
        is_reversed = named[0] in table.geometries or _LONGITUDE_FIRST.search(table.names[named[0]])
        order = "longitude" if is_reversed else "latitude"
        table.notes.append(f"the places in {table.names[named[0]]!r} have the {order} first")
        return used[1::-1] if is_reversed and len(used) < 4 else used
    return used


def take_units_off(table: Table, used: list[int], decimal: str | None) -> None:
    """Of the columns that have one currency or percent sign throughout."""
    for i in used:
        cells = table.columns[i]
        if has_unit(cells) and (found := numbers.without_unit(list(cells))):
            unit, bare = found
            if not decimal and _COMMA_GROUPS.fullmatch(unit) and not numbers.proved_mark(bare):
                bare = [cell.replace(",", "") for cell in bare]
            if table.stored is None:
                table.keep_as_stored()
            table.columns = [*table.columns[:i], bare, *table.columns[i + 1 :]]
            table.notes.append(f"column {table.names[i]!r} is read without its {unit}")


def numeric_columns(table: Table, colored: list[int]) -> list[int]:
    """The coordinates where none are named. A note says what is left out, and why.

    Booleans and lists are taken only if there is nothing else.
    """
    entries = {i for listed in table.lists.values() for i in listed}
    kinds = defaultdict(list)
    for i, column in enumerate(table.columns):
        if i in table.lists:
            kinds["lists"].append(i)
        elif i not in colored and i not in entries:
            is_numeric = _is_numeric(column)
            kinds[table.aside.get(i, "numeric") if is_numeric else _kind_of_text(column)].append(i)
    best = next((kind for kind in ("numeric", "lists", BOOLEAN) if kind in kinds), None)
    if best is None and (why := next((x for x in kinds if x not in (TEXT, "index")), None)):
        raise InputError(
            f"{table.source} has no numeric column to cluster on, since its numbers are {why}; "
            f"{table.flag_for(kinds[why])} takes them"
        )
    if best is None:
        raise InputError(
            f"{table.source} has no numeric column to cluster on"
            f"{', other than its index' * ('index' in kinds)}; its columns are "
            f"{listing([printable(name, 40) for name in table.names])}; see --delimiter "
            "and --columns"
        )
    used = kinds.pop(best)
    left = "; ".join(
        f"{kind}: {listing([table.names[i] for i in at])}" for kind, at in kinds.items()
    )
    table.notes.append(
        f"using the numeric columns {listing([table.names[i] for i in used], 40)}"
        + f" ({left})" * bool(left)
    )
    return used


def _decimal_mark(table: Table, index: int, elsewhere: set[str | None]) -> str:
    """The mark of one column. `elsewhere` holds the marks that the file's columns prove."""
    cells = table.columns[index]
    assert not isinstance(cells, np.ndarray)
    text = "".join(cells)
    if "," not in text and "." not in text:
        return "."
    if proved := numbers.proved_mark(sample_of(cells)) or numbers.proved_mark(cells):
        return proved
    # Every mark here has three digits after it, so it may as well group thousands.
    marked = [
        i for i, cell in enumerate(cells) if re.search("[.,]", cell) and numbers.is_number(cell)
    ]
    if not marked:
        return "."
    cell, known = cells[marked[0]].strip(), elsewhere - {None}
    if known == {","} and "," in cell:
        return ","
    doubt = (
        f"{table.place(marked[0], index)} is ambiguous: {cell!r} may be "
        f"{numbers.parse(cell, '.'):g} or {numbers.parse(cell, ','):g}"
    )
    commas_likely = table.delimiter == ";" and not known and len(marked) < len(cells)
    if "," in text or "," in known or commas_likely:
        raise InputError(f"{doubt}; set --decimal . or --decimal ,")
    # Beside a proved point, grouped thousands still show as short whole numbers among long ones.
    ragged = len(marked) < len(cells) and any(cells[i].strip().endswith("0") for i in marked)
    if ragged or not known:
        table.warnings.append(f"{doubt}; it is read as the first, and --decimal , gives the second")
    return "."


def marks_of(table: Table, used: list[int], decimal: str | None) -> list[str]:
    """How each column is read: by its decimal mark, or as BOOLEAN."""
    decimal = decimal or table.decimal
    texts = [column for column in table.columns if not isinstance(column, np.ndarray)]
    proved = set() if decimal else {numbers.proved_mark(sample_of(cells)) for cells in texts}

    def mark(index: int) -> str:
        if isinstance(column := table.columns[index], np.ndarray):
            return "."
        return BOOLEAN if _is_boolean(column) else decimal or _decimal_mark(table, index, proved)

    return list(map(mark, used))


def values_of(table: Table, used: list[int], marks: list[str]) -> Floats:
    """The columns as numbers, with NaN for a cell that is none."""
    values = np.empty((len(table.lines), len(used)))
    for i, (index, mark) in enumerate(zip(used, marks, strict=True)):
        cells = table.columns[index]
        if isinstance(cells, np.ndarray):
            values[:, i] = cells
        elif mark == BOOLEAN:
            values[:, i] = [TRUTH.get(cell.strip().casefold(), np.nan) for cell in cells]
        else:
            values[:, i] = numbers.parse_column(cells, mark)
            for row in np.flatnonzero(np.isnan(values[:, i]) & (index in table.angles)).tolist():
                if degrees.is_angle(cells[row]):
                    values[row, i] = degrees.parse(cells[row], table.angles[index])
    return values
