"""The batch-size benchmark as a table and as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._base.text import aligned
from .._reports.figures import render
from .benchmark import Timing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def timing_table(timings: list[Timing]) -> list[str]:
    heads = [
        "backend",
        "batch size",
        "largest launch",
        "candidates/s",
        "distances/s",
        "host MB",
        "device MB",
        "in kernels",
        "launches",
        "transfers",
        "MB moved",
        "solve s",
    ]
    rows = [
        [
            t.backend,
            f"{t.batch_size:,}",
            f"{t.largest_launch:,}",
            f"{t.candidates_per_second:,.0f}",
            f"{t.distances_per_second:.3g}",
            f"{t.peak_host_bytes / 1e6:.1f}",
            f"{t.peak_device_bytes / 1e6:.1f}" if t.backend == "cuda" else "-",
            f"{t.kernel_share:.0%}",
            f"{t.launches:,}",
            f"{t.uploads + t.downloads:,}",
            f"{t.transferred_bytes / 1e6:.1f}",
            f"{t.seconds:.3f}",
        ]
        for t in timings
    ]
    return aligned([heads, *rows], left=(0,))


def timing_picture(path: str, timings: list[Timing]) -> bytes:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for backend in dict.fromkeys(timing.backend for timing in timings):
            rows = sorted(
                (t.batch_size, t.candidates_per_second) for t in timings if t.backend == backend
            )
            axes.loglog(*zip(*rows, strict=True), marker="o", label=backend)
        sizes = sorted({timing.batch_size for timing in timings})
        axes.minorticks_off()
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        low, high = axes.get_ylim()
        ticks = [
            m * 10**e for e in range(12) for m in (1, 2, 5) if low / 2.5 < m * 10**e < high * 2.5
        ]
        axes.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.set(xlabel="batch size", ylabel="candidates per second, over the whole solve")
        axes.grid(alpha=0.3)
        axes.legend()

    return render(path, (6, 4), draw)
