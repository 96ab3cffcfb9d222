"""Algorithm 2."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from .._backends import open_backend
from .._constraints import Constraint
from .._model.options import BACKEND, DEFAULT_EPS, Options
from .._run.driver import solve_with
from .._run.state import Run
from .._solution import Progress, Solution
from ._costing import Coster
from ._radii import coreset_guesses, largest_radius_grid, least_largest_radius, smaller_radius_grid
from ._sampling import Sampler
from ._selection import Selector
from ._strings import Strings


def solve(
    points: Any,
    k: int,
    *,
    eps: float = DEFAULT_EPS["paper"],
    strings: int | None = Options.strings,
    seed: int = Options.seed,
    guesses: str = Options.guesses,
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int = Options.outliers,
    backend: str = BACKEND,
    batch_size: int | None = None,
    time_limit: float | None = Options.time_limit,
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
    options = Options(
        k, constraints, outliers, "paper", eps, time_limit, None, strings, seed, guesses
    )
    opened = open_backend(backend, batch_size, device)
    return solve_with(try_strings, opened, points, colors, options, callback=callback)


def try_strings(run: Run) -> str:
    """The paper's method, for `solve_with`."""
    problem, options, backend, best = run.problem, run.options, run.backend, run.best
    eps, budget = options.eps, options.strings
    status = "enumerated" if budget is None else "sampled"
    coresets = options.guesses == "coreset"
    radii = coreset_guesses(backend, problem.points, eps)[1:] if coresets else None
    low, positive = least_largest_radius(problem)
    run.raise_bound(low * positive)
    if not best.cost:
        return status
    if radii is None:
        radii = largest_radius_grid(min(low, best.cost) or best.cost, best.cost, eps)
    selector = Selector(backend, problem.points, best.encloser.rows, problem.k, eps)
    source = Strings(problem, selector, eps, radii, smaller_radius_grid(1.0, problem.k, eps))
    coster = Coster(problem, backend, run.clock, best)
    batches = (
        source.enumerated() if budget is None else Sampler(run, source, coster).batches(budget)
    )
    for count, pairs in batches:
        with run.counting("costing"):
            if pairs is not None:
                coster.consider(pairs.only(pairs.covers))
            run.nodes += count
        run.report()
    return status
