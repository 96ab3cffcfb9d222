"""How closely a time limit is met, on instances that cannot be proved within it."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from common import groups, head, print_machine, row, timed

import gpu_msr
from gpu_msr._base.types import Floats

LIMITS = (0.1, 0.5, 1, 3)
CASES = {
    "2,000 points, d = 3": (2000, 3, {}),
    "a million, d = 3": (10**6, 3, {}),
    "a million, d = 10": (10**6, 10, {}),
    "a million, d = 3, fair": (10**6, 3, {"constraints": [gpu_msr.Proportional(0.2)]}),
    "a million, d = 3, 50 outliers": (10**6, 3, {"outliers": 50}),
    "a million, d = 3, a start with 1,000 labels": (10**6, 3, {"init": np.arange(10**6) % 1000}),
    "20,000, d = 2, 50 colours, power 4": (
        20_000,
        2,
        {"colors": np.arange(20_000) % 50, "constraints": [gpu_msr.Proportional(0.2)], "power": 4},
    ),
}
SIGNAL_TIMES = (0.3, 0.8, 1.5, 2.5)
EMBEDDINGS: dict[str, Callable[[Floats], Floats]] = {
    "float16": lambda x: unit(x.astype(np.float16)),
    "float32": lambda x: unit(x.astype(np.float32)),
    "float64": lambda x: unit(x),
    "3 decimals": lambda x: unit(x).round(3),
    "±1": np.sign,
}


def unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def seconds_after_ctrl_c(solve: Callable[[], gpu_msr.Solution], moment: float) -> float:
    began = time.perf_counter()
    threading.Timer(moment, os.kill, (os.getpid(), signal.SIGINT)).start()
    with suppress(KeyboardInterrupt):  # before the input is checked there is no result to return
        assert solve().status == "interrupted"
    return time.perf_counter() - began - moment


def main() -> None:
    print_machine()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    gpu_msr.solve([0, 1, 5], 2, backend="cpu")  # the imports
    head("instance, k = 24", *(f"limit {limit} s" for limit in LIMITS))
    for name, (n, d, options) in CASES.items():
        points, colors = groups(n, d, 6, 0.03, lean=0.3)
        solve = partial(gpu_msr.solve, points, 24, backend="cpu", **{"colors": colors} | options)
        row(name, *(f"{timed(partial(solve, time_limit=limit))[0]:.2f}" for limit in LIMITS))
    head("vectors of one length, k = 10", "limit 1 s", "limit 3 s", "gap then", "s after Ctrl-C")
    for n, d in ((20_000, 768), (10_000, 1536)):
        for name, form in EMBEDDINGS.items():
            points = form(np.random.default_rng(0).standard_normal((n, d)))
            solve = partial(gpu_msr.solve, points, 10, backend="cpu")
            (short, _), (long, found) = (timed(partial(solve, time_limit=t)) for t in (1, 3))
            delay = max(seconds_after_ctrl_c(solve, moment) for moment in SIGNAL_TIMES)
            cells = f"{short:.2f}", f"{long:.2f}", f"{found.gap:.0%}", f"{delay:.2f}"
            row(f"{n:,} × {d:,}, {name}", *cells)


if __name__ == "__main__":
    main()
