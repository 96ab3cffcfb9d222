"""Results are equal bit for bit across backends, batch sizes, threads and vector instructions."""

import subprocess
import sys

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, bits, make

import gpu_msr as msr
from gpu_msr._backends import host, open_backend
from gpu_msr._device import pool
from gpu_msr._model.options import Options
from gpu_msr._tools.crosscheck import compare, record
from gpu_msr._tools.examples import groups


@pytest.mark.parametrize("kind", KINDS)
def test_cpu_equals_numpy(kind, cpu):
    for seed, layout in enumerate(LAYOUTS):
        instance = make(
            seed,
            kind,
            layout,
            [0, 3, 0][seed] * (kind not in ("mergeable", "combined")),
            n=66,
            k=3 + 3 * seed,
        )
        try:
            expected = bits(instance.solve(backend="numpy", max_nodes=250))
        except msr.InfeasibleError:
            instance.constraints = [msr.MinSize(9)]
            expected = bits(instance.solve(backend="numpy", max_nodes=250))
        assert bits(instance.solve(backend=cpu, max_nodes=250)) == expected


@pytest.mark.parametrize(("d", "outliers"), [(2, 0), (3, 2), (6, 0)])
def test_skipping_tiles_changes_no_kernel_result(d, outliers, cpu):
    """The reference looks at every point; the compiled kernels skip most tiles of this input."""
    data = groups(2500, d, 4, 0.01, seed=d)
    data.points[::5] = data.points[1::5]
    options = Options(4, [msr.Proportional(0.2)], outliers, max_nodes=400)
    assert (
        compare(open_backend(cpu), options, data, record(open_backend("numpy"), options, data))
        is None
    )


def test_growing_rows_rebuilding_and_the_stack_are_equal_too(cpu, long_after, monkeypatch):
    wide = Instance(np.random.RandomState(0).randn(150, 90), 1)
    assert bits(wide.solve(backend=cpu, eps=1e-9)) == bits(wide.solve(backend="numpy", eps=1e-9))
    long_after(25)
    monkeypatch.setattr(pool, "MEMORY_LIMIT", 200_000)
    deep = make(0, "none", "groups", 3, n=150, k=7, d=2)
    assert bits(deep.solve(backend=cpu, max_nodes=2500)) == bits(
        deep.solve(backend="numpy", max_nodes=2500)
    )


@pytest.mark.parametrize("kind", ["none", "proportional"])
def test_nothing_about_the_machine_changes_a_result(kind, cpu, monkeypatch):
    instance = make(1, kind, "groups", 2, n=3000, k=5, d=3)
    expected = bits(instance.solve(backend=cpu, max_nodes=3000))
    for size in (1, 7, 1000):
        assert bits(instance.solve(backend=cpu, max_nodes=3000, batch_size=size)) == expected
    monkeypatch.setattr(host, "LAUNCH_SECONDS", 1e-4)
    for threads, level in zip("138", host.vector_levels() * 3, strict=False):
        monkeypatch.setenv("GPU_MSR_THREADS", threads)
        monkeypatch.setenv("GPU_MSR_VECTORS", level)
        assert bits(instance.solve(backend=cpu, max_nodes=3000)) == expected


def test_the_reference_is_independent_of_its_batch_size():
    instance = make(2, "proportional", "groups", 1, n=40, k=3, d=2)
    results = [
        bits(instance.solve(backend="numpy", max_nodes=80, batch_size=size))
        for size in (1, 5, None)
    ]
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("variable", ["GPU_MSR_THREADS", "GPU_MSR_VECTORS"])
def test_a_bad_environment_variable_is_named(variable, cpu, monkeypatch):
    monkeypatch.setenv(variable, "many")
    with pytest.raises(msr.BackendError, match=variable):
        open_backend(cpu)


def test_the_reference_imports_nothing_from_the_package():
    code = "import sys, cpu_reference.brute_force; sys.exit('gpu_msr' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_series_that_is_cut_short_goes_on_where_it_ended(cpu, monkeypatch):
    instance = make(1, "proportional", LAYOUTS[0], 2, n=300, k=5)
    whole = instance.solve(backend=cpu, max_nodes=3000)
    ends, call = [], host.HostBackend._call

    def noting(self, series, first):
        nth, end = call(self, series, first)
        ends.append((nth < len(series) - 1, end < series[nth][1]))
        return nth, end

    monkeypatch.setattr(host, "LAUNCH_SECONDS", 0.0)
    monkeypatch.setattr(host.HostBackend, "_call", noting)
    assert bits(instance.solve(backend=cpu, max_nodes=3000)) == bits(whole)
    assert {(True, True), (True, False)} <= set(ends)  # within a kernel, and between two
