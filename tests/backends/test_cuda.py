"""The unchanged cuda backend and kernels: under emulation, and with `-m gpu` on a real device."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from emulator.build import COMPILER
from emulator.launch import ORDERS
from instances import KINDS, LAYOUTS, Instance, bits, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._backends import Job, cuda, open_backend
from gpu_msr._search import schedule
from gpu_msr._search.heuristics import wandering
from gpu_msr._tools.examples import noisy
from gpu_msr.kernels.signatures import signatures

FAIR = make(0, "proportional", "groups", 1, n=45, k=3, d=2)


@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_whole_solves_equal_numpy(kind, outliers, cupy):
    n = 14 if kind in ("mergeable", "combined") else 34 + 2 * outliers
    instance = make(
        1, kind, LAYOUTS[(KINDS.index(kind) + outliers) % 3], outliers, n=n, k=2 + (not outliers)
    )
    solution = instance.solve(backend="cuda", time_limit=None)
    assert (solution.backend, solution.status) == ("cuda", "optimal")
    assert bits(solution) == bits(instance.solve(backend="numpy", time_limit=None))


def test_more_clusters_colours_and_dimensions_than_lanes(cupy):
    instance = make(0, "none", "groups", n=1100, k=35, d=34)
    instance.colors, instance.constraints = np.arange(1100) % 37, [msr.MaxShare(0.5)]
    assert bits(instance.solve(backend="cuda", max_nodes=12)) == bits(
        instance.solve(backend="numpy", max_nodes=12)
    )
    instance = make(0, "none", "random", n=37, k=35, d=34)
    assert bits(instance.solve(backend="cuda", max_nodes=700)) == bits(
        instance.solve(backend="numpy", max_nodes=700)
    )


def test_the_papers_method_equals_numpy(cupy):
    results = [
        bits(FAIR.solve(paper.solve, strings=150, eps=0.1, backend=name))
        for name in ("cuda", "numpy")
    ]
    assert results[0] == results[1]


def test_device_arrays_are_accepted_and_batch_sizes_change_nothing(cupy):
    on_device = {"colors": cupy.asarray(FAIR.colors)}
    found = msr.solve(
        cupy.asarray(FAIR.points), 3, **FAIR.options | on_device, batch_size=3, max_nodes=60
    )
    assert found.backend == "cuda"
    assert bits(found) == bits(FAIR.solve(backend="numpy", max_nodes=60))


def test_crosscheck_takes_the_gpu_in(cupy, cli):
    output = cli("crosscheck --max-nodes 30").output
    assert "cuda and cpu agree with numpy" in output
    assert "No GPU" not in output


@pytest.mark.parametrize("order", ORDERS)
def test_every_order_of_lanes_gives_the_same_bits(order, emulate):
    gpu = emulate(order=order)
    for solver, options in [
        (msr.solve, {"max_nodes": 150}),
        (paper.solve, {"strings": 40, "eps": 0.05}),
    ]:
        assert bits(FAIR.solve(solver, backend="cuda", **options)) == bits(
            FAIR.solve(solver, backend="numpy", **options)
        )
    elsewhere = {"earn", "box", "hold", "overlay"}  # see test_earning.py
    assert gpu.kernels == {f"msr_{name}" for name in signatures().keys() - elsewhere}


def test_the_heuristics_and_the_covering_bound_equal_numpy(cupy, monkeypatch):
    monkeypatch.setattr(schedule, "head_start", lambda run: 0.0)
    monkeypatch.setattr(wandering, "URGENCY", 2e7)
    instance = Instance(noisy(50, 10).points, 3, outliers=10)
    found = instance.solve(backend="cuda", max_nodes=22_000, time_limit=None)
    assert found.lower_bound > 0
    assert bits(found) == bits(instance.solve(backend="numpy", max_nodes=22_000, time_limit=None))


def test_under_address_and_undefined_behaviour_sanitizers(emulate):
    libraries = [
        subprocess.check_output([COMPILER, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    done = subprocess.run(
        [sys.executable, "-m", "emulator.sanitized"],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == sorted(f"msr_{name}" for name in signatures()), done.stderr
    assert "heap-buffer-overflow" in done.stderr and "in peek" in done.stderr  # the planted fault


def test_out_of_memory_halves_the_launch(emulate):
    gpu = emulate()
    strings = {"strings": 300, "eps": 0.05}
    instance = make(0, "none", "random", n=60, k=4, d=20)
    gpu.largest_allocation = 2_000_000  # fragmented: less than the free memory suggests
    found = instance.solve(paper.solve, backend="cuda", **strings)
    assert gpu.calls["out of memory"] > 0
    assert bits(found) == bits(instance.solve(paper.solve, backend="numpy", **strings))


def test_launches_are_sized_from_free_memory_and_from_work(emulate, monkeypatch):
    gpu, sizes = emulate(), []
    gpu.memory = 8 << 20
    monkeypatch.setattr(
        cuda.CudaBackend, "_enqueue", lambda self, job, first, size: sizes.append(size)
    )
    with open_backend("cuda") as backend:
        backend.run(Job("extend", {}, work=1, scratch=1024), 1000)
        assert sizes == [256, 256, 256, 232]
        backend.run(Job("scan", {}, work=cuda.LAUNCH_WORK / 400), 1000)
        assert sizes[4:] == [400, 400, 200]


def test_a_device_that_is_too_small_names_the_remedy(emulate):
    emulate().memory = 2000
    with pytest.raises(msr.BackendError, match=r"device 0 is out of memory.*--backend cpu"):
        FAIR.solve(backend="cuda")


def test_a_wave_takes_a_fixed_number_of_launches_and_transfers(emulate):
    gpu, waves = emulate(), []
    instance = make(0, "proportional", "groups", 2, n=60, k=5, d=2)
    instance.solve(
        backend="cuda",
        max_nodes=900,
        callback=lambda p: waves.append((p.nodes, Counter(gpu.calls))),
    )
    steps = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(waves, waves[1:], strict=False)]  # noqa: RUF007
    assert max(nodes for nodes, _ in steps) > 128
    assert max(calls["launch"] for _, calls in steps) <= 5
    assert max(calls["upload"] + calls["download"] for _, calls in steps) <= 32


def test_the_chosen_device_is_used_and_the_current_one_restored(emulate, cli):
    gpu = emulate()
    FAIR.solve(device=1, max_nodes=5)
    assert gpu.calls["allocate on 1"] and not gpu.calls["allocate on 0"]
    assert gpu.current == 0
    assert "no device 2; choose one from 0 to 1" in cli("demo --device 2", 4).stderr
    assert "device 1: Emulated GPU, sm_90, 1.0 GiB" in cli("doctor").stdout


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ({"error": 35, "driver": 0}, "no NVIDIA driver; install one"),
        (
            {"error": 35, "driver": 12040},
            "supports CUDA 12.4, which is too old for this CuPy; update",
        ),
        ({"error": 100}, "no CUDA device is usable"),
        ({"devices": 0}, "no CUDA device; check nvidia-smi"),
        (
            {"has_nvrtc": False},
            "NVRTC is missing (Failure finding libnvrtc.so.13); run pip install",
        ),
        ({"edit": lambda code: "not C++"}, "do not compile or load"),
    ],
)
def test_a_broken_cuda_falls_back_in_one_line_or_names_the_remedy(state, reason, emulate, cli, cpu):
    vars(emulate()).update(state)
    fallback = cli("demo")
    assert "on the cpu backend" in fallback.stdout
    assert reason in fallback.stderr and fallback.stderr.count("\n") == 1
    assert reason in cli("demo --backend cuda", 4).stderr
    assert reason in cli("doctor").stdout


def test_without_cupy_the_remedy_is_the_extra(monkeypatch, cli, cpu):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert (
        'CuPy is not installed; run pip install ".[cuda13]"' in cli("demo --backend cuda", 4).stderr
    )
    assert cli("demo").stderr == ""
