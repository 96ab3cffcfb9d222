"""`gpu-msr demo`."""

from __future__ import annotations

from dataclasses import replace

import click

from .._backends import open_backend
from .._base.files import check_outputs, write_atomically
from .._reports.figures import check_picture
from .._reports.plot import Panel, picture
from .._reports.summary import summarize
from .._tools import examples
from .._tools.methods import solve_dataset
from .flags import backend_options


@click.command()
@backend_options
@click.option("--plot", metavar="FILE.png|svg", help="Draw both clusterings.")
def demo(backend: str, batch_size: int | None, device: int | None, plot: str | None) -> None:
    """Show the plain and the fair optimum of a built-in instance."""
    check_outputs({"--plot": plot}, None)
    check_picture(plot)
    _, data, options = examples.demo()
    opened, free = open_backend(backend, batch_size, device), replace(options, constraints=[])
    plain = solve_dataset(opened, data, free)
    click.echo("The plain optimum (-k 4) finds four natural groups, and each is unfair.\n")
    click.echo(summarize(plain, data, free))
    fair = solve_dataset(opened, data, options)
    click.echo("\nThe fair optimum (-k 4 --proportional 0.2 --min-size 10) pairs them up.\n")
    click.echo(summarize(fair, data, options, plain))
    if plot:
        panels = [Panel("Plain", plain), Panel("Fair", fair)]
        write_atomically(plot, picture(plot, panels, data, data.rules(options.constraints)))
