"""How closely a time limit is met, on instances that cannot be proved within it."""

from __future__ import annotations

from functools import partial

from common import groups, head, print_machine, row, timed

import gpu_msr

LIMITS = (0.1, 0.5, 1, 3)
CASES = {
    "2,000 points, d = 3": (2000, 3, {}),
    "a million, d = 3": (10**6, 3, {}),
    "a million, d = 10": (10**6, 10, {}),
    "a million, d = 3, fair": (10**6, 3, {"constraints": [gpu_msr.Proportional(0.2)]}),
    "a million, d = 3, 50 outliers": (10**6, 3, {"outliers": 50}),
}


def main() -> None:
    print_machine()
    gpu_msr.solve([0, 1, 5], 2, backend="cpu")  # the imports
    head("instance, k = 24", *(f"limit {limit} s" for limit in LIMITS))
    for name, (n, d, options) in CASES.items():
        points, colors = groups(n, d, 6, 0.03, lean=0.3)
        solve = partial(gpu_msr.solve, points, 24, colors=colors, backend="cpu", **options)
        row(name, *(f"{timed(partial(solve, time_limit=limit))[0]:.2f}" for limit in LIMITS))


if __name__ == "__main__":
    main()
