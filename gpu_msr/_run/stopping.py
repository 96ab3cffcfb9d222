"""However a method ends, give it a status and save its checkpoint."""

from __future__ import annotations

from collections.abc import Callable

from .._backends import DeviceError
from .._base.clock import Clock, TimeUp
from .state import START, Run

# A method improves the incumbent and the bound, and returns its status unless it is stopped first.
Method = Callable[[Run], str]


def status_of(method: Method, run: Run, resumed: bool) -> str:
    """Nothing is saved if the open work is lost, or if the file has it already."""

    def save() -> None:
        if run.open_work or not resumed:
            run.save(final=True)

    try:
        status = _within_limits(method, run)
    except DeviceError:
        raise
    except BaseException:
        save()
        raise
    try:
        save()
    except KeyboardInterrupt:
        if status == "interrupted":  # twice: the caller will not wait
            raise
        save()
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
    except Exception as error:
        # An extension module that is interrupted while it loads reports an error of its own.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return "interrupted"
        raise
    finally:
        run.backend.clock = Clock()  # writing up has no limit
