"""What the benchmarks share: instances, timing and output."""

from __future__ import annotations

import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpu_msr._backends import open_backend
from gpu_msr._base.types import Array, Floats

T = TypeVar("T")


def groups(
    n: int, d: int, count: int, spread: float, seed: int = 0, lean: float = 0.0
) -> tuple[Floats, Array]:
    """Gaussian groups in the unit cube, whose share of colour 1 is 1/2 + and - `lean` in turn."""
    rng = np.random.default_rng(seed)
    middles, points = rng.random((count, d)), rng.standard_normal((n, d))
    points *= spread
    chance = rng.random(n, np.float32)
    colors = np.empty(n, np.int8)
    for group in range(count):
        points[group::count] += middles[group]
        colors[group::count] = chance[group::count] < 0.5 + lean * (-1) ** group
    return points, colors


def heavy_tails(n: int, d: int) -> tuple[Floats, Array]:
    """One skewed cloud, as real tables are after standardizing."""
    rng = np.random.default_rng(0)
    points = rng.lognormal(0, 0.6, (n, d))
    return (points - points.mean(0)) / points.std(0), rng.integers(2, size=n)


def with_strays(data: tuple[Floats, Array], count: int) -> tuple[Floats, Array]:
    """The same points and colours, with so many of the points scattered over a larger cube."""
    points, colors = data
    points[:count] = np.random.default_rng(1).uniform(-0.2, 1.2, (count, points.shape[1]))
    return points, colors


def timed(action: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median time, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def row(*cells: object) -> None:
    """One line of a Markdown table."""
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def head(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def print_machine(backend: str = "cpu") -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine()
    )
    print(
        f"{model}, {os.cpu_count()} cores; {backend}: {'; '.join(open_backend(backend).describe())}"
    )
