"""The `gpu-msr` command, and the one place where errors become messages."""

from __future__ import annotations

import io
import sys
import warnings
from typing import Any

import click

from .. import __version__
from .._errors import BackendError, BackendWarning, InfeasibleError, InputError
from .bench import bench
from .console import Exit, tell
from .crosscheck import crosscheck
from .demo import demo
from .doctor import doctor
from .solve import solve
from .verify import verify


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a label must not lose the result
        told: set[str] = set()

        def show(message: object, *_: object, **__: object) -> None:
            if str(message) not in told:
                told.add(str(message))
                tell("warning", message)

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", BackendWarning)
                warnings.showwarning = show
                return super().invoke(ctx)
        except InputError as error:
            tell("error", error)
            ctx.exit(Exit.INFEASIBLE if isinstance(error, InfeasibleError) else Exit.BAD_INPUT)
        except BackendError as error:
            tell("error", error)
            ctx.exit(Exit.NO_BACKEND)
        except MemoryError:
            tell("error", "there is not enough memory for this input")
            ctx.exit(Exit.BAD_INPUT)
        except KeyboardInterrupt:
            tell("error", "interrupted")
            ctx.exit(Exit.INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[solve, demo, verify, crosscheck, bench, doctor],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gpu-msr")
def main() -> None:
    """Fair k-min-sum-radii clustering, with a proof of optimality.

    \b
    Exit codes: 0 done, 1 a check found a difference, 2 bad input,
    3 no clustering meets the constraints, 4 the backend cannot run, 130 interrupted.
    """
