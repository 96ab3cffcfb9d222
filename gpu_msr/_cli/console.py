"""Standard error, the live progress line, and the exit codes."""

from __future__ import annotations

import logging
import math
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import IO, TYPE_CHECKING

import click

from .._base.text import percent, printable

if TYPE_CHECKING:
    from .._solution import Progress

STALL_SECONDS = 10.0  # a bound may take this long to get going


class Exit(IntEnum):
    MISMATCH = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_BACKEND = 4
    INTERRUPTED = 130


def silence(stream: IO[str]) -> None:
    """Send what a broken stream still holds nowhere, or Python would try it again as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _show(text: str) -> None:
    try:
        click.echo(text, nl=False, err=True)
    except OSError:  # a terminal that has hung up must not cost the result
        silence(sys.stderr)


def show_line(line: str) -> None:
    _show(f"{line}\n")


class Output:
    """Standard output for a command that goes on when that fails. `failure` then says why."""

    failure: OSError | None = None

    def show(self, line: str) -> None:
        try:
            click.echo(line)
        except OSError as error:
            self.failure = self.failure or error
            silence(sys.stdout)


def tell(kind: str, message: object) -> None:
    """One line of diagnostics."""
    _show(f"{kind}: {printable(message)}\n")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("note", record.getMessage())


@contextmanager
def notes() -> Iterator[None]:
    """Show what the library logs."""
    logger, handler = logging.getLogger("gpu_msr"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


class ProgressLine:
    """A callback that keeps one line up to date on a terminal, once a solve proves long.

    It also notes whether the gap still narrows.
    """

    def __init__(self, hidden: bool = False) -> None:
        self._due = 0.5 if sys.stderr.isatty() and not hidden else float("inf")
        self._shown = False
        self._seconds = self._narrowed = 0.0
        self._gap = math.inf

    @property
    def stalled(self) -> bool:
        """Whether the gap has not lost a twentieth in the last two thirds of a long enough time."""
        return self._seconds > max(3 * self._narrowed, STALL_SECONDS)

    def __call__(self, now: Progress) -> None:
        self._seconds = now.seconds
        if now.gap < 0.95 * self._gap:
            self._gap, self._narrowed = now.gap, now.seconds
        if now.seconds < self._due:
            return
        self._due, self._shown = now.seconds + 0.2, True
        line = (
            f"{now.seconds:.1f} s  cost {now.cost:.6g}  bound {now.lower_bound:.6g}  "
            f"gap {percent(now.gap)}  {now.nodes / now.seconds:,.0f} nodes/s"
        )
        _show(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K")

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *error: object) -> None:
        if self._shown:
            _show("\r\x1b[K")
