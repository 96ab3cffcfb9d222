"""When a solve reads and writes its checkpoint."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable
from time import perf_counter

from .._base.files import check_outputs, remove_drafts
from .._base.text import counted
from .._checkpoint.file import Saved, read_checkpoint, write_checkpoint
from .._checkpoint.identity import identity_of
from .._errors import InputError
from .._model.frontier import ALL_WORK
from .._model.problem import Problem

INTERVAL = 60.0  # seconds between saves, unless those would take more than
MOST_SHARE = 0.04  # this share of the time

_log = logging.getLogger("gpu_msr")


class Checkpoint:
    """The file of one solve. `behind` says that the last save failed."""

    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self._name = os.fsdecode(path)
        check_outputs({"the checkpoint": self._name}, None)
        self._path = os.path.realpath(self._name)  # the caller may change directory meanwhile
        self._due = perf_counter() + INTERVAL
        self.behind = False

    def open(self, problem: Problem, eps: float) -> Saved | None:
        """Make this the checkpoint of a problem, and `load` it."""
        self._problem, self._identity, self._eps = problem, identity_of(problem), eps
        return self.load()

    def load(self) -> Saved | None:
        """What there is to go on from. For a smaller eps, that is only the incumbent and bound."""
        saved = read_checkpoint(self._path, self._identity, self._problem)
        remove_drafts(self._path)
        if not saved:
            return None
        if saved.doubt:
            _log.warning(f"{self._name} {saved.doubt}, so its clustering is kept and proved again")
            return saved
        if self._eps < saved.eps:
            _log.info(
                f"{self._name} was made with the larger eps {saved.eps:g}, so the search starts "
                "anew from its clustering and its bound"
            )
            return saved._replace(work=ALL_WORK)
        _log.info(f"going on from {self._name}, after {counted(saved.nodes, 'node')}")
        return saved

    @property
    def due(self) -> bool:
        return perf_counter() >= self._due

    def save(self, state: Callable[[], Saved]) -> None:
        """Replace the file. A failure leaves the last one, and must not cost the result."""
        began = perf_counter()
        try:
            write_checkpoint(self._path, self._identity, state())
            self.behind = False
        except (InputError, MemoryError) as error:
            self.behind = True
            cause = error if isinstance(error, InputError) else f"{self._name} needs more memory"
            warnings.warn(f"the checkpoint {cause}; any earlier one is still whole", stacklevel=2)
        now = perf_counter()
        self._due = now + max(INTERVAL, (now - began) / MOST_SHARE)
