"""Linear and integer programmes, solved by HiGHS on one thread.

Nothing that comes back is trusted: callers recheck an answer, or use it only as a hint.
"""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np

from .clock import Clock, TimeUp
from .types import Array, Floats

Interval = tuple[Array | float, Array | float]


class Programme(NamedTuple):
    """Minimise ``costs @ x`` with x in `values` and ``columns.T @ x`` in `sums`.

    `columns` is dense, with one row per variable. `integral` says which variables are whole.
    """

    costs: Floats
    values: Interval
    columns: Array
    sums: Interval
    integral: Array | bool = False


class Answer(NamedTuple):
    """`values` and `duals` mean something only if `solved`; `infeasible` is HiGHS's proof."""

    solved: bool
    infeasible: bool
    values: Floats
    duals: Floats


def _load(highs: Any, programme: Programme) -> None:
    variables, sums = programme.columns.shape
    variable, row = np.nonzero(programme.columns)
    by_columns, minimise, offset = 1, 1, 0.0
    highs.passModel(
        variables, sums, len(row), by_columns, minimise, offset,
        programme.costs,
        *(np.full(variables, end, float) for end in programme.values),
        *(np.full(sums, end, float) for end in programme.sums),
        np.searchsorted(variable, np.arange(variables)),
        row,
        programme.columns[variable, row],
        np.full(variables, programme.integral, np.int32),
    )  # fmt: skip


def minimise(programme: Programme, clock: Clock, **settings: object) -> Answer:
    """`settings` are options of HiGHS. The time limit and Ctrl-C end it with their exceptions."""
    import highspy

    clock.check()
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    settings |= {"output_flag": False, "threads": 1, "time_limit": clock.left}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    _load(highs, programme)
    _run(highs)
    status, found = highs.getModelStatus(), highs.getSolution()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise TimeUp
    return Answer(
        status == highspy.HighsModelStatus.kOptimal,
        status == highspy.HighsModelStatus.kInfeasible,
        np.array(found.col_value),
        np.array(found.row_dual),
    )


def _run(highs: Any) -> None:
    """Run HiGHS in a thread of its own, so that this one can see Ctrl-C.

    HiGHS keeps a pool per calling thread, so the caller's own use of it is not disturbed either.
    """
    abandoned: list[bool] = []
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(abandoned)))
    worker = threading.Thread(target=highs.run, name="gpu-msr HiGHS")
    try:
        worker.start()
        worker.join()
    finally:
        abandoned.append(True)  # a linear programme is short, and is left to end by itself
