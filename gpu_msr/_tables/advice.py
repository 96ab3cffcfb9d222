"""Warnings about input that is valid, but probably not what was meant."""

from __future__ import annotations

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .._base.types import Floats
from . import globe
from .colors import MARKS_MISSING
from .selection import Selection
from .table import Table, folded

SWAMPING = 10  # times the spread of all other columns together
_ID = r"(?:u|uu|gu|user|customer|client|patient|student|order|item|case|record|object|row)?id"
_CALLED_ID = re.compile(rf"\b({_ID}|id(no|nr|num|number|code)|identifier)\b")
_MAY_BE_ID = re.compile(r"\b(index|idx|key|row|rownum|serial|code|(no|nr|nbr|num|number)$)\b")
_PLACES = {"latitude": r"\b(lat|latitude)\b", "longitude": r"\b(lon|long|lng|longitude)\b"}


def _words(name: str) -> str:
    """In lower case, also parted where the case changes or digits begin."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", name)
    return folded(re.sub(r"\W", " ", parted))


def _is_row_id(name: str, column: Floats) -> bool:
    if len(column) < 3 or (column[:1000] % 1).any():
        return False
    counts = (
        len(column) >= 5
        and (np.diff(column[:1000]) > 0).all()
        and np.median(np.diff(column)) == 1
        and (np.diff(column) > 0).all()
    )
    if counts or _CALLED_ID.search(_words(name)):
        return True
    return bool(_MAY_BE_ID.search(_words(name))) and len(np.unique(column)) == len(column)


def _looks_like(name: str, column: Floats) -> str | None:
    """What a column is, if it is no measure. `--labels` gives its columns such names."""
    if re.fullmatch(r"(?i)cluster(_.*)?", name) and not (column[:1000] % 1).any():
        return "cluster labels"
    return "a row ID" if _is_row_id(name, column) else None


def _no_measures(found: Selection, names: list[str], values: Floats) -> Iterator[str]:
    columns = zip(found.used, names, values.T, strict=True)
    odd = {i: (name, what) for i, name, column in columns if (what := _looks_like(name, column))}
    others = [i for i in found.named if i not in odd]
    way = f"{found.table.flag_for(others)} leaves it out" if others else "see --columns"
    for name, what in list(odd.values())[:5]:
        yield f"column {name!r} looks like {what}; {way}"


def distance_matrix(values: Floats) -> list[str]:
    """A warning, if the numbers say how far or alike the rows are. The first column may be IDs."""
    n, d = values.shape
    if n < 3 or d not in (n, n + 1):
        return []
    square = values[:, d - n :]
    known = np.where(np.isnan(square), square.T, square)  # one triangle may be blank
    with np.errstate(all="ignore"):
        hollow = not (abs(square.diagonal()) > 1e-6 * np.nanmax(abs(known), initial=0)).any()
        mirrored = np.allclose(known, known.T, rtol=1e-3, atol=0, equal_nan=True)
    filled = np.count_nonzero(known > 0) >= 0.9 * n * (n - 1) / (1 if mirrored else 2)
    if hollow and filled and not (square < 0).any() and (mirrored or n > 3):
        what = "distances"
    elif mirrored and n > 3 and (square.diagonal() == 1).all() and np.count_nonzero(square) > n:
        what = "similarities"
    else:
        return []
    return [
        f"these numbers look like {what} between the rows, but are read as coordinates; give "
        "coordinates, such as those of multidimensional scaling"
    ]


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


def _degrees_in(name: str) -> list[str]:
    return [what for what, words in _PLACES.items() if re.search(words, _words(name))]


def are_swapped(latitude: str, longitude: str) -> bool:
    """Whether the names of these columns say that each is the other."""
    if [_words(latitude), _words(longitude)] == ["x", "y"]:
        return True
    said = _degrees_in(latitude), _degrees_in(longitude)
    return said in [(["longitude"], ["latitude"]), (["longitude"], []), ([], ["latitude"])]


def says_radians(name: str) -> bool:
    return bool(re.search(r"\b(rads?|radians?)\b", _words(name)))


def places_among(names: list[str]) -> list[int]:
    """The columns that are called latitude and longitude, if there are both."""
    said = list(map(_degrees_in, names))
    found = [said.index([what]) for what in _PLACES if [what] in said]
    return found if len(found) == 2 else []


def flat_places(found: Selection, names: list[str]) -> list[str]:
    """A note, if the coordinates seem to be places on the globe."""
    columns = places_among(names)
    places = [names[i] for i in columns]
    if not places and len(found.named) == 1 and len(names) == 2:  # a column of points
        name, x, y = found.table.handle(found.named[0]), *abs(found.values.T)
        is_shape = found.named[0] in found.table.geometries and not ((x > 180) | (y > 90)).any()
        if len(_degrees_in(name)) == 2 or is_shape:
            return [f"if these are degrees, --lat-lon {shlex.quote(name)} puts them on the globe"]
    if not places:
        return []
    flag = f"--lat-lon {shlex.quote(','.join(places))}"
    if all(map(says_radians, places)):
        return [f"these look like radians, and are read as flat; {flag} puts them on the globe"]
    if globe.may_be_radians(found.values[:, columns]):
        return [f"these may be radians, and are read as flat; {flag} takes them as degrees"]
    return [f"degrees are read as flat; {flag} puts them on the globe"]


def _totals(table: Table) -> Iterator[str]:
    for cells in table.columns:
        if re.fullmatch(r"(?i)\s*(grand )?(totals?|sum|mean|average):?\s*", str(cells[-1])):
            yield (
                f"the last row, {table.unit} {table.lines[-1]}, looks like a total, but is read "
                "as data"
            )
            return


def warnings_about(
    found: Selection,
    names: list[str],
    values: Floats,
    colors: dict[str, list[str]],
    standardize: bool,
) -> list[str]:
    scale = [] if standardize else _swamping(names, values)
    return [
        *_no_measures(found, names, values),
        *scale,
        *_spellings(colors),
        *_missing_colors(colors),
        *_totals(found.table),
    ]
