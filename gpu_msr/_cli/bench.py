"""`gpu-msr bench`."""

from __future__ import annotations

import json
import sys
from dataclasses import asdict, replace
from typing import Any

import click

from .._backends import open_backend, survey
from .._base.files import check_outputs, write_atomically
from .._base.text import printable
from .._reports.figures import check_picture
from .._tools import examples
from .._tools.benchmark import all_agree, best_sizes, budgeted, measure
from .._tools.timings import timing_picture, timing_table
from .console import Exit, tell
from .flags import Request, device_option, given, problem_options, refuse_without_file

_BUILT_IN_FLAGS = "max_nodes", "memory", "k", "power"  # that apply to the generated instance


def _sizes(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and int(part) for part in parts):
        raise ValueError(f"{text!r} is not a list of numbers from 1 up, such as 1,64,1024")
    return list(dict.fromkeys(map(int, parts)))


def _backends(text: str | None, device: int | None) -> list[str]:
    """Those named, or else the compiled ones that are present."""
    if device is not None:
        open_backend("cuda", device=device)
    names = [name.strip() for name in (text or "").split(",")]
    if text is None or "auto" in names:
        present = [name for name, why in survey(device).items() if not why]
        if text is None:
            return present[:-1] or present
        names = [present[0] if name == "auto" else name for name in names]
    return list(dict.fromkeys(open_backend(name).name for name in names))


@click.command()
@click.argument("file", required=False)
@problem_options
@click.option(
    "--batch-sizes", type=_sizes, default="1,64,1024,16384", metavar="N,N,...", show_default=True
)
@click.option(
    "--backends", "--backend", metavar="A,B,...", help="[default: cuda and cpu, where present]"
)
@device_option
@click.option(
    "--repeats", type=click.IntRange(1), default=3, show_default=True, help="Timed solves per row."
)
@click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON.")
@click.option("--plot", metavar="FILE.png|svg", help="Draw the speed against the batch size.")
def bench(
    file: str | None,
    batch_sizes: list[int],
    backends: str | None,
    device: int | None,
    repeats: int,
    as_json: bool,
    plot: str | None,
    **flags: Any,
) -> None:
    """Time batch sizes on this machine.

    Each row is the median of some solves after a warm-up. All rows get the same node budget, which
    --max-nodes changes. Without FILE, a generated instance is used.
    """
    check_outputs({"--plot": plot}, file)
    check_picture(plot)
    names = _backends(backends, device)
    if file is None:
        refuse_without_file(flags, *_BUILT_IN_FLAGS)
        title, data, options = examples.benchmark()
        chosen = {name: flags[name] for name in _BUILT_IN_FLAGS if flags[name] is not None}
        options = replace(options, **chosen)
    else:
        request = Request.of(file, flags)
        title, (data, options) = printable(file), request.load()
    if given("time_limit"):
        tell("note", "--time-limit is ignored, because the rows must do the same work")
    options = budgeted(options, names, bool(given("strings")))
    timings = []
    for name in names:
        for size in batch_sizes:
            if sys.stderr.isatty():
                tell("timing", f"{name} at batch size {size:,}")
            timings.append(measure(name, size, device, options, data, repeats))

    agree, best = all_agree(timings), best_sizes(timings)
    if as_json:
        rows = [asdict(timing) for timing in timings]
        click.echo(
            json.dumps(
                {"format_version": 1, "rows": rows, "identical": agree, "best": best}, indent=2
            )
        )
    else:
        title += f", k = {options.k}" + f", power {options.power:g}" * (options.power > 1)
        click.echo(f"{title}: {timings[0].nodes:,} nodes, status {timings[0].status}\n")
        click.echo("\n".join(timing_table(timings)) + "\n")
        click.echo(
            "All rows give the same result." if agree else "The rows give DIFFERENT results."
        )
        for name in names:
            click.echo(f"The best batch size on {name} is {best[name]}.")
    if plot:
        write_atomically(plot, timing_picture(plot, timings))
    if not agree:
        tell("error", "the results differ; gpu-msr crosscheck finds the first difference")
        sys.exit(Exit.MISMATCH)
