"""TSPLIB, in which location and routing instances are published."""

from __future__ import annotations

import math
import re

import numpy as np

from .._base.text import counted
from .._errors import InputError
from .numbers import parse
from .table import Column, Table

_EUCLIDEAN = ("", "EUC_2D", "EUC_3D", "CEIL_2D")


def is_tsplib(head: str) -> bool:
    keys = r"(?m)^\s*(DIMENSION|EDGE_WEIGHT_TYPE)\s*:"
    return bool(re.search(r"(?m)^\s*NODE_COORD_SECTION\s*:?\s*$", head)) or (
        len(set(re.findall(keys, head))) == 2
    )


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
        raise InputError(f"{source} is TSPLIB with distances alone; clustering needs coordinates")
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
    elif kind not in _EUCLIDEAN:
        table.warnings.append(f"the file's distances are {kind}, but clusters are Euclidean balls")
    return table
