"""The real compiler and the real CuPy, neither of which needs a GPU."""

import ast
import inspect
import re
import subprocess
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
from conftest import require
from emulator.arrays import ndarray
from emulator.standin import Gpu

from gpu_msr import BackendError
from gpu_msr._backends import cuda, cuda_compiler, placing
from gpu_msr._backends.cuda_compiler import compiled, start_compiler
from gpu_msr._base.clock import Clock, TimeUp
from gpu_msr.kernels.constants import K
from gpu_msr.kernels.signatures import signatures

USAGE = re.compile(r"Function msr_(\w+):\s+REG:(\d+) STACK:(\d+) SHARED:(\d+)")


def fusable(ptx, kind="f64"):
    """Fused arithmetic, and any without a rounding mode, which the assembler may fuse.

    An atomic addition has no rounding mode either, but nothing is fused into it.
    """
    return re.findall(rf"\b(?:fma|mad)\.\S*{kind}|(?<![\w.])(?:add|sub|mul)\.{kind}", ptx.decode())


def test_a_fused_multiply_add_would_be_seen(real_cupy):
    nvrtc, source = (
        real_cupy.cuda.nvrtc,
        "__global__ void f(double* a) { a[0] = a[1] * a[2] + a[3]; }",
    )
    nvrtc.compileProgram(program := nvrtc.createProgram(source, "f.cu", (), ()), ())
    assert fusable(nvrtc.getPTX(program))


def nvidia_tool(package, name, *arguments):
    """Run a program from one of NVIDIA's wheels."""
    try:
        (path,) = (file.locate() for file in metadata.files(package) if file.name == name)
    except metadata.PackageNotFoundError:
        path = None
    require(path, f"{package} is not installed; add the extra test")
    return subprocess.run([path, *map(str, arguments)], capture_output=True, text=True)


def complaint_about(cubin):
    done = nvidia_tool("nvidia-cuda-nvdisasm", "nvdisasm", "--no-dataflow", cubin)
    return done.stderr or done.returncode


def kernels_in(cubin):
    symbols = nvidia_tool("nvidia-cuda-cuobjdump", "cuobjdump", "--dump-elf-symbols", cubin).stdout
    return set(re.findall(r"FUNC\b.*GLOBAL\b.*ENTRY +(\w+)", symbols))


@pytest.fixture
def loaded(real_cupy, emulate, monkeypatch):
    """Prepare the backend with the real compiler. Returns the file and the names that it loads."""

    def prepare(capability, clock):
        def module(path):
            files.append(Path(path))
            return SimpleNamespace(get_function=names.add)

        files, names = [], set()
        gpu.capability, gpu.module.RawModule = divmod(capability, 10), module
        placing.PlacingBackend().prepare(clock)
        return *files, names

    real_cupy.cuda.nvrtc.getVersion()  # its first call imports `cupy`, which is the stand-in later
    gpu = emulate()
    gpu.module.cuda.nvrtc = real_cupy.cuda.nvrtc
    monkeypatch.setattr(cuda_compiler, "start_compiler", start_compiler)
    return prepare


def test_the_cubin_that_the_backend_loads_is_whole(loaded, tmp_path):
    path, names = loaded(75, Clock())
    assert not complaint_about(path)
    assert kernels_in(path) == names and len(names) == len(signatures())
    listing = nvidia_tool(
        "nvidia-cuda-cuobjdump", "cuobjdump", "--dump-resource-usage", path
    ).stdout
    usage = {name: [*map(int, numbers)] for name, *numbers in USAGE.findall(listing)}
    print(listing)
    assert usage.keys() == signatures().keys() and usage["scan"][1] == 0
    assert all(
        own[0] * K.MOST_TEAMS * K.LANES <= 65536 and own[2] <= 48 << 10 for own in usage.values()
    )
    (short := tmp_path / "short.cubin").write_bytes(path.read_bytes()[:-1])
    assert complaint_about(short)


