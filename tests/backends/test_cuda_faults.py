"""What a CUDA box can do wrong ends in a message with the right remedy."""

import hashlib
import os
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest
from emulator.standin import CUDADriverError, CUDARuntimeError, OutOfMemoryError
from instances import make

import gpu_msr as msr
from gpu_msr._backends import cuda_compiler
from gpu_msr._base.clock import Clock

FAIR = make(0, "proportional", "groups", 1, n=45, k=3, d=2)
SWITCH = 'pip uninstall cupy-cuda13x, and then pip install ".[cuda12]"'


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ({"error": 35, "driver": 0}, "no NVIDIA driver; install one"),
        (
            {"error": 35, "driver": 12040},
            f"too old for this CuPy; update the driver, or run {SWITCH}",
        ),
        ({"error": 100}, "no CUDA device is usable"),
        ({"error": 3}, 'forked after its parent had used CUDA; start it with the method "spawn"'),
        ({"devices": 0}, "no CUDA device; check nvidia-smi"),
        (
            {"has_nvrtc": False},
            "NVRTC is missing (Failure finding libnvrtc.so.13); run pip install",
        ),
        ({"capability": (7, 0)}, f"is sm_70, and CUDA 13 starts at sm_75; run {SWITCH}"),
        ({"capability": (6, 0)}, f"is sm_60, and CUDA 13 starts at sm_75; run {SWITCH}"),
        ({"capability": (5, 2)}, "is sm_52, and the kernels need sm_60 (Pascal) or later, because"),
        ({"load_error": CUDADriverError(2)}, "device 0 is out of memory (CUDA error 2); free some"),
        ({"load_error": CUDADriverError(3)}, "forked"),
        ({"load_error": CUDADriverError(222)}, "(CUDA error 222); check nvidia-smi, update the"),
    ],
)
def test_a_gpu_that_cannot_start_names_the_remedy(state, reason, emulate, cli, cpu):
    vars(emulate()).update(state)
    assert reason in cli("demo --backend cuda", 4).stderr
    assert reason in cli("doctor").stdout


def test_without_cupy_the_remedy_is_the_extra(monkeypatch, cli, cpu):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert (
        'CuPy is not installed; run pip install ".[cuda13]"' in cli("demo --backend cuda", 4).stderr
    )
    assert cli("demo").stderr == ""


def test_a_device_that_is_too_small_names_the_remedy(emulate):
    emulate().memory = 2000
    with pytest.raises(msr.BackendError, match=r"device 0 is out of memory.*--backend cpu"):
        FAIR.solve(backend="cuda")


@pytest.mark.parametrize("call", ["launch", "download", "upload", "allocate on 0"])
@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (CUDADriverError(702), "watchdog has stopped a kernel on device 0 (CUDA error 702)"),
        (CUDARuntimeError(2), "device 0 is out of memory"),
        (OutOfMemoryError("full"), "device 0 is out of memory"),
        (CUDARuntimeError(719), "device 0 has failed (CUDA error 719)"),
    ],
)
def test_an_error_in_any_call_is_a_backend_error(call, error, reason, emulate, cli):
    gpu = emulate()
    gpu.breaks = lambda what: error if what == call and gpu.calls[what] > 12 else None
    assert reason in cli("demo --backend cuda", 4).stderr
    assert (gpu.used, gpu.current) == (0, 0)


def test_doctor_compiles_once_and_says_so(emulate, cli):
    gpu = emulate()
    gpu.capability = (8, 9)  # not among those that the compiler knows
    assert "note: compiling the CUDA kernels for sm_89" in cli("doctor").stderr
    assert cli("doctor").stderr == ""
    assert FAIR.solve(backend="cuda", max_nodes=2).backend == "cuda"
    assert gpu.calls["compile for compute_86"] == 1


def compiler(monkeypatch, poll, complaint=""):
    process = SimpleNamespace(poll=poll, communicate=lambda: (None, complaint))
    monkeypatch.setattr(cuda_compiler, "start_compiler", lambda target, path: process)


def test_the_time_limit_and_ctrl_c_do_not_wait_for_the_compiler(emulate, monkeypatch, cli, caplog):
    emulate()
    compiler(monkeypatch, lambda: None)
    stopped = FAIR.solve(backend="cuda", time_limit=0.05)
    FAIR.check(stopped)
    assert (stopped.status, stopped.nodes) == ("time_limit", 0)
    assert stopped.backend != "cuda" and "gpu-msr doctor" in caplog.text

    def interrupted():
        raise KeyboardInterrupt

    emulate()
    compiler(monkeypatch, interrupted)
    assert "interrupted" in cli("demo --backend cuda", 130).stderr


def test_a_compiler_that_fails_is_quoted(emulate, monkeypatch, cli):
    emulate()
    compiler(monkeypatch, lambda: 1, "\nkernels.cu(3): error: no\nmore")
    assert "do not compile (kernels.cu(3): error: no)" in cli("demo --backend cuda", 4).stderr


def test_a_cache_that_cannot_be_written_is_done_without(emulate, monkeypatch, tmp_path):
    emulate()
    (tmp_path / "file").touch()
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert FAIR.solve(backend="cuda", max_nodes=2).backend == "cuda"


@pytest.mark.parametrize("read_only", [False, True])
def test_a_cached_file_that_the_driver_refuses_is_compiled_again(read_only, emulate, monkeypatch):
    def refuse(path, missing_ok):
        raise PermissionError

    gpu = emulate()
    path = cuda_compiler.compiled(gpu.module.cuda.nvrtc, 90, Clock(), print)
    path.write_text(path.read_text()[:-1])
    if read_only:
        monkeypatch.setattr(Path, "unlink", refuse)
        monkeypatch.setattr(cuda_compiler, "_temporary_folder", cache(TemporaryDirectory))
    for _ in range(2):
        assert FAIR.solve(backend="cuda", max_nodes=2).backend == "cuda"
    assert gpu.calls["compile for sm_90"] == 2


@pytest.mark.parametrize(("status", "compilations"), [(200, 2), (2, 1)])
def test_only_a_bad_file_is_compiled_again_and_only_once(status, compilations, emulate):
    gpu = emulate()
    gpu.load_error = CUDADriverError(status)
    for expected in (1, compilations):
        with pytest.raises(msr.BackendError, match=f"CUDA error {status}"):
            FAIR.solve(backend="cuda")
        assert gpu.calls["compile for sm_90"] == expected


def test_no_file_of_an_earlier_release_is_used(emulate):
    """Those lack their last byte."""
    gpu = emulate()
    recipe = cuda_compiler.cuda_source(), cuda_compiler.OPTIONS, gpu.nvrtc_version()
    key = hashlib.sha256(repr(recipe).encode()).hexdigest()[:24]
    Path(os.environ["CUPY_CACHE_DIR"], f"gpu-msr-{key}-sm_90.cubin").touch()
    assert not cuda_compiler.is_cached(gpu.module.cuda.nvrtc, 90)
