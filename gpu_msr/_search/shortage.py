"""Going on with less after the memory has run out."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

from .._errors import BackendWarning
from .._model.frontier import ALL_WORK
from .._run.state import Run
from .bounds.tree import TreeBound
from .part import Part

LEAST_SHARE = 1 / 64  # of the pool's usual memory; a search that fails with less is given up


def within_memory(
    run: Run, classes: Sequence[type[Part]], search: Callable[[Sequence[type[Part]]], str]
) -> str:
    """Run a search with some parts, and take it up again whenever the memory runs out.

    The pool gets half as much each time. If that has not helped another part, that is left out.
    """
    while True:
        try:
            return search(classes)
        except MemoryError:
            _keep_only_open_work(run)
            if run.memory_share <= LEAST_SHARE:
                raise
        gc.collect()  # the search has cycles
        failed, run.failed_part, remedy = run.failed_part, "", "with fewer open strings"
        others = [cls for cls in classes if cls.name != failed or cls is TreeBound]
        if run.memory_share < 1 and len(others) < len(classes):
            classes, remedy = others, f"without its part {failed!r}"
        run.memory_share /= 2
        message = f"the memory has run out, so the search goes on {remedy}"
        warnings.warn(message, BackendWarning, stacklevel=2)


def _keep_only_open_work(run: Run) -> None:
    """If even that takes too much, the search starts anew from its incumbent and its bound."""
    if open_work := run.open_work:
        run.open_work, run.inherited = None, ALL_WORK
        with suppress(MemoryError):
            run.inherited = open_work(False)
