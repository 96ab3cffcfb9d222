"""The constraints. Each holds for every non-empty cluster, and per colour column."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

from ._base.limits import rows_or_share
from ._errors import InputError

Number = float | Fraction | Decimal
Range = tuple[Fraction, Fraction]


def _share(name: str, value: object) -> Fraction:
    """Read a number from 0 to 1 as it is written: 0.2 is one fifth."""
    try:
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise ValueError
        share = Fraction(str(value))
    except ValueError:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}") from None
    if not 0 <= share <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {value}")
    return share


class Constraint:
    """The type of every constraint. For a test of your own, use `Mergeable`."""


class ShareConstraint(Constraint):
    """A constraint that gives each colour a range for its share of a cluster."""

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        raise NotImplementedError


@dataclass(frozen=True)
class ExactFairness(ShareConstraint):
    """Each colour's share of a cluster equals its share of the whole input."""

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        return overall, overall


@dataclass(frozen=True)
class Balance(ShareConstraint):
    """Of two colours, the smaller count is at least `b` times the larger."""

    b: Number

    def __post_init__(self) -> None:
        _share("the balance b", self.b)

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        if colors != 2:
            raise InputError(f"Balance needs exactly two colours, but there are {colors}")
        b = _share("the balance b", self.b)
        return b / (1 + b), 1 / (1 + b)


@dataclass(frozen=True)
class EqualColors(ShareConstraint):
    """All colours have the same count."""

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        return Fraction(1, colors), Fraction(1, colors)


@dataclass(frozen=True)
class ColorBounds(ShareConstraint):
    """Each named colour's share lies in its range ``(low, high)``; other colours are free."""

    bounds: Mapping[Any, tuple[Number, Number]]

    def __post_init__(self) -> None:
        if not isinstance(self.bounds, Mapping):
            raise InputError("ColorBounds takes a mapping {colour: (low, high)}")
        object.__setattr__(self, "bounds", dict(self.bounds))
        for color in self.bounds:
            self._range(color, Fraction(0), 0)

    def __hash__(self) -> int:
        return hash(frozenset(self.bounds))

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        try:
            low, high = self.bounds.get(color, (0, 1))
        except (TypeError, ValueError):
            raise InputError(f"the bounds of colour {color!r} must be a pair (low, high)") from None
        shares = (
            _share(f"the low bound of {color!r}", low),
            _share(f"the high bound of {color!r}", high),
        )
        if shares[0] > shares[1]:
            raise InputError(f"the low bound of {color!r}, {low}, is above its high bound, {high}")
        return shares


@dataclass(frozen=True)
class Proportional(ShareConstraint):
    """A colour with overall share p has a share from ``p(1 - delta)`` to ``p / (1 - delta)``."""

    delta: Number

    def __post_init__(self) -> None:
        if _share("the proportional delta", self.delta) == 1:
            raise InputError("the proportional delta must be below 1")

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        kept = 1 - _share("the proportional delta", self.delta)
        return overall * kept, min(Fraction(1), overall / kept)


@dataclass(frozen=True)
class MaxShare(ShareConstraint):
    """No colour has more than this share of a cluster."""

    share: Number

    def __post_init__(self) -> None:
        if _share("the max share", self.share) == 0:
            raise InputError("the max share must be above 0")

    def _range(self, color: Hashable, overall: Fraction, colors: int) -> Range:
        return Fraction(0), _share("the max share", self.share)


@dataclass(frozen=True)
class MinSize(Constraint):
    """A cluster has at least `n` rows. A percentage of all rows, such as "5%", is rounded up."""

    n: int | str

    def __post_init__(self) -> None:
        rows_or_share("the min size", self.n, 1)


@dataclass(frozen=True)
class MaxSize(Constraint):
    """A cluster has at most `n` rows. A percentage of all rows, such as "30%", is rounded down."""

    n: int | str

    def __post_init__(self) -> None:
        rows_or_share("the max size", self.n, 1)


@dataclass(frozen=True)
class Mergeable(Constraint):
    """``predicate(rows)`` is true, where `rows` is the sorted array of a cluster's row numbers.

    The union of two clusters that pass must pass too. Otherwise the clustering that is returned is
    still valid, but its lower bound may be wrong.
    """

    predicate: Callable[[Any], object]

    def __post_init__(self) -> None:
        if not callable(self.predicate):
            raise InputError(f"Mergeable needs a function of row numbers, not {self.predicate!r}")
