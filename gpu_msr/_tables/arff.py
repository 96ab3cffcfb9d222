"""Weka's ARFF, dense or sparse."""

from __future__ import annotations

import re

import numpy as np

from .._base.text import counted
from .._errors import InputError
from .table import Table

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)")
_CELL = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})|[^,]*?)\s*(?:,|$)")
_NUMERIC = ("numeric", "real", "integer")


def is_arff(head: str) -> bool:
    return bool(re.match(r"(?i)(?:\s|%[^\r\n]*[\r\n])*@(relation|attribute)\s", head))


def _unquoted(cell: str) -> str:
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if re.fullmatch(_QUOTED, cell) else cell


def _cells(line: str) -> list[str]:
    if "'" not in line and '"' not in line:
        return [cell.strip() for cell in line.split(",")]
    cells = [found[1] for found in _CELL.finditer(line)]
    return cells if line.endswith(",") else cells[:-1]


def _row(line: str, defaults: list[str], where: str) -> list[str]:
    """A sparse row lists only the cells that differ from `defaults`."""
    if "%" in line:
        line = re.sub(rf"({_QUOTED})|%.*", lambda found: found[1] or "", line).rstrip()
    if re.search(r",\s*\{[\d.eE+-]+\}$", line):
        raise InputError(f"{where} has a weight, which is not supported; repeat the row instead")
    if not line.startswith("{"):
        cells = _cells(line)
        if len(cells) == 1 < len(defaults):  # some files have tabs or spaces
            cells = re.findall(rf"{_QUOTED}|\S+", line)
        if any(cells[len(defaults) :]) or len(cells) < len(defaults):
            raise InputError(
                f"{where} has {counted(len(cells), 'cell')}, but there are "
                f"{counted(len(defaults), 'attribute')}"
            )
        return [_unquoted(cell) for cell in cells[: len(defaults)]]
    row = defaults.copy()
    for entry in filter(None, _cells(line.strip("{} "))):
        found = re.fullmatch(r"(\d+)\s+(.+)", entry)
        if not found or int(found[1]) >= len(row):
            raise InputError(f"{where} has {entry!r}, which is no attribute's number and value")
        row[int(found[1])] = _unquoted(found[2])
    return row


def read_arff(text: str, source: str) -> Table:
    names: list[str] = []
    defaults: list[str] = []
    labels: dict[int, str] = {}
    rows, lines, in_data = [], [], False
    for number, line in enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), 1):
        if not line or line.startswith("%"):
            continue
        if in_data:
            rows.append(_row(line, defaults, f"{source}, line {number}"))
            lines.append(number)
        elif found := _ATTRIBUTE.match(line):
            kind = found[2]
            if kind.lower().startswith("relational"):
                raise InputError(f"{source}, line {number}: relational attributes are not read")
            if not kind.lower().startswith(_NUMERIC):
                labels[len(names)] = "declared " + ("nominal" if "{" in kind else "as text")
            names.append(_unquoted(found[1]))
            defaults.append(_unquoted(_cells(kind.strip("{} "))[0]) if "{" in kind else "0")
        else:
            in_data = line.lower().startswith("@data")
    if not rows:
        raise InputError(f"{source} is ARFF, but has no rows after a line @data")
    columns = [list(cells) for cells in zip(*rows, strict=True)]
    return Table(source, names, list(columns), np.array(lines), decimal=".", aside=labels)
