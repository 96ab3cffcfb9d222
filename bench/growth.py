"""How time and memory grow with n, d, k and z. Each solve has a process of its own."""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys

from common import groups, head, print_machine, row, timed, with_strays

import gpu_msr

BASE = {"n": 10_000, "d": 3, "k": 5, "z": 0, "groups": 5, "spread": 0.02, "fair": False}
SERIES = {
    "n": [{"n": 10**e} for e in (4, 5, 6, 7)],
    "n, power 4": [{"n": 10**e, "k": 6, "groups": 6, "power": 4} for e in (4, 5, 6, 7)],
    "n, fair": [{"n": 10**e, "fair": True} for e in (3, 4, 5, 6)],
    "n, fair, power 4, to a gap of 10%": [
        {"n": 2 * 10**e, "d": 2, "k": 8, "groups": 8, "fair": True, "power": 4, "eps": 0.1}
        for e in (3, 4, 5)
    ],
    "n, 1% strays": [{"n": 10**e, "z": 10 ** (e - 2), "strays": True} for e in (4, 5, 6)],
    "d": [{"d": d} for d in (2, 8, 32, 128, 512)],
    "k, separated": [{"k": k, "groups": k, "spread": 0.002} for k in (4, 8, 16, 32)],
    "k, one cloud": [{"k": k, "groups": 1} for k in (4, 8, 12, 16, 24)],
    "k, fair": [{"k": k, "groups": k, "fair": True} for k in (4, 6, 8, 10)],
    "z": [{"z": z, "k": 3, "groups": 3} for z in (2, 10, 20, 200, 2000)],
}


def run(case: dict, backend: str, time_limit: float) -> tuple:
    points, colors = groups(case["n"], case["d"], case["groups"], case["spread"], lean=0.3)
    with_strays((points, colors), case["z"] * case.get("strays", False))
    options = {"outliers": case["z"], "backend": backend, "time_limit": time_limit}
    options |= {name: case[name] for name in ("power", "eps") if name in case}
    if case["fair"]:
        options |= {"colors": colors, "constraints": [gpu_msr.Proportional(0.3)]}
    gpu_msr.solve(points[:50], 2, backend=backend)  # imports are not what grows
    seconds, found = timed(lambda: gpu_msr.solve(points, case["k"], **options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    outcome = "proved" if found.status == "optimal" else f"gap {found.gap:.1%}"
    return seconds, f"{peak:,.0f}", f"{found.nodes:,}", outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SERIES, action="append")
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--time-limit", type=float, default=20)
    args = parser.parse_args()
    print_machine(args.backend)
    head("series", "n", "d", "k", "z", "seconds", "peak MB", "nodes", "outcome")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as processes:
        for name in args.only or SERIES:
            for case in (BASE | change for change in SERIES[name]):
                result = processes.apply(run, (case, args.backend, args.time_limit))
                row(name, f"{case['n']:,}", case["d"], case["k"], case["z"], *result)


if __name__ == "__main__":
    main()
