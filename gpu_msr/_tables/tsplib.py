"""TSPLIB, in which location and routing instances are published."""

from __future__ import annotations

import math
import re

import numpy as np

from .._base.text import counted
from .._errors import InputError
from .numbers import parse
from .table import Column, Table

_EUCLIDEAN = r"((EUC|EXACT|CEIL|FLOOR)_[23]D)?"  # however the distances are rounded


def is_tsplib(head: str, of_any_type: bool = True) -> bool:
    """`of_any_type` takes in tours and graphs too."""
    keys = set(re.findall(r"(?m)^\s*(NAME|TYPE|DIMENSION|EDGE_WEIGHT_TYPE)\s*:", head))
    sections = re.findall(r"(?m)^\s*([A-Z_]+)_SECTION\s*:?\s*$", head)
    if "NODE_COORD" in sections or keys >= {"DIMENSION", "EDGE_WEIGHT_TYPE"}:
        return True
    return of_any_type and bool(sections) and bool(keys or "TOUR" in sections)


def _degrees(cells: Column) -> Column:
    """The type GEO writes 38 degrees and 24 minutes as 38.24."""
    minutes, degrees = np.modf([parse(cell, ".") for cell in cells])
    return np.asarray(degrees + minutes * 100 / 60)


def read_tsplib(text: str, source: str) -> Table:
    keys: dict[str, str] = {}
    sections: dict[str, list[tuple[int, list[str]]]] = {}
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), 1):
        if found := re.fullmatch(r"([A-Z_]+_SECTION|EOF)\s*:?", line):
            rows = sections.setdefault(found[1], [])
        elif found := re.fullmatch(r"([A-Z_]+)\s*:(.*)", line):
            keys[found[1]] = found[2].strip()
        elif line:
            rows.append((number, line.split()))
    rows = sections.get("NODE_COORD_SECTION") or sections.get("DISPLAY_DATA_SECTION") or []
    if not rows:
        has = "a tour" if "TOUR_SECTION" in sections else "edges or distances"
        raise InputError(f"{source} is TSPLIB without coordinates: it has {has} alone")
    width, kind = 3 + (len(rows[0][1]) > 3), keys.get("EDGE_WEIGHT_TYPE", "")
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{source}, line {number} has {counted(len(cells), 'cell')}, but a node has {width}"
            )
    if (stated := parse(keys.get("DIMENSION", ""), ".")) != len(rows) and not math.isnan(stated):
        raise InputError(
            f"{source} has {counted(len(rows), 'node')}, but its DIMENSION is {stated:g}"
        )
    columns: list[Column] = [[cells[i] for _, cells in rows] for i in range(width)]
    lines = np.array([number for number, _ in rows])
    table = Table(source, ["node", *"xyz"][:width], columns, lines, decimal=".")
    table.aside[0] = "index"
    if kind == "GEO" and width == 3:
        table.keep_as_stored()
        table.names, table.columns = (
            ["node", "lat", "lon"],
            [columns[0], *map(_degrees, columns[1:])],
        )
        table.notes.append("the type GEO has degrees and minutes, which are read as degrees")
    elif not re.fullmatch(_EUCLIDEAN, kind):
        table.warnings.append(f"the file's distances are {kind}, but clusters are Euclidean balls")
    return table
