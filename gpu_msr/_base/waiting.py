"""Wait for native code in a way that the time limit and Ctrl-C can end."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from .clock import Clock

T = TypeVar("T")
LOOK_SECONDS = 0.02  # between looks at the clock


def run_aside(
    call: Callable[[], T], call_off: Callable[[], object], clock: Clock, awaited: bool = True
) -> T:
    """Run `call` in a thread of its own, because only Python code can see a signal.

    If Ctrl-C or the time limit cuts the wait short, `call_off` must make it return soon, and its
    result is discarded. Its end must be `awaited` if it writes to arrays that the caller may free.
    """
    result: Future[T] = Future()

    def work() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(call())
            except BaseException as error:
                result.set_exception(error)

    try:
        _start(work)
        while not wait([result], LOOK_SECONDS).done:
            clock.check()
    except BaseException:
        call_off()
        if not result.cancel() and awaited:
            wait([result])
        raise
    return result.result()


def _start(work: Callable[[], None]) -> None:
    try:
        threading.Thread(target=work, name="gpu-msr native call").start()
    except RuntimeError as error:  # there is no room for its stack
        raise MemoryError(str(error)) from None
