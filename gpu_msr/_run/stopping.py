"""However a method ends, give it a status, tidy its clustering and save its checkpoint."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Callable
from contextlib import suppress

from .._backends import DeviceError
from .._base.clock import Clock, TimeUp
from .._base.text import first_line
from .._errors import BackendWarning
from .._solution import gap_between
from .state import START, Run
from .tidying import tidy
from .writing_up import clusters_of

# A method improves the incumbent and the bound, and returns its status unless it is stopped first.
Method = Callable[[Run], str]
STOPPED = ("time_limit", "memory_limit", "interrupted")
COMPACTED = "compacted"  # the least cost is proved, but the result costs more
# The time that is kept for that: a share of the limit at most, and more seconds for large tables.
COMPACTING_SHARE, COMPACTING_SECONDS = 0.35, 2.0


def status_of(
    method: Method | None, compact: Callable[[Run], None] | None, run: Run, saved_cost: float
) -> str:
    """Without a `method`, the run has been interrupted already.

    `saved_cost` is that in the checkpoint, or infinite. Nothing is saved if the open work is lost
    with a GPU, or if the file has it all.
    """
    status = ""

    def save() -> None:
        if run.open_work or run.nodes or run.best.cost < saved_cost:
            run.save(final=True)

    def see_through(step: Callable[[], None]) -> None:
        """After a first Ctrl-C it is done again. After a second the caller will not wait."""
        nonlocal status
        try:
            step()
        except KeyboardInterrupt:
            if status == "interrupted":
                raise
            status = "interrupted"
            step()

    limit = run.clock.limit
    if compact:
        size = run.problem.k * len(run.problem.points)
        run.clock.limit -= min(COMPACTING_SHARE * limit, COMPACTING_SECONDS * (1 + size / 2e5))
    try:
        status = _within_limits(method, run) if method else "interrupted"
        with suppress(MemoryError):  # the incumbent is whole at every moment
            see_through(lambda: tidy(run, hurried=status == "interrupted"))
    except DeviceError:
        raise
    except BaseException:
        save()
        raise
    see_through(save)
    run.clock.limit = limit
    return _compacted(compact, run, status) if compact else status


def _compacted(compact: Callable[[Run], None], run: Run, status: str) -> str:
    """The checkpoint has been saved, so it keeps the cheapest clustering."""
    run.least_cost = run.problem.objective.norm(clusters_of(run).radii)
    if status == "interrupted":
        return status
    if gap_between(run.least_cost, min(run.lower_bound, run.least_cost)) <= run.options.eps:
        status = COMPACTED
    if run.best.cost:
        try:
            with suppress(MemoryError), run.counting("compacting"):
                compact(run)
        except KeyboardInterrupt:
            return "interrupted"
    return status


def _within_limits(method: Method, run: Run) -> str:
    run.backend.clock = run.clock
    try:
        with run.counting(START):
            run.best.refine()
        return method(run)
    except TimeUp:
        return "time_limit"
    except KeyboardInterrupt:
        return "interrupted"
    except MemoryError as error:
        if isinstance(error, DeviceError) and not run.nodes:  # too small a GPU; nothing is lost
            raise
        shortage = first_line(error)
    except Exception as error:
        # An extension module that is interrupted while it loads reports an error of its own.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return "interrupted"
        raise
    finally:
        run.backend.clock = Clock()  # writing up has no limit
    gc.collect()  # what the method held is needed for tidying and saving
    message = f"the search has stopped for lack of memory: {shortage}"
    warnings.warn(message, BackendWarning, stacklevel=2)
    return "memory_limit"
