"""The whole search against its best bound alone, with the heuristics on, on proofs of every kind.

Each bound alone gets a little longer than the whole took. If neither ends by then, the ratio is
less than the one shown. The shares of the time come from the counters of the search log.
"""

from __future__ import annotations

import argparse
import statistics
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from common import groups, head, heavy_tails, print_machine, row, with_strays

import gpu_msr
from gpu_msr._backends import open_backend
from gpu_msr._base.types import Array, Floats
from gpu_msr._model.options import Options
from gpu_msr._run.driver import solve_with
from gpu_msr._run.log import Log
from gpu_msr._search.bounds.lagrangian.bound import LagrangianBound
from gpu_msr._search.bounds.tree import TreeBound
from gpu_msr._search.exact import PARTS, search
from gpu_msr._search.part import Bound, Part

SHORT = 1.0  # seconds; in a shorter proof the head start outweighs the sharing
REPEATED = 6.0  # a proof of fewer seconds is timed twice, and the quicker counts
FAIR = (gpu_msr.Proportional(0.3),)


class Case(NamedTuple):
    name: str
    data: Callable[[], tuple[Floats, Array]]
    k: int
    outliers: int = 0
    constraints: tuple[gpu_msr.Constraint, ...] = ()


def unfair(k: int, n: int = 10_000, d: int = 3) -> Case:
    return Case(f"{k} unfair groups", partial(groups, n, d, k, 0.02, lean=0.3), k, 0, FAIR)


def strays(n: int, d: int, k: int, spread: float, count: int, lean: float = 0.0) -> Callable:
    return lambda: with_strays(groups(n, d, k, spread, lean=lean), count)


CASES = [
    unfair(8),
    unfair(10),
    unfair(12),
    unfair(7, n=200_000, d=4),
    Case("4 unfair groups, strays", strays(3000, 3, 4, 0.02, 6, 0.3), 4, 6, FAIR),
    Case("heavy tails, fair", partial(heavy_tails, 5000, 3), 20, 0, FAIR),
    Case("5 groups, strays, min size", strays(8000, 4, 5, 0.03, 60), 6, 60, (gpu_msr.MinSize(50),)),
    Case("4 overlapping groups", partial(groups, 5000, 16, 4, 0.25), 5, 7),
    Case("4 overlapping groups", partial(groups, 5000, 16, 4, 0.25), 5, 9),
    Case("2 overlapping groups", partial(groups, 4000, 7, 2, 0.2), 3, 14),
    Case("3 groups", partial(groups, 10_000, 3, 3, 0.02), 3, 15),
    Case("3 groups", partial(groups, 10_000, 3, 3, 0.02), 3, 20),
    Case("5 groups, strays", strays(20_000, 2, 5, 0.03, 200), 5, 200),
    Case("5 groups, strays", strays(100_000, 3, 5, 0.02, 1000), 5, 1000),
    Case("4 groups, strays", strays(5000, 32, 4, 0.03, 100), 4, 100),
    Case("heavy tails", partial(heavy_tails, 10_000, 5), 4, 100),
    Case("heavy tails", partial(heavy_tails, 5000, 3), 40),
    Case("even square", partial(groups, 2000, 2, 2000, 0), 30),
    Case("one cloud", partial(groups, 2000, 8, 1, 0.3), 32),
    Case("one cloud", partial(groups, 5000, 40, 1, 0.3), 12),
]


def solve(
    case: Case, classes: list[type[Part]], limit: float, again: bool = True
) -> tuple[gpu_msr.Solution, Log]:
    options, log = Options(case.k, case.constraints, case.outliers, time_limit=limit), Log()
    method = partial(search, classes=classes)
    found = solve_with(method, open_backend("cpu"), *case.data(), options, log=log)
    if again and found.status == "optimal" and found.seconds < REPEATED:
        return min((found, log), solve(case, classes, limit, False), key=lambda one: one[0].seconds)
    return found, log


def compare(case: Case, limit: float) -> float | None:
    """Print a row, and return the ratio if there is a proof that is not short."""
    whole, log = solve(case, PARTS, limit)
    best, seconds = "neither", max(1.1 * whole.seconds, 1.0)
    for bound in sorted((TreeBound, LagrangianBound), key=lambda one: -log.parts[one.name].seconds):
        classes = [cls for cls in PARTS if cls is bound or not issubclass(cls, Bound)]
        if (alone := solve(case, classes, seconds)[0]).status == "optimal":
            best, seconds = bound.name, alone.seconds
    ratio = whole.seconds / seconds if whole.status == "optimal" else None
    shares = (
        f"{log.parts[one.name].seconds / whole.seconds:.0%}" for one in (TreeBound, LagrangianBound)
    )
    (n, d), outcome = case.data()[0].shape, f"{ratio:.2f}" if ratio else f"gap {whole.gap:.1%}"
    row(
        case.name,
        f"{n:,}",
        d,
        case.k,
        case.outliers,
        whole.seconds,
        *shares,
        best,
        seconds,
        outcome,
    )
    return ratio if seconds >= SHORT else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", type=int, nargs="*", help="of the cases, from 0; all by default")
    parser.add_argument("--time-limit", type=float, default=200)
    args = parser.parse_args()
    print_machine()
    solve(CASES[-3], PARTS, 2)  # the imports
    names = "whole s", "in the tree", "in the Lagrangian bound", "best alone", "alone s", "ratio"
    head("data", "n", "d", "k", "z", *names)
    chosen = [CASES[number] for number in args.numbers] or CASES
    ratios = [ratio for case in chosen if (ratio := compare(case, args.time_limit))]
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\n{mean:.2f} in the geometric mean, at most {max(ratios):.2f}, from {SHORT:g} s on")


if __name__ == "__main__":
    main()
