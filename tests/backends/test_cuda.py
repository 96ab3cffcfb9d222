"""The unchanged cuda backend and kernels: under emulation, and with `-m gpu` on a real device."""

import math
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from emulator.build import COMPILER
from emulator.launch import ORDERS
from emulator.standin import on_device
from instances import KINDS, LAYOUTS, Instance, bits, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._backends import open_backend, placing, queued
from gpu_msr._device.enclosing import ball_scratch, enclose_lists
from gpu_msr._search.bounds.lagrangian.rehearsal import rehearse, rehearse_clusters
from gpu_msr._search.bounds.moments import rehearsal as moments
from gpu_msr._search.heuristics import rehearsal as annealing
from gpu_msr._search.tree.waves import Tree
from gpu_msr._tools.examples import noisy
from gpu_msr.kernels.constants import K
from gpu_msr.kernels.signatures import signatures

FAIR = make(0, "proportional", "groups", 1, n=45, k=3, d=2)
QUICKLY = ["emulated, races ignored", pytest.param("real", marks=pytest.mark.gpu)]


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
    options = FAIR.options | {"colors": on_device(cupy, FAIR.colors), "backend": "cuda"}
    found = msr.solve(on_device(cupy, FAIR.points), 3, **options, batch_size=3, max_nodes=60)
    assert found.backend == "cuda"
    assert bits(found) == bits(FAIR.solve(backend="numpy", max_nodes=60))


@pytest.mark.parametrize("cupy", QUICKLY, indirect=True)
def test_crosscheck_takes_the_gpu_in(cupy, cli):
    output = cli("crosscheck --max-nodes 20").output
    assert "cuda and cpu agree with numpy" in output
    assert "No GPU" not in output


@pytest.mark.parametrize("order", ORDERS)
def test_every_order_of_lanes_gives_the_same_bits(order, emulate):
    gpu = emulate(order=order)
    for solver, options in [
        (msr.solve, {"max_nodes": 150}),
        (paper.solve, {"strings": 160, "eps": 0.05}),
    ]:
        assert bits(FAIR.solve(solver, backend="cuda", **options)) == bits(
            FAIR.solve(solver, backend="numpy", **options)
        )
    for power in 2.5, math.inf:
        found = [bits(FAIR.at(power).solve(backend=b, max_nodes=150)) for b in ("cuda", "numpy")]
        assert found[0] == found[1]
    for rehearsal in rehearse, rehearse_clusters, annealing.rehearse:
        priced = [bits(FAIR.at(3).run(rehearsal, b, max_nodes=400)) for b in ("cuda", "numpy")]
        assert priced[0] == priced[1]
    wide = make(0, "none", outliers=2, n=34, k=2, d=31)  # its factors have two tiles
    bounded = [bits(wide.run(moments.rehearse, b, max_nodes=400)) for b in ("cuda", "numpy")]
    assert bounded[0] == bounded[1]
    elsewhere = {"halve", "box", "stride", "aim", "extend_wide", "plant_wide", "enclose_wide"}
    assert gpu.kernels >= {f"msr_{name}" for name in signatures().keys() - elsewhere}


@pytest.mark.parametrize("cupy", QUICKLY, indirect=True)
def test_the_heuristics_and_the_covering_bound_equal_numpy(cupy, all_parts_at_once, monkeypatch):
    instance = Instance(noisy(50, 10).points, 3, outliers=10)
    found = instance.solve(backend="cuda", max_nodes=22_000, time_limit=None)
    assert found.lower_bound > 0
    assert bits(found) == bits(instance.solve(backend="numpy", max_nodes=22_000, time_limit=None))


def test_small_jobs_stay_on_the_host_and_a_wave_runs_beside_other_parts(
    emulate, all_parts_at_once, monkeypatch, cpu
):
    gpu, launched_early, look_ahead = emulate(flags=("-O1",)), [], Tree.look_ahead
    for name, limit in ("ROUND_TRIP", 0), ("FEW_TEAMS", 24), ("LARGEST_MIRROR", 1 << 10):
        monkeypatch.setattr(placing, name, limit)

    def watched(tree):
        seen = tree.open_per_node, tree.needs_turns, tree.bound, tree.run.effort
        look_ahead(tree)
        assert seen == (tree.open_per_node, tree.needs_turns, tree.bound, tree.run.effort)
        launched_early.append((tree.run.backend.name, tree.is_ahead and tree._is_launched))

    monkeypatch.setattr(Tree, "look_ahead", watched)
    instance, costs = Instance(noisy(50, 10).points, 3, outliers=10), []
    options = {"max_nodes": 22_000, "time_limit": None}
    found = instance.solve(backend="cuda", callback=lambda now: costs.append(now.cost), **options)
    assert bits(found) == bits(instance.solve(backend=cpu, **options))
    assert costs == sorted(costs, reverse=True) and found.nodes <= 22_000
    assert ("cuda", True) in launched_early and (cpu, True) not in launched_early
    assert {"msr_scan", "msr_earn"} <= gpu.kernels and "msr_traverse" not in gpu.kernels


