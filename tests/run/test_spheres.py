"""Points that are nearly on one sphere, as embeddings are, whose balls have huge supports."""

import os
import signal
import threading

import numpy as np
import pytest
from instances import Instance, bits, interrupted_at

from gpu_msr._backends import host, open_backend
from gpu_msr._base.clock import Clock, TimeUp
from gpu_msr._device import enclosing
from gpu_msr._run import attempt

FORMS = {
    "float16": lambda x: x.astype("f2"),
    "float32": lambda x: x.astype("f4"),
    "float64": lambda x: x,
    "rounded": lambda x: x.round(2),
    "signs": np.sign,
    "far away": lambda x: x + 1e6,
    "tiny": lambda x: x * 1e-200,
}


def sphere(n, d, form="float32"):
    x = np.random.RandomState(0).randn(n, d)
    return FORMS[form](x / np.linalg.norm(x, axis=1)[:, None]).astype(float)


@pytest.fixture
def few_pivots(monkeypatch):
    """So that small balls are loose, whose exact radii the pivots could find."""

    def limit():
        monkeypatch.setattr(enclosing, "PIVOT_WORK", 0)
        monkeypatch.setattr(enclosing, "LEAST_PIVOTS", 6)

    return limit


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n", [60, 700])
def test_a_loose_ball_is_refined_to_a_share_of_eps(n, form, few_pivots, cpu):
    instance = Instance(sphere(n, 33, form), 1)
    exact = instance.solve(eps=1e-7, time_limit=None)
    assert exact.status == "optimal"
    few_pivots()
    assert instance.solve(time_limit=1e-9).cost > 1.001 * exact.cost
    instance.check(refined := instance.run(lambda run: "node_limit"))
    assert exact.lower_bound <= refined.cost <= exact.cost * (1 + 1e-4 / 4)


@pytest.mark.parametrize("form", ["float32", "rounded", "tiny"])
def test_the_result_is_as_cheap_as_what_was_proved(form, few_pivots, cpu, tmp_path):
    """Neither pivots nor steps find the tree's centres again, so they must be kept."""
    instance = Instance(sphere(40, 20, form), 2)
    best = instance.solve(eps=1e-8, time_limit=None).cost
    few_pivots()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enclosing, "MOST_STEPS", 1)
        for _ in range(2):
            found = instance.solve(time_limit=None, checkpoint=tmp_path / "c")
            instance.check_optimal(found, best)


def test_loose_balls_have_the_same_bits_everywhere(few_pivots, cpu, cupy):
    few_pivots()
    instance = Instance(sphere(80, 34), 2, outliers=1)
    found = [bits(instance.solve(backend=name, max_nodes=20)) for name in ("numpy", "cpu", "cuda")]
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("form", ["float16", "float32", "rounded", "signs"])
def test_embeddings_get_a_good_ball_and_a_bound_at_once(form, cpu):
    instance = Instance(sphere(1000, 384, form), 10)
    instance.check(found := instance.solve(time_limit=None, max_nodes=1))
    assert found.cost < 1.0001 * np.linalg.norm(instance.points, axis=1).max()
    assert found.gap < 0.5


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # in generators
def test_an_interrupt_in_the_first_ball_gives_a_result(few_pivots, cpu, monkeypatch):
    few_pivots()
    instance, real, stopped = Instance(sphere(600, 33), 3), attempt.Incumbent, []

    def interrupted(*args):
        if stopped:
            return real(*args)
        stopped.append(interrupted_at(call, lambda: real(*args))[0] is None)
        raise KeyboardInterrupt

    monkeypatch.setattr(attempt, "Incumbent", interrupted)
    for call in (5, 50, 150):  # noqa: B007 - `interrupted` reads it
        stopped.clear()
        instance.check(found := instance.solve(backend=cpu))
        assert stopped == [True] and found.status == "interrupted" and found.lower_bound > 0


def test_a_limit_amid_the_refining_keeps_the_best_ball_so_far(few_pivots, cpu, monkeypatch):
    few_pivots()
    instance, costs = Instance(sphere(600, 33, "rounded"), 3), []
    for checks in (1, 30, 90):
        ticks = iter(range(10**9))
        monkeypatch.setattr(Clock, "seconds", property(lambda self, ticks=ticks: next(ticks)))
        instance.check(found := instance.solve(time_limit=checks))
        assert (found.status, found.nodes) == ("time_limit", 0)
        costs.append(found.cost)
    assert costs[0] > costs[1] > costs[2]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", [TimeUp, KeyboardInterrupt])
def test_a_ball_that_would_take_minutes_is_called_off(stop, cpu, monkeypatch):
    def run_aside(call, call_off, clock):
        if stop is TimeUp:
            return real(call, call_off, Clock(0.1))
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        return real(call, call_off, clock)

    real, points, jobs = host.run_aside, sphere(3000, 1000), []
    with open_backend(cpu) as backend, monkeypatch.context() as patch:
        patch.setattr(enclosing, "LEAST_PIVOTS", 10**6)
        patch.setattr(host, "run_aside", run_aside)
        patch.setattr(backend, "run", lambda job, n: jobs.append(job) or backend.dispatch(job, n))
        rows, lists = backend.upload(points, "f8"), (np.arange(3000), np.array([3000]))
        with pytest.raises(stop):
            enclosing.enclose_lists(backend, rows, *lists)
        assert backend.download(jobs[0].args["radii"])[0] < 1 - 1e-5  # it has not converged
        patch.undo()
        assert enclosing.enclose_lists(backend, rows, *lists)[1][0] > 0.99
