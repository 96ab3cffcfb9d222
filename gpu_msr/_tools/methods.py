"""Solve a dataset by the method that its options name."""

from __future__ import annotations

from functools import partial
from typing import Any

from .._backends import Backend
from .._model.options import Options
from .._run.driver import solve_with
from .._run.log import Log
from .._run.saving import Checkpoint
from .._run.state import Callback
from .._run.warm import Known
from .._search.bounds.lagrangian import rehearsal as for_lagrangian
from .._search.bounds.moments import rehearsal as for_moments
from .._search.compacting import compact
from .._search.exact import search
from .._search.heuristics import rehearsal as for_annealing
from .._search.tree.rehearsal import replant
from .._solution import Solution
from .._tables.dataset import Dataset
from ..paper._clustering import try_strings

_METHODS = {
    "exact": search,
    "paper": try_strings,
    "covering": for_lagrangian.rehearse,
    "clusters": for_lagrangian.rehearse_clusters,
    "annealing": for_annealing.rehearse,
    "replanting": replant,
    "moments": for_moments.rehearse,
}


def solve_dataset(
    backend: Backend,
    data: Dataset,
    options: Options,
    callback: Callback | None = None,
    checkpoint: Checkpoint | None = None,
    client: Any = None,
    verbose: bool = False,
    known: Known | None = None,
) -> Solution:
    """`checkpoint`, `client` and `known` belong to the method "exact"."""
    method = _METHODS[options.method] if client is None else partial(search, client=client)
    return solve_with(
        method,
        backend,
        data.points,
        data.encoded,
        options,
        callback=callback,
        checkpoint=checkpoint,
        log=Log(verbose),
        known=known,
        compact=compact,
    )
