"""`gpu-msr crosscheck`."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import click

from .._backends import open_backend, survey
from .._base.text import counted, printable
from .._errors import BackendError
from .._model.options import Options
from .._tools.crosscheck import budgeted, compare, record
from .._tools.examples import Example, crosscheck_set
from .console import Exit, tell
from .flags import Request, backend_options, given, problem_options, refuse_without_file

BUILT_IN_NODES = 250


def _examples(file: str | None, flags: dict[str, Any]) -> list[Example]:
    if file is not None:
        request = Request.of(file, flags)
        return [Example(printable(file), *request.load())]
    refuse_without_file(flags, "max_nodes", "method", "power")
    examples, power = crosscheck_set(), flags["power"]
    if given("method"):
        paper = flags["method"] == "paper"
        Options(1, method=flags["method"], power=power or 1)  # which refuses a pair that cannot be
        examples = [one for one in examples if (one.options.method == "paper") == paper]
    if power is not None:
        examples = [
            one._replace(options=replace(one.options, power=power))
            for one in examples
            if power == 1 or one.options.method != "paper"
        ]

    def limited(options: Options) -> Options:
        nodes = options.max_nodes or BUILT_IN_NODES
        return replace(
            options, max_nodes=nodes if flags["max_nodes"] is None else flags["max_nodes"]
        )

    return [one._replace(options=limited(one.options)) for one in examples]


@click.command()
@click.argument("file", required=False)
@problem_options
@backend_options
def crosscheck(
    file: str | None, backend: str, batch_size: int | None, device: int | None, **flags: Any
) -> None:
    """Compare every backend with the NumPy reference, bit by bit.

    Without FILE, a built-in set runs every kernel and constraint. A node budget keeps the check to
    seconds, and --max-nodes changes it.
    """
    if backend != "auto" or device is not None:
        open_backend(backend, batch_size, device)  # what was asked for must be there
    missing = survey(device)
    names = [n for n in ("cuda", "cpu") if not missing[n]] if backend == "auto" else [backend]
    if not names:
        raise BackendError(f"there is no backend to compare with the reference: {missing['cpu']}")
    if given("time_limit"):
        tell("note", "--time-limit is ignored, because it would end the runs at different points")
    no_gpu = f"No GPU was among them: {missing['cuda'] or 'the cuda backend was not chosen'}."
    closing = [] if "cuda" in names else [no_gpu]

    for title, data, options in _examples(file, flags):
        options = budgeted(options, data, strings_given=file is None or bool(given("strings")))
        events = record(open_backend("numpy"), options, data)
        for name in names:
            opened = open_backend(name, batch_size, device if name == "cuda" else None)
            if difference := compare(opened, options, data, events):
                click.echo(
                    "\n".join([f"{title}: {name} DIFFERS from numpy at {difference}", *closing])
                )
                sys.exit(Exit.MISMATCH)
        waves, calls = events[-1][0], counted(len(events) - 1, "kernel call")
        click.echo(f"{title}: equal in " + f"{counted(waves, 'wave')} and " * bool(waves) + calls)
    verb = "agree" if len(names) > 1 else "agrees"
    click.echo("\n".join([f"{' and '.join(names)} {verb} with numpy, bit for bit.", *closing]))
