"""From a table to points and colours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.types import Array, Floats
from .._constraints import Constraint
from .._errors import InputError
from .._model.inputs import Colors
from .._model.rules import Rules
from . import globe
from .advice import distance_matrix, place_names, warnings_about
from .colors import labels_of
from .incomplete import complete_rows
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
    init: str | None = None  # the column with a clustering to start from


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
    init: Array | None = None  # labels to start from

    @cached_property
    def encoded(self) -> Colors:
        return Colors(self.colors, len(self.points))

    def rules(self, constraints: Sequence[Constraint]) -> Rules:
        """The constraints over all colour columns, also those that none of them restricts."""
        return Rules(constraints, self.encoded.columns, len(self.points))

    def in_file_units(self, points: Floats) -> Floats:
        return globe.in_degrees(points) if self.on_globe else points * self.spread + self.mean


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
    found = select(path, recipe.reading, recipe.columns, recipe.colors, recipe.init)
    init = None
    if recipe.init is not None:
        init = labels_of(found.colors[-1], recipe.reading, True).take(found.colors[-1].codes)
        found = found._replace(colored=found.colored[:-1], colors=found.colors[:-1])
    table, values = found.table, found.values
    spelt = [labels_of(column, recipe.reading, recipe.drop_missing) for column in found.colors]
    labels = [own.take(column.codes) for own, column in zip(spelt, found.colors, strict=True)]
    table.warnings += (square := distance_matrix(values))
    if square and not recipe.drop_missing and np.isnan(values).any():  # no rows should be dropped
        raise InputError(f"{table.source} has blank cells; {square[0]}")
    kept = complete_rows(found, labels, recipe.drop_missing)
    if not kept.all():
        values, labels = values[kept], [cells[kept] for cells in labels]
    colors = dict(zip(map(table.handle, found.colored), labels, strict=True))
    data = Dataset(values, list(map(table.handle, found.used)), colors, table=table, kept=kept)
    data.columns, data.notes = list(map(table.handle, found.named)), list(table.notes)
    data.init = None if init is None else init[kept]
    spellings = {name: own.tolist() for name, own in zip(colors, spelt, strict=True)}
    weighed = recipe.standardize or recipe.lat_lon
    data.warnings = table.warnings + warnings_about(found, data.names, values, spellings, weighed)
    if recipe.lat_lon:
        _put_on_globe(data, found, kept)
    else:
        data.notes += place_names(data.names)
    if recipe.standardize:
        _standardize(data)
    return data
