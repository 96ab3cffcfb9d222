"""`gpu-msr sweep`."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import click

from .._backends import open_backend
from .._base.files import check_outputs
from .._base.limits import MAX_K, whole
from .._errors import InputError
from .._model.options import Options
from .._reports.figures import check_picture
from .._reports.labels import check_labels, check_room, label_file
from .._reports.sweep import Lines, Row, picture, to_json
from .._run.warm import Known
from .._solution import Solution
from .._tools.methods import solve_dataset
from .._tools.sweeping import Sweep
from .console import Exit, Output, ProgressLine, show_line
from .flags import Request, backend_options, problem_options, search_options
from .ranges import MOST_VALUES, Several
from .serving import client_of, warn_of_names, write_files
from .signals import signals_ignored

# The last varies fastest.
SWEPT = (
    "power",
    "outliers",
    "balance",
    "proportional",
    "max_share",
    "min_size",
    "max_size",
    "compact",
    "k",
)

Setting = dict[str, str]


def _with_ranges(command: click.Command) -> click.Command:
    for parameter in command.params:
        if parameter.name in SWEPT:
            parameter.type = Several(parameter.type.convert)
    return command


def _requests(file: str, flags: dict[str, Any]) -> Iterator[tuple[Setting, Request]]:
    """Each setting names the flags that vary, or else k."""
    swept = {name: flags[name] for name in SWEPT if flags[name] is not None}
    if (count := math.prod(map(len, swept.values()))) > MOST_VALUES:
        raise InputError(f"that makes {count:,} settings, above the limit of {MOST_VALUES:,}")
    shown = [name for name, values in swept.items() if len(values) > 1] or ["k"]
    for texts in (dict(zip(swept, own, strict=True)) for own in product(*swept.values())):
        request = Request.of(file, flags | {name: swept[name][x] for name, x in texts.items()})
        yield {name.replace("_", "-"): texts[name] for name in shown}, request


def _row(sweep: Sweep, setting: Setting, options: Options, compare: bool) -> Row:
    """The solve without the constraints comes first, since its bound holds for the other."""
    plain = sweep.solution(replace(options, constraints=[], compact=None)) if compare else None
    if plain and plain.status == "interrupted":
        raise KeyboardInterrupt
    return Row(setting, options, sweep.solution(options), plain)


def _column_name(setting: Setting) -> str:
    return "_".join(["cluster", *(name + text for name, text in setting.items())])


@_with_ranges
@click.command()
@click.argument("file")
@problem_options
@backend_options
@search_options
@click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON.")
@click.option("--out", metavar="FILE", help="Save the rows as JSON.")
@click.option("--labels", metavar="FILE", help="Save the input with a column for each setting.")
@click.option("--plot", metavar="FILE.png|svg", help="Draw the cost with its bound.")
def sweep(
    file: str,
    scheduler: str | None,
    compare: bool,
    verbose: bool,
    as_json: bool,
    out: str | None,
    labels: str | None,
    plot: str | None,
    **flags: Any,
) -> None:
    """Solve for many values of k, the power, the outliers or a constraint.

    -k, --power, --outliers, --balance, --proportional, --max-share, --min-size, --max-size and
    --compact take a range such as 2:12 or 0.1:0.5:0.2, or a list such as 1,4,inf. Every combination
    is solved, each within the limits, and with the clusterings and bounds of the earlier ones.
    """
    requests = list(_requests(file, flags))
    check_outputs({"--out": out, "--labels": labels, "--plot": plot}, file)
    check_picture(plot)
    check_labels(labels)
    warn_of_names(out, labels)
    backend = open_backend(flags["backend"], flags["batch_size"], flags["device"])
    client, data = client_of(scheduler), requests[0][1].read()
    check_room(labels, data)
    whole("k", min(max(request.options.k for _, request in requests), len(data.points)), 1, MAX_K)

    def solve(options: Options, known: Known) -> Solution:
        with ProgressLine(hidden=verbose) as progress:
            return solve_dataset(backend, data, options, progress, None, client, verbose, known)

    values = {name: [*{own[name]: None for own, _ in requests}] for name in requests[0][0]}
    solver, lines, output = Sweep(data, solve), Lines(values, compare), Output()
    show = show_line if as_json else output.show
    rows: list[Row] = []
    interrupted, failure = False, None
    try:
        for setting, request in requests:
            rows.append(row := _row(solver, setting, request.options_for(data), compare))
            show(f"{lines.header()}\n" * (len(rows) == 1) + lines.of(row))
            if interrupted := bool(row.solution and row.solution.status == "interrupted"):
                break
            if output.failure and not (out or labels or plot):  # the rest would go nowhere
                break
    except (KeyboardInterrupt, Exception) as error:  # the rows so far are written first
        if not rows:  # and without any, earlier files stay as they are
            raise
        interrupted = isinstance(error, KeyboardInterrupt)
        failure = None if interrupted else error

    click.get_current_context().with_resource(signals_ignored())
    columns = {_column_name(row.setting): row.solution.labels for row in rows if row.solution}
    written = write_files(
        [
            (out, lambda _: to_json(rows).encode()),
            (labels if columns else None, lambda path: label_file(path, data, columns)),
            (plot, lambda path: picture(path, rows, values)),
        ]
    )
    if as_json:
        output.show(to_json(rows).rstrip())
    if failure:
        raise failure
    if output.failure and not isinstance(output.failure, BrokenPipeError):  # as after `| head`
        raise output.failure
    if interrupted or not written:
        sys.exit(Exit.INTERRUPTED if interrupted else Exit.BAD_INPUT)