def test_the_ptx_that_the_backend_loads_is_whole_though_a_time_limit_came_first(
    loaded, real_cupy, tmp_path, caplog
):
    newest = max(real_cupy.cuda.nvrtc.getSupportedArchs())  # a device beyond it gets PTX
    with pytest.raises(TimeUp):
        loaded(newest + 1, Clock(0.0))
    path, names = loaded(newest + 1, Clock())
    assert list(path.parent.iterdir()) == [path] and not fusable(path.read_bytes())
    assert compiled(real_cupy.cuda.nvrtc, newest + 1, Clock(0.0), pytest.fail) == path
    ptx = path.read_text()
    assert caplog.text.count("compiling") == 2 and "mul.rn.f64" in ptx
    # One kernel's results come from float32.
    (annealing,) = (part for part in ptx.split(".entry ") if part.startswith("msr_anneal("))
    assert "div.rn.f32" in annealing and not fusable(annealing.encode(), "f32")
    assert not re.search(r"\.(ftz|approx|full)\.", annealing)
    for name, signature in signatures().items():
        declared = re.findall(rf"\.param \.\w(\d+) (?:\S+ )*msr_{name}_param_\d+", ptx)
        own = [64 if a.is_array else 8 * a.dtype.itemsize for a in signature.arguments]
        assert list(map(int, declared)) == [32, 32, *[64, 64] * signature.has_scratch, *own]

    def assemble(ptx):
        options = "-O0", f"-arch=sm_{newest}", "-o", tmp_path / "assembled.cubin"
        return nvidia_tool("nvidia-cuda-nvcc", "ptxas", *options, ptx).returncode

    assert assemble(path) == 0 and kernels_in(tmp_path / "assembled.cubin") == names
    (short := tmp_path / "short.ptx").write_bytes(path.read_bytes().rstrip()[:-1])
    assert assemble(short)


def test_the_compilers_error_is_quoted_and_not_its_warning(real_cupy, monkeypatch, tmp_path):
    monkeypatch.setattr(cuda_compiler, "cuda_source", lambda: '#warning "old"\nint x = y;')
    with pytest.raises(BackendError, match=r'^kernels.cu\(2\): error: identifier "y"'):
        cuda_compiler._compile("sm_86", tmp_path / "kernels.cubin")


def test_every_name_of_the_stand_in_exists_in_cupy(real_cupy):
    """The backend runs on the stand-in, so these are all the names that it uses."""

    def check(ours, theirs):
        for name, value in vars(ours).items():
            if not name.startswith("_"):
                assert hasattr(theirs, name), name
                if isinstance(value, SimpleNamespace | type):
                    check(value, getattr(theirs, name))

    cupy = Gpu().module
    check(cupy, real_cupy)
    assert hasattr(real_cupy.cuda.MemoryPointer, "copy_from_device_async")
    check(cupy.cuda.get_current_stream(), real_cupy.cuda.Stream)
    assert hasattr(ndarray, "__cuda_array_interface__") and hasattr(
        real_cupy.ndarray, "__cuda_array_interface__"
    )
    assert "milliseconds" in real_cupy.cuda.get_elapsed_time.__doc__
    runtime = Path(
        inspect.getmodule(real_cupy.cuda.runtime.getDeviceProperties).__file__
    ).read_bytes()
    assert all(name.encode() in runtime for name in Gpu().facts(0))
    assert real_cupy.cuda.runtime.CUDARuntimeError(35).status == 35


def test_every_keyword_that_we_pass_exists_in_cupy(real_cupy):
    calls = [
        node for node in ast.walk(ast.parse(inspect.getsource(cuda))) if isinstance(node, ast.Call)
    ]
    keywords = [
        (call.func.attr, keyword.arg)
        for call in calls
        for keyword in call.keywords
        if "cupy." in ast.unparse(call.func)
    ]
    assert keywords
    for name, keyword in keywords:  # Cython puts the signature in the docstring's first line
        assert re.search(rf"\b{keyword}=", getattr(real_cupy, name).__doc__.splitlines()[0])
    assert real_cupy.RawModule(path="kernels.cubin").file_path == "kernels.cubin"
    assert "__init__(shape, dtype=float, memptr=None" in real_cupy.ndarray.__doc__
