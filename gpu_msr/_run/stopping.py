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
from .state import START, Run
from .tidying import tidy

# A method improves the incumbent and the bound, and returns its status unless it is stopped first.
Method = Callable[[Run], str]
STOPPED = ("time_limit", "memory_limit", "interrupted")


def status_of(method: Method | None, run: Run, saved_cost: float) -> str:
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
