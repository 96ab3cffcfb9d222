"""`gpu-msr verify`."""

import sys

import click

from .._base.text import counted, printable
from .._reports.result import read_result
from .._tables.dataset import load
from .._tools.verification import checks, faults
from .console import Exit


@click.command()
@click.argument("file")
@click.argument("result")
def verify(file: str, result: str) -> None:
    """Recheck a saved result against its table.

    RESULT is what solve --out or --json wrote for FILE. The solver is not run, so the lower bound
    is not rechecked.
    """
    stored = read_result(result)
    data = load(file, stored.recipe)
    found = list(faults(stored, data))
    for fault in found:
        click.echo(f"FAILED: {printable(fault)}")
    if not found:
        at_power = f" at power {stored.options.power:g}" * (stored.options.power > 1)
        click.echo(
            f"OK: the cover, the radii, the cost {stored.solution.cost:.7g}{at_power} and "
            f"{counted(len(stored.options.constraints), 'constraint')} hold on "
            f"{counted(len(data.points), 'row')}."
        )
    click.echo(f"Checked, beside the balls and the cost: {printable('; '.join(checks(stored)))}.")
    click.echo("The lower bound is not rechecked: that takes the search itself.")
    if found:
        sys.exit(Exit.MISMATCH)
