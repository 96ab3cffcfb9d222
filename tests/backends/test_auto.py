"""`auto` starts on the CPU, tries the GPU in a long solve, and goes on with the faster."""

import subprocess
import sys
import warnings

import pytest
from emulator.standin import CUDADriverError
from instances import bits, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._backends import auto

LONG = make(0, "proportional", "random", 1, n=50, k=4, d=2)
NODES = {"max_nodes": 700, "time_limit": None}


def test_a_short_solve_never_imports_cupy(real_cupy, cpu):
    code = (
        "import sys, gpu_msr; found = gpu_msr.solve([0, 1, 5, 9], 2); "
        "sys.exit(found.backend != 'cpu' or 'cupy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-W", "error", "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("cuda_seconds", "winner"), [(0.005, "cuda"), (0.048, "cpu"), (0.5, "cpu")]
)
def test_a_long_solve_ends_on_the_faster_with_the_same_bits(cuda_seconds, winner, box):
    expected = bits(LONG.solve(backend="cpu", **NODES))
    box.seconds["cuda"], box.launched[:] = cuda_seconds, []
    found = LONG.solve(**NODES)
    assert (found.backend, bits(found)) == (winner, expected)
    assert box.launched.index("cuda") >= auto.LONG_SOLVE / box.seconds["cpu"]
    loser = "cpu" if winner == "cuda" else "cuda"
    wasted = box.launched[box.launched.index("cuda") :].count(loser) * box.seconds[loser]
    assert wasted < 0.15 * len(box.launched) * box.seconds["cpu"]
    assert box.used == 0


def test_it_comes_back_when_the_gpu_falls_behind(box):
    expected = bits(LONG.solve(backend="cpu", **NODES))
    box.launched.clear()

    def slow_down(progress):
        if box.launched[-20:] == ["cuda"] * 20:
            box.seconds["cuda"] = 0.2

    found = LONG.solve(**NODES, callback=slow_down)
    assert box.seconds["cuda"] == 0.2
    assert (found.backend, bits(found), box.used) == ("cpu", expected, 0)


def test_the_papers_method_moves_too(box):
    options = {"strings": 60, "eps": 0.1, "time_limit": None}
    expected = bits(LONG.solve(paper.solve, backend="cpu", **options))
    box.seconds = {"cpu": 1.0, "cuda": 0.01}
    found = LONG.solve(paper.solve, **options)
    assert (found.backend, bits(found)) == ("cuda", expected)


def test_the_callers_device_is_used(box):
    with box.module.cuda.Device(1):
        assert LONG.solve(**NODES).backend == "cuda"
    assert box.calls["allocate on 1"] and not box.calls["allocate on 0"]


@pytest.mark.parametrize("state", [{"error": 100}, {"capability": (6, 1)}, {"memory": 3000}])
def test_a_gpu_that_cannot_join_costs_one_warning(state, box):
    expected = bits(LONG.solve(backend="cpu", **NODES))
    vars(box).update(state)
    with pytest.warns(msr.BackendWarning, match="using the cpu backend: ") as caught:
        found = LONG.solve(**NODES)
    assert (found.backend, bits(found), len(caught), box.used) == ("cpu", expected, 1, 0)


def test_the_gpu_may_fail_at_any_call(box, emulate):
    instance = make(1, "proportional", "random", 1, n=10, k=4, d=2)
    best, seconds = instance.optimum(), {"cpu": 0.2, "cuda": 0.001}
    box.seconds = seconds
    assert instance.solve(time_limit=None).backend == "cuda"
    calls = sum(count for what, count in box.calls.items() if "bytes" not in what)
    for failing in [*range(1, calls, calls // 25), *range(calls - 8, calls - 1)]:
        gpu, left, seen = emulate(), iter(range(failing)), []
        gpu.breaks = lambda what: CUDADriverError(702) if next(left, None) is None else None  # noqa: B023
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = instance.solve(time_limit=None, callback=seen.append)
        instance.check(found)
        assert (found.backend, found.status, gpu.used) == ("cpu", "optimal", 0)
        assert found.lower_bound <= best <= found.cost * (1 + 1e-9) <= best * (1 + 2e-4)
        assert ["watchdog" in str(warning.message) for warning in caught] == [True]
        assert [p.lower_bound for p in seen] == sorted(p.lower_bound for p in seen)


def test_ctrl_c_in_a_trial_keeps_the_result(box):
    def interrupt(what):
        if what == "launch" and box.calls[what] == 1:
            raise KeyboardInterrupt

    box.breaks = interrupt
    found = LONG.solve(**NODES)
    LONG.check(found)
    assert (found.backend, found.status, box.used) == ("cpu", "interrupted", 0)


def test_after_a_failure_the_search_goes_on_from_its_checkpoint(box, tmp_path):
    whole = LONG.solve(backend="cpu", time_limit=None)
    LONG.solve(backend="cpu", checkpoint=tmp_path / "c", max_nodes=whole.nodes * 3 // 4)
    box.seconds, box.launched[:] = {"cpu": 0.2, "cuda": 0.001}, []
    box.breaks = lambda _: CUDADriverError(702) if box.launched[-9:] == ["cuda"] * 9 else None
    with pytest.warns(msr.BackendWarning, match="watchdog"):
        found = LONG.solve(checkpoint=tmp_path / "c", time_limit=None)
    assert (found.status, found.cost) == ("optimal", pytest.approx(whole.cost, 1e-4))
    assert found.nodes < whole.nodes * 3 // 4
