"""The options of one solve, as one checked value. Every default is written here."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from .._base.limits import MIN_EPS, byte_count, percentage, real, rows_or_share, whole
from .._constraints import Constraint, MaxSize, Mergeable, MinSize, ShareConstraint
from .._errors import InputError
from .objective import check_power

BACKEND = "auto"
DEFAULT_EPS = {"exact": 1e-4, "paper": 0.5}
MIN_PAPER_EPS = 1e-4  # a ball takes about 1 / eps updates


@dataclass(frozen=True)
class Options:
    """`max_nodes`, `memory` and `compact` belong to the method "exact"; `strings`, `seed` and
    `guesses` to "paper".

    The constructor takes what `solve` takes, and refuses what is out of range whatever the data.
    Afterwards `constraints` is a tuple, `time_limit` is a number, and `memory` is bytes or None.
    `compact` is a share or None. Sizes and outliers may be percentages until `for_rows`.
    """

    k: int
    constraints: Any = ()
    outliers: Any = 0
    method: str = "exact"
    eps: float = DEFAULT_EPS["exact"]
    time_limit: Any = 60.0
    max_nodes: int | None = None
    strings: int | None = 10_000
    seed: int = 0
    guesses: str = "grid"
    power: float = 1.0
    memory: Any = None
    compact: Any = None

    def __post_init__(self) -> None:
        if self.guesses not in ("grid", "coreset"):
            raise InputError(f"guesses must be grid or coreset, not {self.guesses!r}")
        checked = {
            "k": whole("k", self.k, 1),
            "constraints": _as_constraints(self.constraints),
            "outliers": _check_outliers(self.outliers),
            "compact": _check_compact(self.compact),
            "eps": (check_paper_eps if self.method == "paper" else _check_eps)(self.eps),
            "time_limit": _check_time_limit(self.time_limit),
            "max_nodes": None if self.max_nodes is None else whole("max_nodes", self.max_nodes, 1),
            "strings": None if self.strings is None else whole("strings", self.strings, 1),
            "seed": whole("seed", self.seed, 0, 2**32 - 1),
            "power": check_power(self.power),
            "memory": None if self.memory is None else byte_count("memory", self.memory),
        }
        if self.method == "paper" and self.power != 1:
            raise InputError(
                f"the paper's method is for power 1, not {self.power:g}; use the exact method"
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if any(isinstance(constraint, MaxSize) for constraint in self.constraints):
            self._refuse_what_must_merge()

    def _refuse_what_must_merge(self) -> None:
        if self.method == "paper":
            raise InputError(
                "the paper's method needs clusters that stay valid when they merge, so it takes no "
                "max size; use the exact method"
            )
        if any(isinstance(constraint, Mergeable) for constraint in self.constraints):
            raise InputError(
                "MaxSize and Mergeable cannot be used together: a predicate is only known to "
                "accept large unions, which a max size forbids"
            )

    def for_rows(self, n: int) -> Options:
        """With each percentage as a number of rows, of so many in all."""

        def rows(value: int | str, rounded: Callable[[Fraction], int]) -> int:
            share = percentage(value) if isinstance(value, str) else None
            return int(value) if share is None else rounded(share * n)

        def sized(constraint: Constraint) -> Constraint:
            if isinstance(constraint, MinSize) and isinstance(constraint.n, str):
                return MinSize(rows(constraint.n, math.ceil))
            if isinstance(constraint, MaxSize) and isinstance(constraint.n, str):
                if not (most := rows(constraint.n, math.floor)):
                    raise InputError(
                        f"the max size, {constraint.n} of {n:,} rows, is less than one"
                    )
                return MaxSize(most)
            return constraint

        constraints, outliers = tuple(map(sized, self.constraints)), rows(self.outliers, math.floor)
        if outliers == self.outliers and all(map(operator.is_, constraints, self.constraints)):
            return self
        return replace(self, constraints=constraints, outliers=outliers)

    @property
    def closed_gap(self) -> float:
        """The cost over the bound that ends a search. The rest of eps is room for rounding."""
        return 1 + 0.98 * self.eps


def _as_constraints(constraints: object) -> tuple[Constraint, ...]:
    """Accept one constraint, any number of them, or None."""
    if constraints is None:
        return ()
    many = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    listed: list[Any] = list(constraints) if many else [constraints]  # type: ignore[call-overload]
    for item in listed:
        if not isinstance(item, ShareConstraint | MinSize | MaxSize | Mergeable):
            raise InputError(f"{item!r} is not a constraint; give one such as Proportional(0.2)")
    return tuple(listed)


def _check_outliers(outliers: object) -> int | str:
    rows = rows_or_share("outliers", outliers, 0)
    return rows if isinstance(rows, int) else str(outliers)


def _check_compact(compact: object) -> float | None:
    if compact is None:
        return None
    share = percentage(compact) if isinstance(compact, str) else real("compact", compact)
    if share is None or not 0 <= share < math.inf:
        raise InputError(
            f"compact must be a share from 0 on, such as 0.05 or '5%', not {compact!r}"
        )
    return float(share)


def _check_eps(eps: object) -> float:
    value = real("eps", eps)
    if not MIN_EPS <= value < math.inf:
        raise InputError(f"eps must be finite and at least {MIN_EPS:g}, not {eps}")
    return value


def check_paper_eps(eps: object) -> float:
    value = real("eps", eps)
    if not MIN_PAPER_EPS <= value < 1:
        raise InputError(
            f"eps must be at least {MIN_PAPER_EPS:g} and below 1 in the paper's method, not {eps}"
        )
    return value


def _check_time_limit(time_limit: object) -> float:
    limit = math.inf if time_limit is None else real("time_limit", time_limit)
    if limit <= 0:
        raise InputError(f"time_limit must be above 0 seconds, not {time_limit}")
    return limit
