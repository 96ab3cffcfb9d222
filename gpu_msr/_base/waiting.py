"""Wait for native code in a way that the time limit and Ctrl-C can end."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from typing import TypeVar

from .clock import Clock

T = TypeVar("T")
LOOK_SECONDS = 0.02  # between looks at the clock

# A new thread costs more than a small linear programme. So one that is done waits for as long for
# more work, which is the result of its entry here.
_idle: list[Future[Callable[[], None]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _idle.clear())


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
    with suppress(IndexError):
        while True:
            with suppress(InvalidStateError):  # that thread has ended
                return _idle.pop().set_result(work)
    first: Future[Callable[[], None]] = Future()
    first.set_result(work)
    try:
        threading.Thread(target=_serve, args=([first],), name="gpu-msr native call").start()
    except RuntimeError as error:  # there is no room for its stack
        raise MemoryError(str(error)) from None


def _serve(entries: list[Future[Callable[[], None]]]) -> None:
    """It holds on to no work that is done, since that may have large arrays."""
    while not entries[0].cancel():
        entries.pop().result()()
        entries.append(Future())
        _idle.append(entries[0])
        wait(entries, LOOK_SECONDS)
