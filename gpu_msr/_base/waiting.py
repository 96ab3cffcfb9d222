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
    call: Callable[[], T], call_off: Callable[[], object], clock: Clock | None = None
) -> T:
    """Run `call` in a thread of its own, because only Python code can see a signal.

    If the wait is cut short, `call_off` must make it return soon, and its result is discarded.
    With a `clock`, the time limit does that too, and the end of the call is then awaited.
    """
    result: Future[T] = Future()

    def work() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(call())
            except BaseException as error:
                result.set_exception(error)

    try:
        threading.Thread(target=work, name="gpu-msr native call").start()
        while not wait([result], LOOK_SECONDS).done:
            if clock:
                clock.check()
    except BaseException:
        call_off()
        if clock and not result.cancel():
            wait([result])  # it may write to arrays that the caller is about to free
        raise
    return result.result()
