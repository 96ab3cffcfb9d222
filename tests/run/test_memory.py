"""A search that runs out of memory goes on with less, or returns what it has."""

import json
import subprocess
import sys
from itertools import count

import numpy as np
import pytest
from instances import Instance, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._backends.base import Backend
from gpu_msr._device import pool
from gpu_msr._run import stopping
from gpu_msr._search.bounds.lagrangian.bound import LagrangianBound
from gpu_msr._search.tree.waves import Tree

pytestmark = pytest.mark.usefixtures("cpu")

CLOUD = Instance(np.random.RandomState(0).rand(300, 3), 10)


def fail_when(monkeypatch, owner, name, when):
    """Returns the counter of the calls."""
    real, calls = getattr(owner, name), count()

    def failing(*args, **kwargs):
        if when(next(calls)):
            raise MemoryError("none left")
        return real(*args, **kwargs)

    monkeypatch.setattr(owner, name, failing)
    return calls


@pytest.mark.parametrize(("kind", "power"), [("none", 1), ("proportional", 1), ("size", 2)])
def test_no_failed_allocation_loses_the_optimum(kind, power, monkeypatch, no_first_guess):
    instance, recovered = make(0, kind, "random", 1, n=9, k=3, d=2).at(power), 0
    best = instance.optimum()
    with monkeypatch.context() as patch:
        calls = fail_when(patch, Backend, "allocate", lambda _: False)
        instance.solve(backend="cpu")
    for call in range(20, total := next(calls), 1 + total // 60):
        with monkeypatch.context() as patch:
            fail_when(patch, Backend, "allocate", call.__eq__)
            instance.check_optimal(instance.solve(backend="cpu"), best)
            recovered += 1
    assert recovered > 20


@pytest.mark.parametrize("strings_are_lost", [False, True])
def test_it_goes_on_with_less(strings_are_lost, monkeypatch):
    whole = CLOUD.solve()
    fail_when(monkeypatch, Tree, "grow", lambda call: call in (9, 12))
    fail_when(monkeypatch, Tree, "frontier", lambda _: strings_are_lost)
    with pytest.warns(msr.BackendWarning, match="memory has run out.*fewer open strings"):
        found = CLOUD.solve()
    assert (found.status, found.cost) == ("optimal", pytest.approx(whole.cost, 1e-4))


def test_a_part_that_keeps_failing_is_left_out(monkeypatch, all_parts_at_once):
    calls = fail_when(monkeypatch, LagrangianBound, "take_turn", lambda _: True)
    with pytest.warns(msr.BackendWarning, match="without its part 'Lagrangian"):
        assert CLOUD.solve().status == "optimal"
    assert next(calls) == 2


def test_the_best_so_far_is_returned_and_saved(monkeypatch, cli):
    np.save("c.npy", CLOUD.points)
    line, whole = "solve c.npy -k 10 --checkpoint c --out r.json", CLOUD.solve()
    with monkeypatch.context() as patch:
        fail_when(patch, Tree, "grow", lambda call: call >= 12)
        fail_when(patch, stopping, "tidy", lambda _: True)
        result = cli(line)
    assert "Status memory_limit: the memory ran out" in result.stdout
    assert "stopped for lack of memory: none left" in result.stderr
    cli("verify c.npy r.json")
    resumed = cli(f"{line} --json")
    assert "going on from c, after" in resumed.stderr and "after 0" not in resumed.stderr
    assert json.loads(resumed.stdout)["cost"] == pytest.approx(whole.cost, 1e-4)


def test_the_papers_method_keeps_its_clustering_too(monkeypatch):
    def full(_):
        raise MemoryError

    instance = Instance(CLOUD.points, 2)
    monkeypatch.setattr("gpu_msr._run.state.Run.report", full)
    instance.check(found := instance.solve(paper.solve))
    assert found.status == "memory_limit"


def test_a_full_gpu_keeps_the_clustering(emulate, monkeypatch):
    gpu, instance = emulate(), Instance(CLOUD.points[:40], 4)

    def fill(progress):
        gpu.memory = 2000

    monkeypatch.setattr(pool, "FIRST_ROWS", 8)
    with pytest.warns(msr.BackendWarning, match="device 0 is out of memory"):
        instance.check(found := instance.solve(backend="cuda", callback=fill))
    assert found.status == "memory_limit" and found.lower_bound > 0


LIMITED = """
import resource, sys, numpy as np, gpu_msr, highspy
points = np.random.RandomState(0).randn(1000, 8)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[1]) * 2**20,) * 2)
found = gpu_msr.solve(points, 40, max_nodes=60_000, time_limit=None, backend="cpu")
print(found.status, found.lower_bound > 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("megabytes", [40, 150, 800])
def test_a_real_limit_on_the_address_space(megabytes):
    done = subprocess.run([sys.executable, "-c", LIMITED, str(megabytes)], capture_output=True)
    assert done.stdout in (b"node_limit True\n", b"memory_limit True\n"), done.stderr
    assert megabytes < 800 or b"node_limit" in done.stdout
