"""From a table to points and colours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.text import listing
from .._base.types import Array, Floats
from .._constraints import Constraint
from .._errors import InputError
from .._model.inputs import Colors
from .._model.rules import Rules
from . import degrees, globe
from .advice import distance_matrix, flat_places, places_among, says_radians, warnings_about
from .colors import labels_of
from .incomplete import complete_rows
from .selection import Selection, select
from .table import Reading, Table

# Values that differ by less, as a share of the largest, differ by rounding: that of the 15 digits
# which spreadsheets write, or of a few steps in float32.
ROUNDING, ROUNDING_IN_FLOAT32 = 2.0**-46, 2.0**-22


@dataclass(frozen=True)
class Recipe:
    """All that turns a file into a dataset. No `columns` means every numeric one.

    With `lat_lon`, the columns are a latitude and a longitude, or one column has both.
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
    decimal: str | None = None  # the mark, if the user has given it

    @cached_property
    def encoded(self) -> Colors:
        return Colors(self.colors, len(self.points))

    def rules(self, constraints: Sequence[Constraint]) -> Rules:
        """The constraints over all colour columns, also those that none of them restricts."""
        return Rules(constraints, self.encoded.columns, len(self.points))

    def in_file_units(self, points: Floats) -> Floats:
        return globe.in_degrees(points) if self.on_globe else points * self.spread + self.mean


def _standardize(data: Dataset, found: Selection, is_old: bool) -> None:
    # Dividing by a power of two is exact, and keeps the squares in range.
    unit = np.ldexp(1.0, np.frexp(abs(data.points).max(0))[1])
    points = data.points / unit
    narrow = [getattr(found.table.columns[i], "dtype", "") == "float32" for i in found.used]
    ranges = np.ptp(points, axis=0)
    constant = ranges <= (0 if is_old else np.where(narrow, ROUNDING_IN_FLOAT32, ROUNDING))
    if nearly := [data.names[i] for i in np.flatnonzero(constant & (ranges > 0))]:
        data.notes.append(f"constant up to rounding, and so taken as constant: {listing(nearly)}")
        points[:, constant] = points[0, constant]
    mean, spread = (
        np.where(constant, points[0], points.mean(0)),
        np.where(constant, 1, points.std(0)),
    )
    points -= mean
    points /= spread
    data.points, data.mean, data.spread = points, mean * unit, spread * unit
    data.standardized = True


def _blank_stand_ins(found: Selection, lat_lon: bool) -> None:
    """A number such as -999, where no latitude or longitude can be, is a missing value."""
    names = [found.table.names[i] for i in found.used]
    places = [0, 1] if lat_lon else places_among(names)
    for i, (what, (low, high)) in zip(places, globe.RANGES.items(), strict=False):
        column = found.values[:, i]
        beyond = np.unique(column[(column < low) | (column > high)])
        # With other values out of range, the columns are no degrees, or are swapped.
        if len(beyond) and all(map(degrees.is_stand_in, beyond)):
            column[np.isin(column, beyond)] = np.nan
            found.table.angles[found.used[i]] = degrees.HEMISPHERES[what]


def _put_on_globe(data: Dataset, found: Selection, kept: Array, is_old: bool) -> None:
    if not is_old and globe.may_be_radians(data.points):
        if all(map(says_radians, data.names)):
            data.points = np.degrees(data.points)
            data.notes.append("these columns look like radians, and are read as such")
        else:
            data.warnings.append(
                "these places may be in radians, but are read as degrees; a column whose name ends "
                "in _rad is read as radians"
            )
    for column, angles, (what, (low, high)) in zip(
        found.used, data.points.T, globe.RANGES.items(), strict=True
    ):
        if (beyond := (angles < low) | (angles > high)).any():
            row = int(np.flatnonzero(kept)[beyond.argmax()])
            raise InputError(
                f"{found.table.place(row, column)} is {angles[beyond][0]:g}, but a {what} is from "
                f"{low} to {high} degrees; --lat-lon takes the latitude first"
            )
    data.points, data.on_globe = globe.in_space(data.points), True


def load(path: str, recipe: Recipe) -> Dataset:
    """Read a file, and take from it what the recipe says."""
    found = select(path, recipe.reading, recipe.columns, recipe.colors, recipe.init, recipe.lat_lon)
    init, is_old = None, recipe.reading.version < 5
    if recipe.lat_lon and len(found.used) != 2:
        raise InputError(
            "--lat-lon takes two columns, the latitude and the longitude, or one with both in each "
            "cell, which needs quotes if it holds the delimiter"
        )
    if not is_old:
        _blank_stand_ins(found, recipe.lat_lon)
    if recipe.init is not None:
        init = labels_of(found.colors[-1], recipe.reading, True).take(found.colors[-1].codes)
        found = found._replace(colored=found.colored[:-1], colors=found.colors[:-1])
    table, values = found.table, found.values
    spelt = [labels_of(column, recipe.reading, recipe.drop_missing) for column in found.colors]
    labels = [own.take(column.codes) for own, column in zip(spelt, found.colors, strict=True)]
    table.warnings += (square := distance_matrix(values))
    if square and not recipe.drop_missing and np.isnan(values).any():  # no rows should be dropped
        raise InputError(f"{table.source} has blank cells; {square[0]}")
    kept = complete_rows(found, labels, recipe.drop_missing, is_old)
    if not kept.all():
        values, labels = values[kept], [cells[kept] for cells in labels]
    colors = dict(zip(map(table.handle, found.colored), labels, strict=True))
    data = Dataset(values, list(map(table.handle, found.used)), colors, table=table, kept=kept)
    data.columns, data.notes = list(map(table.handle, found.named)), list(table.notes)
    data.init, data.decimal = None if init is None else init[kept], recipe.reading.decimal
    spellings = {name: own.tolist() for name, own in zip(colors, spelt, strict=True)}
    weighed = recipe.standardize or recipe.lat_lon
    data.warnings = table.warnings + warnings_about(found, data.names, values, spellings, weighed)
    if recipe.lat_lon:
        _put_on_globe(data, found, kept, is_old)
    else:
        data.notes += flat_places(found, data.names)
    if recipe.standardize:
        _standardize(data, found, is_old)
    return data