def test_a_small_series_stays_on_the_host_until_its_arrays_are_on_the_card(
    emulate, all_parts_at_once, monkeypatch, cpu
):
    """The waves begin on the host, and move once they are wide."""
    gpu, scans = emulate(flags=("-O1",)), []
    for name, limit in ("ROUND_TRIP", 1e4), ("FEW_TEAMS", 24), ("FEW_CREWS", 2):
        monkeypatch.setattr(placing, name, limit)
    monkeypatch.setattr(placing, "LARGEST_MIRROR", 1 << 24)
    on_host, on_mirrors = set(), placing.PlacingBackend._on_mirrors

    def watched(backend, series):
        on_host.update(job.kernel for job, _ in series)
        return on_mirrors(backend, series)

    monkeypatch.setattr(placing.PlacingBackend, "_on_mirrors", watched)
    instance = Instance(np.random.RandomState(0).randn(60, 7), 5, outliers=2)
    options = {"max_nodes": 9000, "time_limit": None}
    found = instance.solve(
        backend="cuda", callback=lambda _: scans.append("msr_scan" in gpu.kernels), **options
    )
    assert bits(found) == bits(instance.solve(backend=cpu, **options))
    assert scans[-1] and not scans[1]
    assert "ascend" in on_host and "msr_ascend" not in gpu.kernels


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
    planted = re.findall(
        r"SUMMARY: AddressSanitizer: (\w+)-buffer-overflow .* in peek", done.stderr
    )
    assert planted == ["heap", "stack"]


def test_a_launch_that_does_not_fit_is_halved_below_a_warp_too(emulate):
    points = np.random.RandomState(0).rand(400, 20)
    members, sizes = np.arange(400), np.full(20, 20)
    expected = enclose_lists(
        host := open_backend("numpy"), host.upload(points, "f8"), members, sizes
    )
    gpu = emulate()
    with open_backend("cuda") as backend:
        rows = backend.upload(points, "f8")
        gpu.largest_allocation = 3 * 8 * ball_scratch(21, 20)  # less than the free memory suggests
        found = enclose_lists(backend, rows, members, sizes)
    assert (gpu.calls["out of memory"], gpu.calls["launch"]) == (3, 10)
    assert all((a == b).all() for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize("d", [3, 40])
def test_an_item_that_is_too_long_for_a_warp_runs_on_the_host(d, emulate, monkeypatch):
    instance = make(0, "proportional", "random", 1, n=45, k=2, d=d)
    expected, gpu = bits(instance.solve(backend="numpy", max_nodes=40)), emulate()
    moved, run_on_host = set(), placing.PlacingBackend.run_on_host

    def watched(self, job, first, last):
        moved.add(job.kernel.removesuffix("_wide"))
        return run_on_host(self, job, first, last)

    monkeypatch.setattr(placing.PlacingBackend, "run_on_host", watched)
    monkeypatch.setattr(queued, "LONGEST_ITEM", 500)
    assert bits(instance.solve(backend="cuda", max_nodes=40)) == expected
    assert moved >= {"enclose", "extend", "count"}
    assert {"msr_enclose", "msr_enclose_wide"} & gpu.kernels  # it tries first, and gives up


@pytest.mark.parametrize("kind", ["none", "proportional"])
def test_an_ordinary_wave_has_one_synchronisation_and_one_small_download(
    kind, emulate, monkeypatch
):
    gpu, waves, grow = emulate(flags=("-O1",)), [], Tree.grow

    def counted(tree):
        before, nodes, cost = Counter(gpu.calls), tree.nodes, tree.cutoff
        grow(tree)
        waves.append((tree.nodes - nodes, tree.cutoff < cost, gpu.calls - before))

    monkeypatch.setattr(Tree, "grow", counted)
    make(0, kind, "random", 3, n=60, k=6, d=2).solve(backend="cuda", max_nodes=4500)
    ordinary = [(nodes, calls) for nodes, better, calls in waves[1:] if not better]
    assert len(ordinary) > len(waves) * 2 // 3 and max(nodes for nodes, _ in ordinary) > 256
    for _, calls in ordinary:
        assert (calls["download"], calls["synchronize"], calls["upload"]) == (1, 1, 0)
        assert calls["download bytes"] == 8 * K.RECORD_FIELDS and calls["launch"] <= 12


def test_a_solve_gives_back_its_memory_and_only_that(emulate):
    gpu = emulate()
    theirs = gpu.module.cuda.MemoryPool()
    theirs.malloc(4096)  # freed at once, and kept by that pool
    FAIR.solve(backend="cuda", max_nodes=60)
    assert gpu.used == 4096

    def fail(progress):
        assert gpu.used > 4096
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as kept:  # its traceback holds on to the arrays
        FAIR.solve(backend="cuda", callback=fail)
    assert kept.traceback and gpu.used == 4096


def test_the_chosen_device_is_used_and_the_current_one_restored(emulate, cli):
    gpu = emulate()
    assert FAIR.solve(device=1, max_nodes=5).backend == "cuda"
    assert gpu.calls["allocate on 1"] and not gpu.calls["allocate on 0"]
    assert gpu.current == 0
    assert "no device 2; choose one from 0 to 1" in cli("demo --device 2", 4).stderr
    assert "device 1: Emulated GPU, sm_90, 1.0 GiB, 1 multiprocessors" in cli("doctor").stdout
