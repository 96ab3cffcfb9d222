"""SIGTERM and SIGHUP end a command as Ctrl-C does. Only the command installs handlers."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# A shell, `timeout` and a service manager each send several signals for one stop, and a second
# interrupt would give up the result.
ONE_STOP = 10.0  # seconds


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so."""
    with ExitStack() as stack:
        for number in _ENDING if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def signals_interrupt() -> AbstractContextManager[None]:
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() > last + ONE_STOP:
            last = time.monotonic()
            raise KeyboardInterrupt

    return _handled_by(interrupt)


def signals_ignored() -> AbstractContextManager[None]:
    """For writing the result, which is all that such a signal asks for."""
    return _handled_by(lambda *_: None)
