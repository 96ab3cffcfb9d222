"""Algorithm 2."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from .._backends import Backend, open_backend
from .._constraints import Constraint
from .._errors import InputError
from .._limits import whole
from .._problem import Problem, pose, start_clock
from .._run import run
from .._search.incumbent import Incumbent
from .._solution import Progress, Solution
from ._costing import Coster
from ._radii import coreset_guesses, largest_radius_grid, least_largest_radius, smaller_radius_grid
from ._selection import Selector, check_eps
from ._strings import Strings


def solve(
    points: Any,
    k: int,
    *,
    eps: float = 0.5,
    strings: int | None = 10_000,
    seed: int = 0,
    guesses: str = "grid",
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int = 0,
    backend: str = "auto",
    batch_size: int | None = None,
    time_limit: float | None = 60.0,
    device: int | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """Run Algorithm 2 over the guesses for the largest radius.

    The result is valid and its `lower_bound` is true, but it comes with no approximation guarantee:
    that needs the far smaller ε′ of `schedule`. Its `nodes` counts the pairs that were run.

    Args:
        eps: The ε that both algorithms are called with.
        strings: How many (string, radius guess) pairs to sample; the status is then "sampled".
            None runs them all, and the status is then "enumerated".
        seed: Fixes the sample.
        guesses: For the largest radius, "grid" or "coreset" (see `coreset_radii`).

    The other arguments are those of `gpu_msr.solve`.
    """
    return solve_on(
        open_backend(backend, batch_size, device),
        points,
        k,
        eps=eps,
        strings=strings,
        seed=seed,
        guesses=guesses,
        colors=colors,
        constraints=constraints,
        outliers=outliers,
        time_limit=time_limit,
        callback=callback,
    )


def solve_on(
    backend: Backend,
    points: Any,
    k: int,
    *,
    eps: float = 0.5,
    strings: int | None = 10_000,
    seed: int = 0,
    guesses: str = "grid",
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int = 0,
    time_limit: float | None = 60.0,
    callback: Callable[[Progress], object] | None = None,
) -> Solution:
    """`solve` on an open backend, which the caller may watch."""
    clock, eps, seed = start_clock(time_limit), check_eps(eps), whole("seed", seed, 0, 2**32 - 1)
    budget = None if strings is None else whole("strings", strings, 1)
    if guesses not in ("grid", "coreset"):
        raise InputError(f"guesses must be grid or coreset, not {guesses!r}")
    problem = pose(points, k, colors, constraints, outliers)

    def search(problem: Problem, best: Incumbent) -> str:
        status = "enumerated" if budget is None else "sampled"
        radii = coreset_guesses(backend, problem.points, eps) if guesses == "coreset" else None
        low, positive = least_largest_radius(problem)
        best.floor = low * positive
        if not best.cost:
            return status
        largest = largest_radius_grid(min(low, best.cost) or best.cost, best.cost, eps)
        selector = Selector(backend, problem.points, best.encloser.rows, problem.k, eps)
        fractions = smaller_radius_grid(1.0, problem.k, eps)
        source = Strings(problem, selector, eps, largest if radii is None else radii[1:], fractions)
        coster = Coster(problem, backend, clock, best)
        for pairs in source.enumerated() if budget is None else source.sampled(budget, seed):
            coster.consider(pairs.only(pairs.covers))
            best.nodes += pairs.size
            best.report()
        return status

    return run(search, problem, backend, clock, callback, None)
