"""A compiled backend against the NumPy reference, on the same nodes."""

from __future__ import annotations

import argparse
from functools import partial

from common import groups, head, print_machine, row, timed

import gpu_msr

FAIR = [gpu_msr.Proportional(0.3)]
CASES = {
    "one cloud, k = 14": (groups(5000, 2, 1, 0.1), 14, {}),
    "one cloud, d = 12, k = 12": (groups(5000, 12, 1, 0.1), 12, {}),
    "3 groups, 12 outliers": (groups(5000, 3, 3, 0.02), 3, {"outliers": 12}),
    "5 unfair groups": (groups(3000, 3, 5, 0.01, lean=0.3), 5, {"constraints": FAIR}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--max-nodes", type=int, default=20_000)
    args = parser.parse_args()
    print_machine(args.backend)
    head("instance", "nodes", "numpy s", f"{args.backend} s", "times as fast", "same bits")
    for name, ((points, colors), k, options) in CASES.items():
        solve = partial(
            gpu_msr.solve,
            points,
            k,
            colors=colors,
            max_nodes=args.max_nodes,
            time_limit=None,
            **options,
        )
        slow, expected = timed(partial(solve, backend="numpy"))
        fast, found = timed(partial(solve, backend=args.backend), 3)
        same = (found.cost, found.lower_bound, found.nodes) == (
            expected.cost,
            expected.lower_bound,
            expected.nodes,
        )
        row(name, f"{found.nodes:,}", slow, fast, round(slow / fast), "yes" if same else "NO")


if __name__ == "__main__":
    main()
