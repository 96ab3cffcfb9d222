"""The input rows with a cluster column, as CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence

import numpy as np

from .._base.types import Array
from .._tables.dataset import Dataset
from .._tables.numbers import is_infinite, is_number

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
# The same for a whole column at once, less the plain negative numbers that are in most columns.
_SUSPECT = re.compile(rf"\0(?!-\d+[.,]?\d*(?:[eE][+-]?\d+)?\0)(?:{_FORMULA.pattern})")


def _inert(cells: Sequence[str]) -> Sequence[str]:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not _SUSPECT.search("\0" + "\0".join(cells) + "\0"):
        return cells
    return [
        "'" + cell if _FORMULA.match(cell) and not (is_number(cell) or is_infinite(cell)) else cell
        for cell in cells
    ]


def labelled_csv(data: Dataset, labels: dict[str, Array]) -> bytes:
    """With a column for each of some labellings. An outlier has -1, and a dropped row none."""
    table, kept = data.table, data.kept
    assert table is not None and kept is not None
    clusters = np.full((len(labels), len(kept)), "", object)
    clusters[:, kept] = list(labels.values())
    if table.stored is None:
        table.keep_as_stored()
    assert table.stored is not None
    names, batches = table.stored
    added, taken = list(labels), {name.casefold() for name in names}
    while taken & set(added):
        added = [f"{name}_" for name in added]
    out = io.StringIO()
    # Semicolons stay, because they come with decimal commas and a spreadsheet that expects both.
    writer = csv.writer(out, delimiter=";" if table.delimiter == ";" else ",")
    writer.writerow([*_inert(names), *added])
    done = 0
    for columns in batches():
        own = clusters[:, done : (done := done + len(columns[0]))]
        writer.writerows(zip(*map(_inert, columns), *own.tolist(), strict=True))
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark
