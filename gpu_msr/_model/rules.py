"""All constraints in one integer form: a share range per colour, two sizes, and predicates."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._base.text import listing
from .._base.types import Array
from .._constraints import (
    Balance,
    ColorBounds,
    Constraint,
    MaxSize,
    Mergeable,
    MinSize,
    Range,
    ShareConstraint,
)
from .._errors import InputError
from ..kernels.constants import K
from .inputs import ColorColumn

FIRST_SIZES, MOST_SIZES = 16, 4096  # that are tried at a time, for the least valid one


@dataclass(frozen=True)
class Color:
    """One colour, and the shares of a cluster that it may have."""

    column: str
    label: Hashable
    count: int
    low: Fraction
    high: Fraction

    @property
    def restricted(self) -> bool:
        return self.low > 0 or self.high < 1

    def __str__(self) -> str:
        return f"colour {self.label!r}" + f" of {self.column}" * bool(self.column)


def _at_least(share: Fraction, n: int) -> Fraction:
    """The least fraction with a denominator up to n that is not below `share`.

    No cluster of at most n rows has a share between the two, so they decide alike.
    """
    near = share.limit_denominator(n)
    if near >= share:
        return near
    # The next fraction after a/b in the Farey sequence is c/d with cb - ad = 1 and d largest.
    a, b = near.numerator, near.denominator
    d = n - (n + pow(a, -1, b)) % b
    return Fraction((a * d + 1) // b, d)


class Rules:
    """The constraints of one problem. Colours of all columns are numbered consecutively."""

    def __init__(
        self, constraints: Sequence[Constraint], columns: list[ColorColumn], n: int
    ) -> None:
        shares = [c for c in constraints if isinstance(c, ShareConstraint)]
        if shares and not columns:
            raise InputError(f"{type(shares[0]).__name__} needs colors, but none were given")
        _check_names(shares, columns)
        _check_two_colors(shares, columns)
        ranges = [
            {
                label: _range(shares, label, Fraction(count, n), column)
                for label, count in zip(column.labels, column.counts.tolist(), strict=True)
            }
            for column in columns
        ]
        min_size = max([int(c.n) for c in constraints if isinstance(c, MinSize)], default=1)
        max_size = min([int(c.n) for c in constraints if isinstance(c, MaxSize)], default=n)
        self.predicates = [c.predicate for c in constraints if isinstance(c, Mergeable)]
        self._set_up(columns, ranges, n, min_size, max_size)

    @classmethod
    def with_ranges(
        cls, columns: list[ColorColumn], ranges: list[dict[Hashable, Range]], n: int,
        min_size: int, max_size: int,
    ) -> Rules:  # fmt: skip
        """From the range of each colour in each column."""
        rules = cls((), [], n)
        rules._set_up(columns, ranges, n, min_size, max_size)
        return rules

    def without_max_size(self) -> Rules:
        ranges = [{c.label: (c.low, c.high) for c in self.colors[span]} for span in self.spans]
        n = len(self.columns[0].codes)
        return Rules.with_ranges(self.columns, ranges, n, self.min_size, n)

    def _set_up(
        self, columns: list[ColorColumn], shares: list[dict[Hashable, Range]], n: int,
        min_size: int, max_size: int,
    ) -> None:  # fmt: skip
        self.min_size, self.max_size = min_size, min(max_size, n)
        self.mergeable = max_size >= n  # whether the union of valid clusters is valid
        alike, shares = np.zeros(n, np.uint8), shares or [{None: (Fraction(0), Fraction(1))}]
        self.columns = columns or [ColorColumn("", [None], alike, alike)]
        self.colors = [
            Color(column.name, label, count, *own[label])
            for column, own in zip(self.columns, shares, strict=True)
            for label, count in zip(column.labels, column.counts.tolist(), strict=True)
        ]
        ends = np.cumsum([len(column.labels) for column in self.columns]).tolist()
        self.spans = [slice(begin, end) for begin, end in zip([0, *ends], ends, strict=False)]
        ranges = [(_at_least(c.low, n), 1 - _at_least(1 - c.high, n)) for c in self.colors]
        self.ratios = np.array(
            [(*low.as_integer_ratio(), *high.as_integer_ratio()) for low, high in ranges], np.int64
        )
        is_sized = self.min_size > 1 or not self.mergeable
        self.counted = is_sized or any(color.restricted for color in self.colors)
        self.active = self.counted or bool(self.predicates)
        # Where shares are fixed, a valid size is a multiple of its column's granule.
        self.granules = [
            min(math.lcm(*(low.denominator for low, high in ranges[span] if low == high)), n + 1)
            for span in self.spans
        ]

    def nameless(self) -> Rules:
        """The same rules, with numbers in place of the caller's labels, which may be any object."""
        rules = copy.copy(self)
        rules.columns = [
            ColorColumn("", list(range(len(c.labels))), c.codes, c.codes) for c in self.columns
        ]
        rules.colors = [replace(color, label=i) for i, color in enumerate(self.colors)]
        return rules

    def table(self) -> Array:
        """The rows that the count kernel reads; see shares.h."""
        table = np.zeros((len(self.colors), K.RULE_FIELDS))
        table[:, [K.LOW, K.LOW_OF, K.HIGH, K.HIGH_OF]] = self.ratios
        for span, granule in zip(self.spans, self.granules, strict=True):
            table[span.start, [K.COLUMN_END, K.GRANULE]] = span.stop, granule
        return table

    def guides(self, totals: list[int]) -> list[list[float]]:
        """The rows for that kernel's shortcut, from the rows that each colour has in all.

        An infinity stands for no limit, since its product with 0 is a NaN, which sets none either.
        """
        rows, ends, margin = sum(totals[self.spans[0]]), {s.stop - 1 for s in self.spans}, 2.0**-16
        guides = []
        for color, (low, low_of, high, high_of) in enumerate(self.ratios.tolist()):
            share = max(totals[color], 1) / rows
            least = 0 if high >= high_of else high_of / high * (1 + margin) if high else math.inf
            most = low_of / low * (1 - margin) if low else math.inf
            guides.append([share, 1 / share, least, most, color in ends])
        return guides

    def count_range(self, sizes: Array | int) -> tuple[Array, Array]:
        """The fewest and most rows of each colour in clusters of these sizes."""
        size = np.asarray(sizes, np.int64)[..., None]
        low, low_of, high, high_of = self.ratios.T
        return -(-size * low // low_of), size * high // high_of

    def sizes_pass(self, sizes: Array) -> Array:
        """Whether each column has valid counts for clusters of these sizes."""
        low, high = self.count_range(sizes)
        passes = (sizes >= self.min_size) & (sizes <= self.max_size)
        for span in self.spans:
            passes &= (low[..., span].sum(-1) <= sizes) & (sizes <= high[..., span].sum(-1))
        return np.asarray(passes & (low <= high).all(-1))

    def _first_valid(self, size: int, step: int) -> int:
        """From a size on, upwards or downwards. If it is far, that at which the search ends."""
        tried = FIRST_SIZES
        while self.counted and tried <= MOST_SIZES and self.min_size <= size <= self.max_size:
            if (passes := self.sizes_pass(size + step * np.arange(tried))).any():
                return size + step * int(passes.argmax())
            size, tried = size + step * tried, 16 * tried
        return size

    @cached_property
    def least_size(self) -> int:
        """No smaller cluster is valid. The shares may take more rows than `min_size` does."""
        return self._first_valid(self.min_size, 1)

    @cached_property
    def most_size(self) -> int:
        """No larger cluster is valid."""
        return self.max_size if self.mergeable else self._first_valid(self.max_size, -1)

    def sizes(self, counts: Array) -> Array:
        """The sizes of clusters with these colour counts, which are on the last axis."""
        return np.asarray(counts[..., self.spans[0]].sum(-1))

    def counts_pass(self, counts: Array) -> Array:
        """Whether clusters with these colour counts meet the ranges and the sizes, or are empty."""
        sizes = self.sizes(counts)
        low, high = self.count_range(sizes)
        within = ((low <= counts) & (counts <= high)).all(-1) & (sizes <= self.max_size)
        return np.asarray(within & ((sizes >= self.min_size) | (sizes == 0)))

    def colors_of(self, rows: Array) -> Array:
        """[row][column]: the colours of some rows."""
        pairs = zip(self.columns, self.spans, strict=True)
        return np.column_stack([c.codes[rows].astype(int) + span.start for c, span in pairs])

    def counts_of(self, rows: Array | slice) -> Array:
        """The colour counts of some rows."""
        return np.concatenate(
            [np.bincount(c.codes[rows], minlength=len(c.labels)) for c in self.columns]
        )

    def counts_by_cluster(self, labels: Array) -> Array:
        """The colour counts of the clusters 0..max, [cluster][colour]."""
        rows, shifted = int(labels.max()) + 2, labels.astype(np.int16) + 1  # -1 comes first
        tables = [
            np.bincount(shifted * len(c.labels) + c.codes, minlength=rows * len(c.labels))
            for c in self.columns
        ]
        return np.concatenate([table.reshape(rows, -1)[1:] for table in tables], axis=1)

    def faults(self, counts: Array) -> list[str]:
        """In words, what a cluster with these colour counts breaks."""
        size = int(self.sizes(counts))
        faults = [f"the min size is {self.min_size}, but there are {size} rows"] * (
            size < self.min_size
        )
        if size > self.max_size:
            faults.append(f"the max size is {self.max_size}, but there are {size} rows")
        return faults + [
            f"{color} has {count} of {size} rows ({count / size:.2%}), "
            f"outside its range of {float(color.low):.2%} to {float(color.high):.2%}"
            for color, count in zip(self.colors, counts.tolist(), strict=True)
            if not color.low <= Fraction(count, size) <= color.high
        ]


def _range(
    shares: list[ShareConstraint], label: Hashable, overall: Fraction, column: ColorColumn
) -> Range:
    ranges = [constraint._range(label, overall, len(column.labels)) for constraint in shares]
    return (
        max([low for low, _ in ranges], default=Fraction(0)),
        min([high for _, high in ranges], default=Fraction(1)),
    )


def _check_names(shares: list[ShareConstraint], columns: list[ColorColumn]) -> None:
    known = [label for column in columns for label in column.labels]
    for constraint in shares:
        for label in constraint.bounds if isinstance(constraint, ColorBounds) else ():
            if label not in known:
                raise InputError(
                    f"the bounds name the colour {label!r}, which no row has; "
                    f"the colours are {', '.join(map(repr, known))}"
                )


def _check_two_colors(shares: list[ShareConstraint], columns: list[ColorColumn]) -> None:
    for column in columns if any(isinstance(share, Balance) for share in shares) else ():
        if len(column.labels) != 2:
            pairs = zip(column.labels, column.counts.tolist(), strict=True)
            raise InputError(
                f"Balance needs exactly two colours, but there are {len(column.labels)}"
                + f" in {column.name}" * bool(column.name)
                + f": {listing([f'{label!r} ({count:,})' for label, count in pairs])}"
            )
