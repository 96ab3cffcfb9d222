"""`gpu-msr demo`."""

from __future__ import annotations

from dataclasses import replace

import click

from .._backends import open_backend
from .._base.files import check_outputs, write_atomically
from .._model.options import Options
from .._reports.figures import check_picture
from .._reports.plot import Comparison, Panel, picture
from .._reports.summary import summarize
from .._solution import Solution
from .._tables.dataset import Dataset
from .._tools import examples
from .._tools.methods import solve_dataset
from .flags import backend_options


@click.command()
@backend_options
@click.option("--plot", metavar="FILE.png|svg", help="Draw the four clusterings.")
def demo(backend: str, batch_size: int | None, device: int | None, plot: str | None) -> None:
    """Show what the power and fairness do, on built-in instances."""
    check_outputs({"--plot": plot}, None)
    check_picture(plot)
    opened = open_backend(backend, batch_size, device)

    def show(text: str, data: Dataset, options: Options, plain: Solution | None = None) -> Solution:
        solution = solve_dataset(opened, data, options)
        click.echo(f"{text}\n\n{summarize(solution, data, options, plain)}")
        return solution

    _, data, options = examples.near_groups()
    low = show("The least sum of radii (-k 6) puts six near groups into one ball.", data, options)
    text = "\nA higher power (-k 6 --power 4) makes that ball dear, and finds the groups."
    high = show(text, data, replace(options, power=4))
    powers = Comparison(
        [Panel("The default", low), Panel("Large balls dearer", high)], data, data.rules([])
    )

    _, data, options = examples.unfair_groups()
    text = "\nOn other points, the plain optimum (-k 4) finds four groups, and each is unfair."
    plain = show(text, data, replace(options, constraints=[]))
    text = "\nThe fair optimum (-k 4 --proportional 0.2 --min-size 10) pairs them up."
    panels = [Panel("Plain", plain), Panel("Fair", show(text, data, options, plain))]
    if plot:
        fairness = Comparison(panels, data, data.rules(options.constraints))
        write_atomically(plot, picture(plot, powers, fairness))
