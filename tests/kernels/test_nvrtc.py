"""The real compiler and the real CuPy, neither of which needs a GPU."""

import ast
import inspect
import re
from types import SimpleNamespace

import pytest
from emulator.arrays import ndarray
from emulator.standin import Gpu

from gpu_msr._backends import cuda
from gpu_msr._backends.cuda_compiler import OPTIONS, compiled, cuda_source
from gpu_msr._base.clock import Clock, TimeUp
from gpu_msr.kernels.signatures import signatures

USAGE = re.compile(
    r"properties for msr_(\w+)\n.*?(\d+) bytes stack frame, "
    r"(\d+) bytes spill stores, (\d+) bytes spill loads\n"
    r".*?Used (\d+) registers(?:.*?(\d+) bytes smem)?"
)


def compile_with(cupy, options, source=None):
    """The PTX or binary, and the log."""
    nvrtc = cupy.cuda.nvrtc
    program = nvrtc.createProgram(source or cuda_source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, options)
        binary = any("sm_" in option for option in options)
        return (nvrtc.getCUBIN if binary else nvrtc.getPTX)(program), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)


@pytest.mark.parametrize("arch", [75, 80, 90, 120])
def test_it_compiles_and_the_scan_does_not_spill(arch, real_cupy, monkeypatch):
    monkeypatch.setenv("CUDA_CACHE_DISABLE", "1")  # a cached binary comes without a report
    binary, log = compile_with(real_cupy, (*OPTIONS, f"-arch=sm_{arch}", "--ptxas-options=-v"))
    usage = {name: [int(n or 0) for n in numbers] for name, *numbers in USAGE.findall(log)}
    for name, (stack, stores, loads, registers, shared) in sorted(usage.items()):
        print(
            f"sm_{arch} {name:12} {registers:3} registers, stack {stack}, spills "
            f"{stores + loads}, shared {shared}"
        )
        assert registers * cuda.BLOCK <= 65536 and shared <= 48 << 10
    assert binary.startswith(b"\x7fELF") and "warning" not in log
    assert usage.keys() == signatures().keys()
    assert usage["scan"][:3] == [0, 0, 0]


def fusable(ptx):
    """Fused multiply-adds, and arithmetic without a rounding mode, which the assembler may fuse.

    An atomic addition has no rounding mode either, but nothing is fused into it.
    """
    return re.findall(r"\b(?:fma|mad)\.\S*f64|(?<![\w.])(?:add|sub|mul)\.f64", ptx.decode())


def test_the_ptx_has_no_fused_multiply_add_and_the_declared_parameters(real_cupy):
    ptx, _ = compile_with(real_cupy, (*OPTIONS, "-arch=compute_75"))
    assert b"mul.rn.f64" in ptx and b".f32" not in ptx
    assert not fusable(ptx)
    for name, signature in signatures().items():
        declared = re.findall(rf"\.param \.\w(\d+) (?:\S+ )*msr_{name}_param_\d+", ptx.decode())
        own = [64 if a.is_array else 8 * a.dtype.itemsize for a in signature.arguments]
        assert list(map(int, declared)) == [32, 32, *[64, 64] * signature.has_scratch, *own]
    control = 'extern "C" __global__ void f(double* a) { a[0] = a[1] * a[2] + a[3]; }'
    assert fusable(compile_with(real_cupy, ("-arch=compute_75",), control)[0])


def test_the_compiler_outlasts_a_time_limit_and_fills_the_cache(real_cupy, tmp_path, monkeypatch):
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    nvrtc, said = real_cupy.cuda.nvrtc, []
    beyond = max(nvrtc.getSupportedArchs()) + 1  # a device that is newer than NVRTC gets PTX
    with pytest.raises(TimeUp):
        compiled(nvrtc, beyond, Clock(0.0), said.append)
    path = compiled(nvrtc, beyond, Clock(), said.append)
    assert list(tmp_path.iterdir()) == [path] and b".entry msr_scan" in path.read_bytes()
    assert not fusable(path.read_bytes())
    assert len(said) == 2 and "compiling" in said[0]
    assert compiled(nvrtc, beyond, Clock(0.0), said.append) == path and len(said) == 2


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
