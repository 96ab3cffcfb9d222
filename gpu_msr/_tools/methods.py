"""Solve a dataset by the method that its options name."""

from __future__ import annotations

from .._backends import Backend
from .._model.options import Options
from .._run.driver import solve_with
from .._run.state import Callback
from .._search.bounds.covering.rehearsal import rehearse
from .._search.schedule import search
from .._search.tree.rehearsal import replant
from .._solution import Solution
from .._tables.dataset import Dataset
from ..paper._clustering import try_strings

_METHODS = {"exact": search, "paper": try_strings, "covering": rehearse, "replanting": replant}


def solve_dataset(
    backend: Backend, data: Dataset, options: Options, callback: Callback | None = None
) -> Solution:
    method = _METHODS[options.method]
    return solve_with(method, backend, data.points, data.encoded, options, callback)
