"""What each part of a solve has spent and achieved, and the search log that shows it."""

from __future__ import annotations

import math
import numbers
import sys
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._base.text import aligned, counted, percent
from .._errors import InputError
from .._solution import Progress, Solution

# A better bound is notable once it leaves at most this share of the gap in the last line, or after
# so many seconds without one.
NOTABLE_GAP, NOTABLE_SECONDS = 0.8, 5.0
_LINE = "{:>9}  {:>13}  {:>13}  {:>9}  {:>12}  {}"


@dataclass
class Counters:
    """`finds` and `gains` are the turns that gave a better clustering, and a better bound."""

    seconds: float = 0.0
    longest_turn: float = 0.0
    effort: float = 0.0
    nodes: int = 0
    finds: int = 0
    gains: int = 0


@dataclass
class Tasks:
    """Those that Dask workers have returned, with their time and their bytes both ways."""

    count: int = 0
    seconds: float = 0.0
    bytes: int = 0


class Log:
    """It always counts, and if it is `verbose` it writes to standard error."""

    def __init__(self, verbose: object = False) -> None:
        if not isinstance(verbose, numbers.Integral | np.bool_):
            raise InputError(f"verbose must be True or False, not {verbose!r}")
        self.verbose = bool(verbose)
        self.parts: defaultdict[str, Counters] = defaultdict(Counters)
        self.tasks = Tasks()
        self._shown: Progress | None = None

    def show(self, part: str, now: Progress, found: bool, closes: bool) -> None:
        """A line for a better clustering, or for a better bound that is notable or the last."""
        last = self._shown or Progress(math.inf, 0.0, math.inf, 0, 0.0)
        narrower, overdue = now.gap <= NOTABLE_GAP * last.gap, last.seconds + NOTABLE_SECONDS
        if not (found or closes or narrower or now.seconds >= overdue):
            return
        if not self._shown:
            _write(_LINE.format("seconds", "cost", "bound", "gap", "nodes", "by"))
        self._shown = now
        figures = f"{now.seconds:.2f}", f"{now.cost:.7g}", f"{now.lower_bound:.7g}"
        source = f"{part} *" if found else part
        _write(_LINE.format(*figures, percent(now.gap), f"{now.nodes:,}", source))

    def close(self, solution: Solution) -> None:
        """The table of the parts that have had a turn."""
        if not self.verbose:
            return
        rest = solution.seconds - sum(own.seconds for own in self.parts.values())
        rows = [["part", "seconds", "share", "nodes", "finds", "gains"]]
        for name, own in [*self.parts.items(), ("input and result", Counters(rest))]:
            time = [f"{own.seconds:.2f}", f"{own.seconds / (solution.seconds or 1):.0%}"]
            rows.append([name, *time, *(f"{n:,}" for n in (own.nodes, own.finds, own.gains))])
        _write("", *aligned(rows, left=(0,)))
        if tasks := self.tasks.count:
            sizes = f"{self.tasks.seconds:.1f} s and {self.tasks.bytes / 1e6:.1f} MB"
            _write(f"Dask workers returned {counted(tasks, 'task')} of the tree, with {sizes}")
        _write(f"{solution.status} after {solution.seconds:.2f} s, gap {percent(solution.gap)}")


def _write(*lines: str) -> None:
    with suppress(OSError, ValueError):  # a terminal that has hung up must not cost the result
        if sys.stderr:
            print(*lines, sep="\n", file=sys.stderr, flush=True)
