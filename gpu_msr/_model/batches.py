"""New rows for clusters that are fixed, under the constraints that those were found with."""

from __future__ import annotations

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from .._base.clock import Clock
from .._base.text import listing
from .._base.types import Array, Floats
from .._constraints import Range
from .._errors import InfeasibleError, InputError
from .inputs import ColorColumn, Colors
from .rules import Rules
from .sharing.nearest import nearest_transport
from .sharing.transport import Untimed

# For each colour column, the range of each colour; and the least and most share of the rows in a
# cluster. These are plain values, since an estimator is pickled with them.
Limits = tuple[list[dict[Hashable, Range]], Fraction, Fraction]


def limits_of(rules: Rules, colored: bool) -> Limits:
    ranges = [{c.label: (c.low, c.high) for c in rules.colors[span]} for span in rules.spans]
    n = len(rules.columns[0].codes)
    least = Fraction(rules.min_size * (rules.min_size > 1), n)
    return ranges * colored, least, Fraction(rules.max_size, n)


def _as_fitted(column: ColorColumn, ranges: dict[Hashable, Range]) -> ColorColumn:
    """With all colours of the fit, also those that the batch lacks."""
    labels = list(ranges)
    if unknown := [label for label in column.labels if label not in ranges]:
        raise InputError(
            f"the fit has not seen the colour {unknown[0]!r}; its colours are "
            f"{listing(list(map(repr, labels)))}"
        )
    codes = np.array([labels.index(label) for label in column.labels], np.uint8)
    return ColorColumn(column.name, labels, codes.take(column.codes), column.cells)


def _rules_for(colors: Any, rows: int, limits: Limits) -> list[Rules]:
    """With the sizes in proportion to the batch, and then without any."""
    ranges, least, most = limits
    columns = Colors(colors, rows).columns if ranges else []
    if len(columns) != len(ranges):
        raise InputError(f"the fit had {len(ranges)} columns of colours, not {len(columns)}")
    columns = [_as_fitted(*both) for both in zip(columns, ranges, strict=True)]
    sizes = {(max(math.floor(least * rows), 1), math.ceil(most * rows)): 0, (1, rows): 0}
    return [Rules.with_ranges(columns, ranges, rows, *own) for own in sizes]


def assigned(far: Floats, held: Array, colors: Any, limits: Limits) -> Array:
    """The valid labels with the least squared distances, from `far` [row][cluster].

    Rows stay where they are `held`, if that admits any valid labels.
    """
    tries = _rules_for(colors, len(far), limits)
    if faults := tries[-1].faults(tries[-1].counts_of(slice(None))):
        raise InfeasibleError(
            "no assignment of these rows can meet the constraints: among all of them, "
            + "; ".join(faults)
        )
    far2 = np.square(far / (far.max() or 1.0))
    for rules in tries:
        least = rules.min_size * (rules.min_size > 1)
        for may in held, None:
            transport = nearest_transport(rules, far2, may, 0, Untimed(Clock()), least_size=least)
            if (labels := transport.labels()) is not None:
                return labels.astype(np.int64)
    return np.full(len(far), far2.sum(0).argmin())  # all rows together are valid
