"""The options of one solve, as one checked value. Every default is written here."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .._base.limits import MIN_EPS, byte_count, real, whole
from .._constraints import Constraint, Mergeable, MinSize, ShareConstraint
from .._errors import InputError
from .objective import check_power

BACKEND = "auto"
DEFAULT_EPS = {"exact": 1e-4, "paper": 0.5}
MIN_PAPER_EPS = 1e-4  # a ball takes about 1 / eps updates


@dataclass(frozen=True)
class Options:
    """`max_nodes` and `memory` belong to the method "exact"; `strings`, `seed` and `guesses` to
    "paper".

    The constructor takes what `solve` takes, and refuses what is out of range whatever the data.
    Afterwards `constraints` is a tuple, `time_limit` is a number, and `memory` is bytes or None.
    """

    k: int
    constraints: Any = ()
    outliers: int = 0
    method: str = "exact"
    eps: float = DEFAULT_EPS["exact"]
    time_limit: Any = 60.0
    max_nodes: int | None = None
    strings: int | None = 10_000
    seed: int = 0
    guesses: str = "grid"
    power: float = 1.0
    memory: Any = None

    def __post_init__(self) -> None:
        if self.guesses not in ("grid", "coreset"):
            raise InputError(f"guesses must be grid or coreset, not {self.guesses!r}")
        checked = {
            "k": whole("k", self.k, 1),
            "constraints": _as_constraints(self.constraints),
            "outliers": whole("outliers", self.outliers, 0),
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
        if not isinstance(item, ShareConstraint | MinSize | Mergeable):
            raise InputError(f"{item!r} is not a constraint; give one such as Proportional(0.2)")
    return tuple(listed)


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
