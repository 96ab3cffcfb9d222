"""The threads that run native calls while the caller looks at the clock."""

import os
import threading
import time
import weakref

import numpy as np
import pytest

from gpu_msr._base import waiting
from gpu_msr._base.clock import Clock


def aside(call):
    return waiting.run_aside(call, lambda: None, Clock(30))


def until_it_waits():
    while not any(not entry.done() for entry in waiting._idle):
        time.sleep(0.001)


@pytest.fixture
def lingering(monkeypatch):
    """A thread that is done waits until the test ends."""
    monkeypatch.setattr(waiting, "LOOK_SECONDS", 60)
    monkeypatch.setattr(waiting, "_idle", idle := [])
    yield
    monkeypatch.setattr(waiting, "LOOK_SECONDS", 0)
    while idle:
        idle.pop().set_result(lambda: None)


def test_a_thread_takes_the_next_call_and_keeps_nothing_of_the_last(lingering):
    first = aside(threading.current_thread)
    until_it_waits()
    second, array = aside(lambda: (threading.current_thread(), np.zeros(3)))
    kept = weakref.ref(array)
    del array
    until_it_waits()
    assert first is second is not threading.current_thread() and kept() is None


def test_a_thread_without_work_ends_and_is_replaced():
    (first := aside(threading.current_thread)).join(30)
    assert not first.is_alive() and aside(threading.current_thread) is not first


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_thread(lingering):
    aside(int)
    until_it_waits()
    if not (child := os.fork()):
        os._exit(len(waiting._idle))
    assert os.waitpid(child, 0)[1] == 0
