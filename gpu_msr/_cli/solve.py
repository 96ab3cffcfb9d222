"""`gpu-msr solve`."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import cache
from typing import Any

import click

from .._backends import open_backend
from .._base.files import check_outputs
from .._model.options import Options
from .._reports.figures import check_picture
from .._reports.geojson import features
from .._reports.labels import check_labels, check_room, label_file
from .._reports.plot import Comparison, Panel, picture
from .._reports.result import to_json
from .._reports.summary import summarize
from .._run.saving import Checkpoint
from .._run.warm import Known
from .._solution import Solution
from .._tools.methods import solve_dataset
from .console import Exit, ProgressLine
from .flags import Request, backend_options, problem_options, search_options
from .serving import client_of, is_map, warn_of_names, write_files
from .signals import signals_ignored


@click.command()
@click.argument("file")
@problem_options
@backend_options
@click.option(
    "--checkpoint", metavar="FILE", help="Save the search there, and go on from it if it exists."
)
@search_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--out", metavar="FILE", help="Save the result as JSON, or as .geojson for a map.")
@click.option(
    "--labels", metavar="FILE", help="Save the rows with their clusters: CSV, .parquet, .xlsx."
)
@click.option("--plot", metavar="FILE.png|svg", help="Draw the clustering.")
def solve(
    file: str,
    checkpoint: str | None,
    scheduler: str | None,
    compare: bool,
    verbose: bool,
    as_json: bool,
    out: str | None,
    labels: str | None,
    plot: str | None,
    **flags: Any,
) -> None:
    """Cluster the rows of a table.

    FILE is CSV, TSV or whitespace-separated text, ARFF, TSPLIB, .npy, .npz, .parquet, Feather or
    .xlsx, perhaps packed with gzip, bz2, xz or zip. Give - for standard input.
    """
    request = Request.of(file, flags)
    check_outputs(
        {"--out": out, "--labels": labels, "--plot": plot, "--checkpoint": checkpoint}, file
    )
    check_picture(plot)
    check_labels(labels)
    on_map = is_map(out) and request.recipe.lat_lon
    warn_of_names(None if on_map else out, labels)
    backend = open_backend(flags["backend"], flags["batch_size"], flags["device"])
    client = client_of(scheduler)
    saving = None if checkpoint is None else Checkpoint(checkpoint)
    data, options = request.load()
    rules = data.rules(options.constraints)  # the summary needs them, so fail now if at all
    check_room(labels, data)

    def run(
        options: Options, saving: Checkpoint | None = None, init: Any = None
    ) -> tuple[Solution, bool]:
        with ProgressLine(hidden=verbose) as progress:
            found = solve_dataset(
                backend, data, options, progress, saving, client, verbose, Known(init)
            )
        return found, progress.stalled

    (solution, stalled), plain = run(options, saving, data.init), None
    interrupted = solution.status == "interrupted"
    if compare and not interrupted:
        try:
            plain = run(replace(options, constraints=[], compact=None))[0]
        except KeyboardInterrupt:
            interrupted = True
        interrupted |= plain is not None and plain.status == "interrupted"

    click.get_current_context().with_resource(signals_ignored())

    @cache
    def document(as_map: bool) -> str:
        shapes = features(solution, rules) if as_map else None
        return to_json(solution, plain, data, request.recipe, options, shapes)

    panels = [Panel("With the constraints" if options.constraints else "Clustering", solution)]
    panels[:0] = [] if plain is None else [Panel("Without the constraints", plain)]
    written = write_files(
        [
            (out, lambda _: document(on_map).encode()),
            (labels, lambda path: label_file(path, data, {"cluster": solution.labels})),
            (plot, lambda path: picture(path, Comparison(panels, data, rules))),
        ]
    )
    saved = saving is not None and not saving.behind
    click.echo(
        document(False).rstrip()
        if as_json
        else summarize(solution, data, options, plain, stalled, saved)
    )
    if interrupted or not written or (saving and not saved):
        sys.exit(Exit.INTERRUPTED if interrupted else Exit.BAD_INPUT)
