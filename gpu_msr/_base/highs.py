"""Linear and integer programmes, solved by HiGHS on one thread.

Callers recheck a solution and its duals, or use them only as hints. The one answer that is trusted
is "infeasible", and only from a run without presolve, where HiGHS has had most of its faults.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._errors import BackendError, BackendWarning
from .clock import Clock, TimeUp
from .text import first_line
from .types import Array, Floats
from .waiting import run_aside

Interval = tuple[Array | float, Array | float]


class NoHighsError(BackendError):
    """HiGHS does not load. The message has the cause and the remedy."""


class Sparse(NamedTuple):
    """The entries of a matrix with one row per variable, in the order of the variables."""

    variables: Array
    sums: Array
    values: Floats
    shape: tuple[int, ...]

    @classmethod
    def of(cls, blocks: Iterable[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Sparse:
        """From blocks of variables, sums and values, which are broadcast and do not overlap."""
        spread = [[part.ravel() for part in np.broadcast_arrays(*block)] for block in blocks]
        variables, sums, values = map(np.concatenate, zip(*spread, strict=True))
        order = np.argsort(variables, kind="stable")
        order = order[values[order] != 0]
        return cls(variables[order], sums[order], values[order].astype(float), shape)

    @classmethod
    def of_dense(cls, matrix: Array) -> Sparse:
        variables, sums = np.nonzero(matrix)
        return cls(variables, sums, matrix[variables, sums].astype(float), matrix.shape)

    @property
    def starts(self) -> Array:
        return np.searchsorted(self.variables, np.arange(self.shape[0]))


class Programme(NamedTuple):
    """Minimise ``costs @ x`` with x in `values` and ``columns.T @ x`` in `sums`.

    `columns` has one row per variable. `integral` says which variables are whole.
    """

    costs: Floats
    values: Interval
    columns: Any  # an array, or `Sparse`
    sums: Interval
    integral: Array | bool = False


class Answer(NamedTuple):
    """`values` count if `feasible`, and `duals` if `solved`; `infeasible` is HiGHS's proof."""

    solved: bool
    feasible: bool
    infeasible: bool
    values: Floats
    duals: Floats


def _load(highs: Any, programme: Programme) -> None:
    given = programme.columns
    matrix, (variables, sums) = (
        given if type(given) is Sparse else Sparse.of_dense(given),
        given.shape,
    )
    by_columns, minimise, offset = 1, 1, 0.0
    highs.passModel(
        variables, sums, len(matrix.sums), by_columns, minimise, offset,
        programme.costs,
        *(np.full(variables, end, float) for end in programme.values),
        *(np.full(sums, end, float) for end in programme.sums),
        matrix.starts, matrix.sums, matrix.values,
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


def highs_loads(without: str) -> bool:
    """If it does not, warn that the solve goes on without the part of that name."""
    try:
        load_highs()
    except NoHighsError as error:
        warnings.warn(f"going on without the {without}: {error}", BackendWarning, stacklevel=3)
        return False
    return True


def minimise(programme: Programme, clock: Clock, **settings: object) -> Answer:
    """`settings` are options of HiGHS. The time limit and Ctrl-C end it with their exceptions."""
    answer = _minimise(programme, clock, settings)
    if not answer.solved and settings.get("presolve") != "off":
        return _minimise(programme, clock, settings | {"presolve": "off"})
    return answer


def _minimise(programme: Programme, clock: Clock, settings: dict[str, object]) -> Answer:
    return Model(programme, **settings).solve(clock)


class Model:
    """A programme that can be changed, and is then solved from its last basis."""

    def __init__(self, programme: Programme, **settings: object) -> None:
        self._highspy = load_highs()
        self._highs = self._highspy.Highs()
        for name, value in (settings | {"output_flag": False, "threads": 1}).items():
            self._highs.setOptionValue(name, value)
        _load(self._highs, programme)
        self.iterations = 0  # of the simplex method, in the last solve

    def solve(self, clock: Clock, **settings: object) -> Answer:
        highs, statuses = self._highs, self._highspy.HighsModelStatus
        clock.check()
        # HiGHS counts its time from the first solve on.
        for name, value in (settings | {"time_limit": highs.getRunTime() + clock.left}).items():
            highs.setOptionValue(name, value)
        _run(highs)
        status, found, info = highs.getModelStatus(), highs.getSolution(), highs.getInfo()
        if status == statuses.kTimeLimit:
            raise TimeUp
        self.iterations = max(info.simplex_iteration_count, 0)
        return Answer(
            status == statuses.kOptimal,
            info.primal_solution_status == self._highspy.kSolutionStatusFeasible,
            status == statuses.kInfeasible,
            np.array(found.col_value),
            np.array(found.row_dual),
        )

    def add_variables(self, costs: Floats, columns: Array) -> None:
        """Each is at least 0, and has a row of `columns`."""
        matrix, count = Sparse.of_dense(columns), len(costs)
        self._highs.addCols(
            count, costs, np.zeros(count), np.full(count, np.inf),
            len(matrix.sums), matrix.starts, matrix.sums, matrix.values,
        )  # fmt: skip

    def add_sums(self, least: float, rows: Array) -> None:
        """Each has a row of `rows`, with a number for every variable."""
        matrix, count = Sparse.of_dense(rows), len(rows)
        self._highs.addRows(
            count, np.full(count, least), np.full(count, np.inf),
            len(matrix.sums), matrix.starts, matrix.sums, matrix.values,
        )  # fmt: skip

    def remove_variables(self, variables: Array) -> None:
        self._highs.deleteCols(len(variables), variables)

    def remove_sums(self, sums: Array) -> None:
        self._highs.deleteRows(len(sums), sums)


def _run(highs: Any) -> None:
    """HiGHS keeps a pool per calling thread, so the caller's own use of it is not disturbed.

    A linear programme is short, and is left to end by itself.
    """
    abandoned: list[bool] = []
    highs.cbMipInterrupt.clear()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(abandoned)))
    run_aside(highs.run, lambda: abandoned.append(True))
