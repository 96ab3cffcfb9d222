import gc
import importlib
import os
import signal
import sys
import threading

import numpy as np
import pytest
from click.testing import CliRunner
from emulator.build import COMPILER
from emulator.standin import Gpu

from gpu_msr._backends import auto, cuda_compiler, placing, survey
from gpu_msr._backends.cuda import CudaBackend
from gpu_msr._backends.host import HostBackend
from gpu_msr._backends.queued import QueuedBackend
from gpu_msr._base import highs
from gpu_msr._base.integer import search as branching
from gpu_msr._cli.main import main
from gpu_msr._run import attempt
from gpu_msr._search import schedule
from gpu_msr._search.bounds import chain, subsets
from gpu_msr._search.heuristics import improving, linkage
from gpu_msr.kernels.constants import K
from gpu_msr.kernels.signatures import signatures


def pytest_collection_finish():
    """What is imported stays, and each collection of garbage would look through all of it."""
    gc.collect()
    gc.freeze()


def require(present, reason):
    """Skip without something optional, except in CI, where nothing may go untested."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, and Python then installs no handler."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def missing():
    """Why each real backend cannot run, or None."""
    return survey()


@pytest.fixture(scope="session")
def cpu(missing):
    require(not missing["cpu"], missing["cpu"])
    return "cpu"


@pytest.fixture
def no_first_bound(monkeypatch):
    monkeypatch.setattr(attempt, "first_bound", lambda problem: 0.0)


@pytest.fixture
def no_first_guess(monkeypatch, no_first_bound):
    """Without the first guess a false pruning rule cannot hide behind a lucky incumbent."""
    monkeypatch.setattr(linkage.Cuts, "offer_best_cut", lambda self, linkage: None)
    monkeypatch.setattr(subsets, "MOST_ROWS", 0)


@pytest.fixture
def all_parts_at_once(monkeypatch):
    monkeypatch.setattr(schedule, "HEAD_START", 0.0)


@pytest.fixture
def long_after(monkeypatch):
    """A function that lets the brief parts take a search of so many nodes for a long one."""

    def patch(nodes):
        for module, times in ((chain, 1), (improving, 2)):
            monkeypatch.setattr(module, "AFTER_NODES", times * nodes)

    return patch


@pytest.fixture(scope="session")
def real_cupy():
    require(
        importlib.util.find_spec("cupy"), "CuPy is not installed; add the extra cuda12 or cuda13"
    )
    return importlib.import_module("cupy")


@pytest.fixture
def all_on_the_card(monkeypatch):
    """The tests' jobs are small, and would not reach the kernels that they are about."""
    for name in ("ROUND_TRIP", "FEW_TEAMS", "FEW_LANES", "FEW_CREWS", "LARGEST_MIRROR"):
        monkeypatch.setattr(placing, name, -1)


@pytest.fixture
def emulate(monkeypatch, all_on_the_card, missing, tmp_path_factory):
    """A function that puts an emulated GPU behind `import cupy`."""
    require(COMPILER and sys.platform == "linux", "the emulator needs Linux and g++")

    def install(**options):
        gpu = Gpu(**options)
        monkeypatch.setitem(sys.modules, "cupy", gpu.module)
        monkeypatch.setattr(cuda_compiler, "start_compiler", gpu.start_compiler)
        monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        return gpu

    return install


@pytest.fixture(params=[(1, "forward"), (4, "backward"), (K.MOST_TEAMS, "random")], ids=str)
def crews(request, emulate, monkeypatch):
    """An emulated GPU with one size for all crews and squads, and one order of its lanes."""
    (teams, order), shape_of = request.param, QueuedBackend.shape_of

    def fixed(backend, job, items):
        blocks = {"CREW": items, "SQUAD": -(-items // K.LANES)}.get(signatures()[job.kernel].worker)
        return (blocks, teams * K.LANES) if blocks else shape_of(backend, job, items)

    monkeypatch.setattr(QueuedBackend, "shape_of", fixed)
    return emulate(order=order)


@pytest.fixture
def one_by_one(monkeypatch):
    """Every kernel of a series goes through `dispatch` and `launch`, where a test can meddle."""
    monkeypatch.delattr(HostBackend, "dispatch_series")
    monkeypatch.setattr(CudaBackend, "_is_plain", lambda *entry: False)


@pytest.fixture
def box(emulate, monkeypatch, cpu, one_by_one):
    """An emulated GPU, and a clock that only launches move: each by its backend's `seconds`."""
    gpu, now = emulate(), [0.0]
    gpu.seconds, gpu.launched = {"cpu": 0.05, "cuda": 0.005}, []

    def timed(launch):
        def call(self, *args):
            now[0] += gpu.seconds[self.name]
            gpu.launched.append(self.name)
            return launch(self, *args)

        return call

    def start_and_wait(thread):
        threading.Thread.start(thread)
        thread.join()

    for backend in (HostBackend, CudaBackend):
        monkeypatch.setattr(backend, "launch", timed(backend.launch))
    monkeypatch.setattr(auto, "perf_counter", lambda: now[0])
    monkeypatch.setattr(auto._Readier, "start", start_and_wait)
    return gpu


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def cupy(request, missing, all_on_the_card):
    """The CuPy that the cuda backend will find: the stand-in, or the real one with a device."""
    if request.param != "real":
        options = {"flags": ("-O1",)} if "races ignored" in request.param else {}
        return request.getfixturevalue("emulate")(**options).module
    if missing["cuda"]:
        pytest.skip(f"no GPU: {missing['cuda']}")
    return importlib.import_module("cupy")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0, stdin=None):
        result = CliRunner().invoke(main, line, input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def highs_lies(monkeypatch):
    """A function that makes HiGHS give a wrong answer to such a share of the relaxations."""

    def install(share):
        rng = np.random.RandomState(0)

        class Liar(highs.Model):
            def solve(self, clock):
                answer = super().solve(clock)
                if rng.rand() >= share:
                    return answer
                if rng.rand() < 0.3:
                    values = answer.values + rng.randint(-1, 2, len(answer.values))
                    return answer._replace(solved=True, values=values)
                ray = rng.randn(len(answer.duals)) * (rng.rand(len(answer.duals)) < rng.rand())
                return answer._replace(solved=False, ray=ray if rng.rand() < 0.8 else None)

        monkeypatch.setattr(branching, "Model", Liar)

    return install
