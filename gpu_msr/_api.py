"""The exact solver's entry point."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ._backends import open_backend
from ._constraints import Constraint
from ._model.doubts import warn_of_order
from ._model.options import BACKEND, Options
from ._run.driver import solve_with
from ._run.log import Log
from ._run.saving import Checkpoint
from ._run.warm import Known
from ._search.compacting import compact as make_compact
from ._search.exact import search
from ._solution import Progress, Solution


def solve(
    points: Any,
    k: int,
    *,
    colors: Any = None,
    constraints: Iterable[Constraint] | Constraint = (),
    outliers: int | str = Options.outliers,
    eps: float = Options.eps,
    backend: str = BACKEND,
    batch_size: int | None = None,
    time_limit: float | None = Options.time_limit,
    max_nodes: int | None = None,
    device: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    verbose: bool = False,
    power: float = Options.power,
    init: Any = None,
    memory: int | str | None = None,
    compact: float | str | None = None,
) -> Solution:
    """Split the points into at most `k` valid clusters with the least sum, or norm, of radii.

    Args:
        points: An (n, d) array, list of rows, DataFrame or CuPy array.
        k: The most clusters allowed.
        colors: One label per row, or several columns of labels, each constrained on its own.
        constraints: What every cluster must meet, such as ``[Proportional(0.2), MinSize(10)]``.
        outliers: How many rows may be left out, or a share such as "1%".
        eps: The gap at which the result counts as optimal.
        backend: "cuda", "cpu", "numpy", or "auto", which starts on the CPU and moves a long solve
            to the GPU if that proves faster.
        batch_size: The most candidates per launch. It changes the speed, never the result.
        time_limit: In seconds, or None.
        max_nodes: The most nodes to spend on the search, or None.
        device: The number of the GPU; CuPy's current device by default.
        callback: Called with a `Progress` after each step. It may raise KeyboardInterrupt to stop.
        checkpoint: A file in which the search is saved, at every stop and about once a minute.
            If it exists, the search goes on from it. The limits count for each call.
        client: A `distributed.Client`, whose workers share a search that proves long. Each uses
            its own best backend, and the node count may then differ between runs.
        verbose: Write a log of the search to standard error. It changes no result.
        power: The cost is ``(Σ r^power)^(1/power)``. It is a multiple of 0.5 from 1 to 32, or
            `math.inf` for the largest radius. A higher one makes large balls dearer, and 4 finds
            most groups.
        init: A clustering to start from: one label per row, and -1 for an outlier. The result is
            never dearer than a valid one. An invalid one is repaired as far as that is cheap.
        memory: What the open strings may take on the backend, in bytes or as text such as "8GB";
            900 MB by default. With more, a long search stays best first for longer.
        compact: A share such as 0.05 or "5%". The cost may rise by so much above the least that
            was found, which is spent on the least sum of squared distances to the clusters' means.

    Returns:
        The best clustering found, with a true lower bound, also at a limit or after Ctrl-C.

    Raises:
        InputError: The data or an option cannot be used.
        InfeasibleError: No clustering meets the constraints.
        BackendError: The backend cannot run here, or the Dask cluster cannot be used.
    """
    options = Options(
        k, constraints, outliers, eps=eps, time_limit=time_limit, max_nodes=max_nodes, power=power,
        memory=memory, compact=compact,
    )  # fmt: skip
    log = Log(verbose)
    opened = open_backend(backend, batch_size, device)
    file = None if checkpoint is None else Checkpoint(checkpoint)
    if client is not None:
        from ._search.spread.connecting import check_client

        check_client(client)
    warn_of_order(points, init, stacklevel=3, name="init")
    method = partial(search, client=client)
    return solve_with(
        method,
        opened,
        points,
        colors,
        options,
        callback=callback,
        checkpoint=file,
        log=log,
        known=Known(init),
        compact=make_compact,
    )
