"""The exact solver's entry point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from ._backends import Backend, open_backend
from ._constraints import Constraint
from ._errors import InputError
from ._limits import MIN_EPS, real, whole
from ._problem import Problem, pose, start_clock
from ._run import run
from ._search.incumbent import Incumbent
from ._search.waves import Search
from ._solution import Progress, Solution


def solve(
    points: Any,
    k: int,
    *,
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int = 0,
    eps: float = 1e-4,
    backend: str = "auto",
    batch_size: int | None = None,
    time_limit: float | None = 60.0,
    max_nodes: int | None = None,
    device: int | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """Split the points into at most `k` valid clusters with the least sum of radii.

    Args:
        points: An (n, d) array, list of rows, DataFrame or CuPy array.
        k: The most clusters allowed.
        colors: One label per row, or several columns of labels, each constrained on its own.
        constraints: What every cluster must meet, such as ``[Proportional(0.2), MinSize(10)]``.
        outliers: How many rows may be left out.
        eps: The gap at which the result counts as optimal.
        backend: "cuda", "cpu", "numpy", or "auto" for the first of those that is present.
        batch_size: The most candidates per launch. It changes the speed, never the result.
        time_limit: In seconds, or None.
        max_nodes: The most candidates to scan, or None.
        device: The number of the GPU; CuPy's current device by default.
        callback: Called with a `Progress` after each wave. It may raise KeyboardInterrupt to stop.

    Returns:
        The best clustering found, with a true lower bound, also at a limit or after Ctrl-C.

    Raises:
        InputError: The data or an option cannot be used.
        InfeasibleError: No clustering meets the constraints.
        BackendError: The backend cannot run here.
    """
    return solve_on(
        open_backend(backend, batch_size, device),
        points,
        k,
        colors=colors,
        constraints=constraints,
        outliers=outliers,
        eps=eps,
        time_limit=time_limit,
        max_nodes=max_nodes,
        callback=callback,
    )


def check_eps(eps: object) -> float:
    value = real("eps", eps)
    if not MIN_EPS <= value < math.inf:
        raise InputError(f"eps must be finite and at least {MIN_EPS:g}, not {eps}")
    return value


def solve_on(
    backend: Backend,
    points: Any,
    k: int,
    *,
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int = 0,
    eps: float = 1e-4,
    time_limit: float | None = 60.0,
    max_nodes: int | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """`solve` on an open backend, which the caller may watch."""
    clock, eps = start_clock(time_limit), check_eps(eps)
    budget = math.inf if max_nodes is None else whole("max_nodes", max_nodes, 1)
    problem = pose(points, k, colors, constraints, outliers)

    def search(problem: Problem, best: Incumbent) -> str:
        return Search(problem, backend, best, eps, budget).close_gap()

    return run(search, problem, backend, clock, callback, eps)
