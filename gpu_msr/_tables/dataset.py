"""From a table to points and colours."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.limits import MAX_COORDINATE, check_shape
from .._base.text import counted, listing, printable
from .._base.types import Array, Floats
from .._constraints import Constraint
from .._errors import InputError
from .._model.inputs import Colors
from .._model.rules import Rules
from . import numbers
from .advice import warnings_about
from .reader import read_table
from .table import Column, Reading, Table, tidy


@dataclass(frozen=True)
class Recipe:
    """All that turns a file into a dataset. No `columns` means every numeric one."""

    columns: list[str] = field(default_factory=list)
    colors: list[str] = field(default_factory=list)
    standardize: bool = False
    drop_missing: bool = False
    reading: Reading = field(default_factory=Reading)


@dataclass
class Dataset:
    """The file's values are ``points * spread + mean``, for the rows that are `kept`."""

    points: Floats
    names: list[str]
    colors: dict[str, Array] = field(default_factory=dict)
    mean: Floats | float = 0.0
    spread: Floats | float = 1.0
    standardized: bool = False
    table: Table | None = None
    kept: Array | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def encoded(self) -> Colors:
        return Colors(self.colors, len(self.points))

    def rules(self, constraints: Sequence[Constraint]) -> Rules:
        """The constraints over all colour columns, also those that none of them restricts."""
        return Rules(constraints, self.encoded.columns, len(self.points))

    def in_file_units(self, points: Floats) -> Floats:
        return points * self.spread + self.mean


def _sample(cells: Sequence[str]) -> Sequence[str]:
    return cells[:: max(1, len(cells) // 500) | 1]


def _is_numeric(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return not np.isnan(column).all()
    sample = _sample(column)
    return numbers.mostly_numbers(column if all(map(numbers.is_missing, sample)) else sample)


def _decimal_mark(table: Table, index: int, elsewhere: set[str | None]) -> str:
    """The mark of one column. `elsewhere` holds the marks that the file's columns prove."""
    cells = table.columns[index]
    assert not isinstance(cells, np.ndarray)
    text = "".join(cells)
    if "," not in text and "." not in text:
        return "."
    if proved := numbers.proved_mark(_sample(cells)) or numbers.proved_mark(cells):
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
    commas_likely = table.delimiter == ";" and not known and len(marked) < len(cells)
    if "," not in text and "," not in known and not commas_likely:
        return "."
    raise InputError(
        f"{table.place(marked[0], index)} is ambiguous: {cell!r} may be "
        f"{numbers.parse(cell, '.'):g} "
        f"or {numbers.parse(cell, ','):g}; set --decimal . or --decimal ,"
    )


def _values(table: Table, used: list[int], decimal: str | None) -> Floats:
    """The columns as numbers, with NaN for a cell that is none."""
    texts = [column for column in table.columns if not isinstance(column, np.ndarray)]
    proved = set() if decimal else {numbers.proved_mark(_sample(cells)) for cells in texts}
    values = np.empty((len(table.lines), len(used)))
    for i, index in enumerate(used):
        cells = table.columns[index]
        if not isinstance(cells, np.ndarray):
            cells = numbers.parse_column(cells, decimal or _decimal_mark(table, index, proved))
        values[:, i] = cells
    return values


def _labels(column: Column) -> Array:
    """A colour column as text, with "" for a missing cell. "NA" and "None" are colours."""
    if isinstance(column, np.ndarray):
        column = ["" if x != x else str(x).removesuffix(".0") for x in column.tolist()]
    spelling = {cell: tidy(cell) for cell in set(column)}
    return np.fromiter(map(spelling.__getitem__, column), object, len(column))


def _fault(table: Table, row: int, column: int) -> str:
    if row in table.short:
        cells = counted(table.short[row], "cell")
        return f"{table.place(row, table.short[row])} is missing: the row has only {cells}"
    cell, place = str(table.columns[column][row]).strip(), table.place(row, column)
    if numbers.is_missing(cell):
        return f"{place} is missing" + f" ({cell!r})" * bool(cell)
    if numbers.is_infinite(cell) or abs(numbers.parse(cell, ".")) > MAX_COORDINATE:
        return f"{place} is infinite or too large ({cell!r})"
    if numbers.is_number(cell):
        return f"{place} is {cell!r}, with another decimal mark than its column; see --decimal"
    return f"{place} is {printable(cell, 40)!r}, which is not a number"


def _find_all(table: Table, listed: list[str]) -> list[int]:
    """The columns in some comma-separated lists. A name may hold a comma itself."""
    names = [
        name
        for text in listed
        for name in ([text] if tidy(text) in table.names else text.split(","))
    ]
    found = [table.find(name) for name in names]
    if twice := [i for i in found if found.count(i) > 1]:
        raise InputError(f"the column {table.names[twice[0]]!r} is given twice")
    return found


def _standardize(data: Dataset) -> None:
    # Dividing by a power of two is exact, and keeps the squares in range.
    unit = np.ldexp(1.0, np.frexp(abs(data.points).max(0))[1])
    points = data.points / unit
    constant = np.ptp(points, axis=0) == 0
    mean, spread = (
        np.where(constant, points[0], points.mean(0)),
        np.where(constant, 1, points.std(0)),
    )
    data.points, data.mean, data.spread = (points - mean) / spread, mean * unit, spread * unit
    data.standardized = True


def load(path: str, recipe: Recipe) -> Dataset:
    """Read a file, and take from it what the recipe says."""
    wanted = [name for text in recipe.columns + recipe.colors for name in text.split(",")]
    table = read_table(path, recipe.reading, wanted)
    colored, used = _find_all(table, recipe.colors), _find_all(table, recipe.columns)
    notes = list(table.notes)
    if not used:
        others = [i for i in range(len(table.names)) if i not in colored]
        used = [i for i in others if _is_numeric(table.columns[i])]
        if not used:
            raise InputError(
                f"{table.source} has no numeric column to cluster on; its columns are "
                f"{listing([printable(name, 40) for name in table.names])}; see --delimiter "
                "and --columns"
            )
        left = [table.names[i] for i in sorted(set(others) - set(used))]
        notes.append(
            f"using the numeric columns {listing([table.names[i] for i in used], 40)}"
            + f" (not numeric: {listing(left)})" * bool(left)
        )
    check_shape(len(table.lines), len(used))

    values = _values(table, used, recipe.reading.decimal)
    labels = [_labels(table.columns[i]) for i in colored]
    bad = np.column_stack([~(abs(values) <= MAX_COORDINATE), *(cells == "" for cells in labels)])
    bad[list(table.short)] = True
    kept = np.asarray(~bad.any(1))
    if not kept.all():
        row = int(kept.argmin())
        fault = _fault(table, row, (used + colored)[bad[row].argmax()])
        if not kept.any():
            raise InputError(f"{fault}, and no other row is complete either")
        rows = counted(int((~kept).sum()), "row")
        if not recipe.drop_missing:
            raise InputError(f"{fault}; --drop-missing leaves out the {rows} like this")
        notes.append(f"dropped {rows} with missing or unusable cells; the first: {fault}")
        values = values[kept]
    colors = {table.handle(i): cells[kept] for i, cells in zip(colored, labels, strict=True)}
    data = Dataset(
        values, [table.handle(i) for i in used], colors, table=table, kept=kept, notes=notes
    )
    data.warnings = warnings_about(table, data.names, values, colors, recipe.standardize)
    if recipe.standardize:
        _standardize(data)
    return data
