"""The input rows with a cluster column, as CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence

import numpy as np

from .._base.types import Array
from .._tables.dataset import Dataset
from .._tables.numbers import is_number
from .._tables.table import Column

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
# The same for a whole column at once, less the plain negative numbers that are in most columns.
_SUSPECT = re.compile(rf"\0(?!-\d+[.,]?\d*(?:[eE][+-]?\d+)?\0)(?:{_FORMULA.pattern})")


def _inert(cells: Column) -> Sequence[object]:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cells, np.ndarray):
        return ["" if value != value else value for value in cells.tolist()]
    if not _SUSPECT.search("\0" + "\0".join(cells) + "\0"):
        return cells
    return ["'" + cell if _FORMULA.match(cell) and not is_number(cell) else cell for cell in cells]


def labelled_csv(data: Dataset, labels: Array) -> bytes:
    """An outlier has the cluster -1, and a dropped row has none."""
    table, kept = data.table, data.kept
    assert table is not None and kept is not None
    clusters = np.full(len(kept), "", object)
    clusters[kept] = labels
    name, taken = "cluster", {name.casefold() for name in table.names}
    while name in taken:
        name += "_"
    out = io.StringIO()
    # Semicolons stay, because they come with decimal commas and a spreadsheet that expects both.
    writer = csv.writer(out, delimiter=";" if table.delimiter == ";" else ",")
    writer.writerow([*_inert(table.names), name])
    writer.writerows(zip(*map(_inert, table.columns), clusters.tolist(), strict=True))
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark
