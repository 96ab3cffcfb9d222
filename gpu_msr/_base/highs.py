"""Linear and integer programmes, solved by HiGHS on one thread.

Callers recheck a solution and its duals, or use them only as hints. The one answer that is trusted
is "infeasible", and only from a run without presolve, where HiGHS has had most of its faults.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._errors import BackendError
from .clock import Clock, TimeUp
from .text import first_line
from .types import Array, Floats
from .waiting import run_aside

Interval = tuple[Array | float, Array | float]


class NoHighsError(BackendError):
    """HiGHS does not load. The message has the cause and the remedy."""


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


def load_highs() -> Any:
    """OR-Tools brings a HiGHS library of the same name, and only the first to be loaded counts."""
    try:
        import highspy
    except (ImportError, OSError) as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise NoHighsError(
            f"HiGHS does not load ({first_line(error)}); run pip install --upgrade highspy, or "
            "solve in a process that has not imported another copy of HiGHS, as OR-Tools has one"
        ) from None
    return highspy


def minimise(programme: Programme, clock: Clock, **settings: object) -> Answer:
    """`settings` are options of HiGHS. The time limit and Ctrl-C end it with their exceptions."""
    answer = _minimise(programme, clock, settings)
    if not answer.solved and settings.get("presolve") != "off":
        return _minimise(programme, clock, settings | {"presolve": "off"})
    return answer


def _minimise(programme: Programme, clock: Clock, settings: dict[str, object]) -> Answer:
    highspy = load_highs()
    clock.check()
    highs = highspy.Highs()
    settings = settings | {"output_flag": False, "threads": 1, "time_limit": clock.left}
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
    """HiGHS keeps a pool per calling thread, so the caller's own use of it is not disturbed.

    A linear programme is short, and is left to end by itself.
    """
    abandoned: list[bool] = []
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(abandoned)))
    run_aside(highs.run, lambda: abandoned.append(True))
