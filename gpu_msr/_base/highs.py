"""Linear programmes, solved by HiGHS on one thread.

No answer is trusted. Callers recheck a solution, its duals or a ray, or use them only as hints.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._errors import BackendError, BackendWarning
from .clock import Clock
from .text import first_line
from .types import Array, Floats
from .waiting import run_aside

Interval = tuple[Array | float, Array | float]

_SETTINGS = {"output_flag": False, "threads": 1, "presolve": "off"}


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

    `columns` has one row per variable.
    """

    costs: Floats
    values: Interval
    columns: Any  # an array, or `Sparse`
    sums: Interval


class Answer(NamedTuple):
    """`values` and `duals` are the best if it is `solved`.

    A `ray` has a weight for each sum, and is HiGHS's reason for calling the programme infeasible.
    One that was solved from a given `basis` has its own in the same form.
    """

    solved: bool
    values: Floats
    duals: Floats
    ray: Floats | None
    basis: Array | None = None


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
        np.zeros(variables, np.int32),  # none is whole
    )  # fmt: skip


def _start_at(highs: Any, basis: Array) -> None:
    """HiGHS completes an *alien* basis, and mends one that is singular."""
    highspy, variables = load_highs(), highs.getNumCol()
    kinds = highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic
    no_surplus = basis & (basis.cumsum() <= highs.getNumRow())
    statuses, start = [kinds[is_basic] for is_basic in no_surplus.tolist()], highspy.HighsBasis()
    start.col_status, start.row_status = statuses[:variables], statuses[variables:]
    start.alien = True
    highs.setBasis(start)


def _basis_of(highs: Any) -> Array | None:
    status, basic = highs.getBasicVariables()  # sum i is -1 - i
    if status != load_highs().HighsStatus.kOk:
        return None
    variables = highs.getNumCol()
    basis = np.zeros(variables + len(basic), bool)
    basis[np.where(basic < 0, variables - 1 - basic, basic)] = True
    return basis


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


def minimise(
    programme: Programme, clock: Clock, basis: Array | None = None, **settings: Any
) -> Answer:
    """`settings` are options of HiGHS. The time limit and Ctrl-C end it with their exceptions."""
    return Model(programme, **settings).solve(clock, basis)


class Model:
    """A programme that is solved from its last basis, after its ranges or costs have changed."""

    def __init__(self, programme: Programme, **settings: Any) -> None:
        """Presolve is off: it gives no ray, cannot be interrupted, and has had the most faults."""
        highspy = load_highs()
        self._highs, self._statuses = highspy.Highs(), highspy.HighsModelStatus
        for name, value in (_SETTINGS | settings).items():
            self._highs.setOptionValue(name, value)
        _load(self._highs, programme)
        self._abandoned = abandoned = threading.Event()
        for callback in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(abandoned.is_set()))

    def solve(self, clock: Clock, basis: Array | None = None) -> Answer:
        """The simplex method starts near a `basis`: which variables, and then sums, are basic.

        After the time limit or Ctrl-C the model is of no more use, and HiGHS is not awaited. It
        keeps a pool per calling thread, so the caller's own use of it is not disturbed.
        """
        clock.check()
        return run_aside(lambda: self._solve(basis), self._abandoned.set, clock, awaited=False)

    def _solve(self, start: Array | None) -> Answer:
        highs, ray = self._highs, None
        if start is not None and start.any():
            _start_at(highs, start)
        highs.run()
        status, found = highs.getModelStatus(), highs.getSolution()
        if status == self._statuses.kMemoryLimit:
            raise MemoryError("no memory for a linear programme")
        if status == self._statuses.kInfeasible and highs.getDualRayExist()[1]:
            ray = np.array(highs.getDualRay()[2])
        solved = status == self._statuses.kOptimal
        basis = _basis_of(highs) if solved and start is not None else None
        return Answer(solved, np.array(found.col_value), np.array(found.row_dual), ray, basis)

    def set_costs(self, costs: Floats) -> None:
        """Of all variables."""
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_ranges(self, low: Floats, high: Floats) -> None:
        """Of all variables."""
        self._highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
