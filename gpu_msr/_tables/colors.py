"""A column of cells as colours."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .numbers import MISSING
from .table import Column, Reading, tidy

# "NA" and "None" can be real labels: North America, and no religion.
MARKS_MISSING = MISSING - {"", "na", "none", "-", "."}
_SHORT = 8  # characters; NumPy compares such text much faster than objects


class Spelt(NamedTuple):
    """A column as its distinct cells, and the number of each row's."""

    cells: list[str]
    codes: Array

    @classmethod
    def of(cls, column: Column) -> Spelt:
        if isinstance(column, np.ndarray):
            values, codes = np.unique(column, return_inverse=True)
            return cls(
                ["" if x != x else str(x).removesuffix(".0") for x in values.tolist()], codes
            )
        numbers = {cell: i for i, cell in enumerate(dict.fromkeys(column))}
        return cls(
            list(numbers), np.fromiter(map(numbers.__getitem__, column), np.int32, len(column))
        )


def shortest(label: str) -> str:
    """A number without the zeros that end its decimals, so that 1.0 is 1."""
    return label.rstrip("0").rstrip(".,") if re.fullmatch(r"[+-]?\d+[.,]\d+", label) else label


def _whole(label: str) -> str:
    """A whole number without the float's form that `numpy.savetxt` or R gave it: 1., -0, 1e+05."""
    if not re.fullmatch(r"-0|[+-]?\d+\.|[+-]?\d([.,]\d+)?[eE][+-][01]\d", label):
        return label
    number = Decimal(label.replace(",", "."))
    return str(int(number)) if number == int(number) else label


def labels_of(column: Spelt, reading: Reading, drop_missing: bool) -> Array:
    """The colour that each of the column's spellings stands for, with "" for a missing one."""
    labels = list(map(tidy, column.cells))
    if reading.version > 1:
        if drop_missing:
            labels = ["" if label.casefold() in MARKS_MISSING else label for label in labels]
        # Only whole numbers: 1.10 and 1.1 may be two codes, and 1.000 may be a thousand.
        labels = [shortest(x) if re.fullmatch(r"[+-]?\d+[.,](00?|0{4,})", x) else x for x in labels]
    if reading.version > 4:
        labels = list(map(_whole, labels))
    short = max(map(len, labels)) <= _SHORT and "\0" not in "".join(labels)
    return np.array(labels, str if short else object)
