"""One solve's options as a value, so that commands can repeat it on several backends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ._api import check_eps, solve_on
from ._backends import Backend
from ._constraints import Constraint
from ._inputs import encode_colors
from ._limits import MAX_OUTLIERS, whole
from ._problem import start_clock
from ._rules import Rules
from ._solution import Progress, Solution
from ._types import Array, Floats
from .paper._clustering import solve_on as paper_solve_on
from .paper._selection import check_eps as check_paper_eps


@dataclass(frozen=True)
class Task:
    """`method` is "exact" or "paper"; `strings` and `seed` belong to the latter."""

    k: int
    constraints: list[Constraint] = field(default_factory=list)
    outliers: int = 0
    method: str = "exact"
    eps: float | None = None
    time_limit: float = 60.0
    max_nodes: int | None = None
    strings: int | None = 10_000
    seed: int = 0

    @property
    def accuracy(self) -> float:
        """`eps`, or the method's default."""
        if self.eps is None:
            return 0.5 if self.method == "paper" else 1e-4
        return self.eps

    def check(self) -> None:
        """Refuse options that are out of range whatever the data."""
        whole("k", self.k, 1)
        whole("outliers", self.outliers, 0, MAX_OUTLIERS)
        (check_paper_eps if self.method == "paper" else check_eps)(self.accuracy)
        start_clock(self.time_limit)
        if self.max_nodes is not None:
            whole("max_nodes", self.max_nodes, 1)

    def rules(self, colors: dict[str, Array], n: int) -> Rules:
        """The constraints over all colour columns, also those that none of them restricts."""
        return Rules(self.constraints, encode_colors(list(colors.items())), n)

    def run(
        self,
        backend: Backend,
        points: Floats,
        colors: dict[str, Array],
        callback: Callable[[Progress], object] | None = None,
    ) -> Solution:
        solver: Callable[..., Solution] = paper_solve_on if self.method == "paper" else solve_on
        own = ("strings", "seed") if self.method == "paper" else ("max_nodes",)
        names = ("constraints", "outliers", "time_limit", *own)
        options = {name: getattr(self, name) for name in names}
        return solver(
            backend, points, self.k, colors=colors, eps=self.accuracy, callback=callback, **options
        )
