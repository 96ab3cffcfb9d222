"""The `gpu-msr` command, and the one place where errors become messages."""

from __future__ import annotations

import io
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from .. import __version__
from .._errors import BackendError, BackendWarning, BugError, InfeasibleError, InputError
from .console import Exit, notes, silence, tell
from .signals import signals_interrupt

# Each is in the module of its name, which is imported only when it runs.
_SUMMARIES = {
    "solve": "Cluster the rows of a table.",
    "sweep": "Solve for many values of k, the power, the outliers or a constraint.",
    "demo": "Show what the power and fairness do, on built-in instances.",
    "verify": "Recheck a saved result against its table.",
    "crosscheck": "Compare every backend with the NumPy reference, bit by bit.",
    "bench": "Time batch sizes on this machine.",
    "doctor": "Show versions, devices, and why a backend is missing.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SUMMARIES:
            return None
        command: click.Command = getattr(import_module(f".{cmd_name}", __package__), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))

    def main(self, *args: Any, **kwargs: Any) -> Any:
        """Click ends quietly at a closed pipe. Files report their own errors, so this is stdout."""
        try:
            return super().main(*args, **kwargs)
        except OSError as error:
            if error.filename is not None:
                raise
            tell("error", f"standard output cannot be written: {error.strerror}")
            silence(sys.stdout)
            sys.exit(Exit.BAD_INPUT)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a label must not lose the result
        told: set[str] = set()

        def show(message: object, *_: object, **__: object) -> None:
            if str(message) not in told:
                told.add(str(message))
                tell("warning", message)

        try:
            with warnings.catch_warnings(), notes(), signals_interrupt():
                warnings.simplefilter("always", BackendWarning)
                warnings.showwarning = show
                return super().invoke(ctx)
        except InputError as error:
            tell("error", error)
            ctx.exit(Exit.INFEASIBLE if isinstance(error, InfeasibleError) else Exit.BAD_INPUT)
        except BackendError as error:
            tell("error", error)
            ctx.exit(Exit.NO_BACKEND)
        except BugError as error:
            tell("error", error)
            ctx.exit(Exit.MISMATCH)
        except MemoryError:
            tell("error", "there is not enough memory for this input")
            ctx.exit(Exit.BAD_INPUT)
        except KeyboardInterrupt:
            tell("error", "interrupted")
            ctx.exit(Exit.INTERRUPTED)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gpu-msr")
def main() -> None:
    """Fair k-min-sum-radii clustering, with a proof of optimality.

    \b
    Exit codes: 0 done, 1 a check found a difference, 2 bad input,
    3 no clustering meets the constraints, 4 the backend cannot run, 130 interrupted.
    """
