"""From a table to points and colours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.limits import MAX_COORDINATE
from .._base.text import counted, printable
from .._base.types import Array, Floats
from .._constraints import Constraint
from .._errors import InputError
from .._model.inputs import Colors
from .._model.rules import Rules
from . import globe, numbers
from .advice import place_names, warnings_about
from .colors import labels_of
from .selection import Selection, select
from .table import Reading, Table


@dataclass(frozen=True)
class Recipe:
    """All that turns a file into a dataset. No `columns` means every numeric one.

    With `lat_lon`, the columns are a latitude and a longitude.
    """

    columns: list[str] = field(default_factory=list)
    colors: list[str] = field(default_factory=list)
    standardize: bool = False
    drop_missing: bool = False
    reading: Reading = field(default_factory=Reading)
    lat_lon: bool = False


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
    on_globe: bool = False
    columns: list[str] = field(default_factory=list)  # as `names`, but with a list as one

    @cached_property
    def encoded(self) -> Colors:
        return Colors(self.colors, len(self.points))

    def rules(self, constraints: Sequence[Constraint]) -> Rules:
        """The constraints over all colour columns, also those that none of them restricts."""
        return Rules(constraints, self.encoded.columns, len(self.points))

    def in_file_units(self, points: Floats) -> Floats:
        return globe.in_degrees(points) if self.on_globe else points * self.spread + self.mean


def _fault(table: Table, row: int, column: int) -> str:
    if row in table.short:
        cells = counted(table.short[row], "cell")
        return f"{table.place(row, table.short[row])} is missing: the row has only {cells}"
    cell, place = table.cell(row, column).strip(), table.place(row, column)
    if numbers.is_missing(cell):
        return f"{place} is missing" + f" ({cell!r})" * bool(cell)
    if numbers.is_infinite(cell) or abs(numbers.parse(cell, ".")) > MAX_COORDINATE:
        return f"{place} is infinite or too large ({cell!r})"
    if numbers.is_number(cell):
        return f"{place} is {cell!r}, with another decimal mark than its column; see --decimal"
    return f"{place} is {printable(cell, 40)!r}, which is not a number"


def _standardize(data: Dataset) -> None:
    # Dividing by a power of two is exact, and keeps the squares in range.
    unit = np.ldexp(1.0, np.frexp(abs(data.points).max(0))[1])
    points = data.points / unit
    constant = np.ptp(points, axis=0) == 0
    mean, spread = (
        np.where(constant, points[0], points.mean(0)),
        np.where(constant, 1, points.std(0)),
    )
    points -= mean
    points /= spread
    data.points, data.mean, data.spread = points, mean * unit, spread * unit
    data.standardized = True


def _complete_rows(found: Selection, labels: list[Array], drop_missing: bool) -> Array:
    """Whether each row has all its cells. If the others are dropped, a note says so."""
    table, values = found.table, found.values
    fine = values.min() >= -MAX_COORDINATE and values.max() <= MAX_COORDINATE
    bad = [] if fine else [~(abs(column) <= MAX_COORDINATE) for column in values.T]
    bad += [cells == "" for cells in labels]
    kept = np.ones(len(values), bool)
    for rows in bad:
        kept &= ~rows
    kept[list(table.short)] = False
    if kept.all():
        return kept
    row, columns = int(kept.argmin()), found.used * (not fine) + found.colored
    column = next((i for i, rows in zip(columns, bad, strict=True) if rows[row]), 0)
    fault, rows = _fault(table, row, column), counted(int((~kept).sum()), "row")
    if not kept.any():
        raise InputError(
            "; ".join([f"{fault}, and no other row is complete either", *table.warnings])
        )
    if not drop_missing:
        raise InputError(
            "; ".join([f"{fault}; --drop-missing leaves out the {rows} like this", *table.warnings])
        )
    table.notes.append(f"dropped {rows} with missing or unusable cells; the first: {fault}")
    return kept


def _put_on_globe(data: Dataset, found: Selection, kept: Array) -> None:
    if len(found.used) != 2:
        raise InputError("--lat-lon takes two columns: the latitude and the longitude, in degrees")
    for column, degrees, (what, (low, high)) in zip(
        found.used, data.points.T, globe.RANGES.items(), strict=True
    ):
        if (beyond := (degrees < low) | (degrees > high)).any():
            row = int(np.flatnonzero(kept)[beyond.argmax()])
            raise InputError(
                f"{found.table.place(row, column)} is {degrees[beyond][0]:g}, but a {what} is from "
                f"{low} to {high} degrees; --lat-lon takes the latitude first"
            )
    data.points, data.on_globe = globe.in_space(data.points), True


def load(path: str, recipe: Recipe) -> Dataset:
    """Read a file, and take from it what the recipe says."""
    found = select(path, recipe.reading, recipe.columns, recipe.colors)
    table, values = found.table, found.values
    spelt = [labels_of(column, recipe.reading, recipe.drop_missing) for column in found.colors]
    labels = [own.take(column.codes) for own, column in zip(spelt, found.colors, strict=True)]
    kept = _complete_rows(found, labels, recipe.drop_missing)
    if not kept.all():
        values, labels = values[kept], [cells[kept] for cells in labels]
    colors = dict(zip(map(table.handle, found.colored), labels, strict=True))
    data = Dataset(values, list(map(table.handle, found.used)), colors, table=table, kept=kept)
    data.columns, data.notes = list(map(table.handle, found.named)), list(table.notes)
    spellings = {name: own.tolist() for name, own in zip(colors, spelt, strict=True)}
    weighed = recipe.standardize or recipe.lat_lon
    data.warnings = table.warnings + warnings_about(table, data.names, values, spellings, weighed)
    if recipe.lat_lon:
        _put_on_globe(data, found, kept)
    else:
        data.notes += place_names(data.names)
    if recipe.standardize:
        _standardize(data)
    return data
