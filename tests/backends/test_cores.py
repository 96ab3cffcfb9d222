"""The threads of the `cpu` backend."""

import math
import os
import subprocess
import sys

import pytest

from gpu_msr._backends import cores

V1 = {"cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/\n", {".": {"cpu.max": "150000 100000\n"}}, 1.5),
        ("0::/\n", {".": {"cpu.max": "max 100000\n"}}, math.inf),
        ("0::/a/b\n", {"a": {"cpu.max": "200000 100000"}, "a/b": {"cpu.max": "8 1"}}, 2),
        ("3:cpu,cpuacct:/docker/1f\n", {"cpu,cpuacct": V1 | {"cpu.cfs_quota_us": "50000\n"}}, 0.5),
        ("3:cpuset:/x\n2:cpu:/\n", {"cpu": V1 | {"cpu.cfs_quota_us": "-1\n"}}, math.inf),
        (None, {}, math.inf),
    ],
)
def test_a_containers_quota_is_found(groups, files, quota, tmp_path):
    if groups:
        (tmp_path / "proc/self").mkdir(parents=True)
        (tmp_path / "proc/self/cgroup").write_text(groups)
    for folder, contents in files.items():
        (group := tmp_path / "sys/fs/cgroup" / folder).mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            (group / name).write_text(text)
    assert cores.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "threads"), [(0.5, 1), (2.5, 3), (math.inf, 64)])
def test_the_quota_limits_the_threads_unless_they_are_given(quota, threads, monkeypatch):
    monkeypatch.delenv("GPU_MSR_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert cores.chosen_threads() == threads
    monkeypatch.setenv("GPU_MSR_THREADS", "7")
    assert cores.chosen_threads() == 7


FORKING = """
import os, sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np, gpu_msr

def cost(_=None, callback=None):
    points = np.random.RandomState(0).rand(2000, 2)
    return gpu_msr.solve(points, 9, backend="cpu", max_nodes=8000, callback=callback).cost

def fork(progress):  # while the helpers are still there
    if progress.nodes > 5000 and not children:
        children.append(os.fork())

children, expected = [], cost()
same = cost(callback=fork) == expected
if not children[0]:
    os._exit(not same)
assert same and os.waitpid(children[0], 0)[1] == 0
with ThreadPoolExecutor(3) as threads:
    assert set(threads.map(cost, range(6))) == {expected}
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_helpers_survive_a_fork_and_solves_side_by_side(cpu):
    command, env = [sys.executable, "-c", FORKING], os.environ | {"GPU_MSR_THREADS": "4"}
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
