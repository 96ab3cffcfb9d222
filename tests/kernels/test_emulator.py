"""The harness can fail: it catches the faults that it is there for."""

import numpy as np
import pytest
from emulator.arrays import DeviceFault

from gpu_msr._backends import Job, open_backend
from gpu_msr._model.options import Options
from gpu_msr._tools.crosscheck import compare, record
from gpu_msr._tools.examples import groups

SMALL = """
extern "C" __global__ void rotate(int* out, int use_barrier) {
    __shared__ int ring[64];
    ring[threadIdx.x] = threadIdx.x;
    if (use_barrier) __syncthreads();
    out[blockIdx.x * blockDim.x + threadIdx.x] = ring[(threadIdx.x + 1) % 64];
}
extern "C" __global__ void vote(int* out) {
    const int lane = threadIdx.x % 32;
    const int partner = __shfl_xor_sync(~0u, lane, 1);
    atomicAdd(out, __popc(__ballot_sync(~0u, lane < 5)) * (partner == (lane ^ 1)));
}
extern "C" __global__ void diverge(int* out) {
    if (threadIdx.x) __syncwarp();
}
"""


def kernel(cupy, name):
    return cupy.RawModule(code=SMALL, options=()).get_function(name)


def replacing(old, new):
    """An edit of the CUDA source. Kernels that are not needed are left out, to compile faster."""

    def edit(code):
        assert code.count(old) == 1
        for name in ("count", "selection", "earn", "box"):
            code = code.replace(f"TEAM({name}, {name.title()}, {name.upper()}_ARGS)", "")
            code += f'extern "C" __global__ void msr_{name}(int) {{}}\n'
        return code.replace(old, new)

    return edit


def measure(backend):
    args = {"rows": backend.upload(np.ones((5, 1)), "f8"), "d": 1, "far2": backend.empty(5, "f8")}
    args |= {
        "labels": backend.upload(np.zeros(5), "i1"),
        "centers": backend.upload(np.zeros(1), "f8"),
    }
    backend.run(Job("measure", args, 1), 5)


def test_a_removed_barrier_changes_a_result(emulate):
    emulate(
        edit=replacing("        barrier();\n        double evictions", "        double evictions")
    )
    options, data = Options(3), groups(40, 2, 3, 0.1, 0)
    difference = compare(
        open_backend("cuda"), options, data, record(open_backend("numpy"), options, data)
    )
    assert (difference.kernel, difference.field) == ("scan", "masks")


def test_an_off_by_one_bound_is_caught(emulate):
    emulate(edit=replacing("first + thread >= last", "first + thread > last"))
    with pytest.raises(DeviceFault, match="msr_measure was written out of bounds"):
        measure(open_backend("cuda"))


def test_a_wrong_scalar_type_is_caught(emulate):
    emulate(edit=replacing("double* scratch, long long size", "double* scratch, int size"))
    with pytest.raises(
        DeviceFault, match="argument 3 of msr_measure must be a int32 scalar, not int64"
    ):
        measure(open_backend("cuda"))


def test_blocks_barriers_and_lane_orders(emulate):
    def run(order, use_barrier):
        cupy = emulate(order=order).module
        out = cupy.empty(128, "i4")
        kernel(cupy, "rotate")((2,), (64,), (out, np.int32(use_barrier)))
        return tuple(out.get())

    orders = ("forward", "backward", "random")
    assert {run(order, True) for order in orders} == {(*range(1, 64), 0) * 2}
    assert len({run(order, False) for order in orders}) == 3


def test_ballots_shuffles_and_atomics(cupy):
    out = cupy.asarray(np.zeros(1, "i4"))
    kernel(cupy, "vote")((3,), (64,), (out,))
    assert out.get() == 3 * 64 * 5


def test_launches_are_checked(emulate):
    cupy = emulate().module
    rotate, out, one = kernel(cupy, "rotate"), cupy.empty(128, "i4"), np.int32(1)
    for message, grid, block, args in [
        ("takes 2 arguments", 1, 64, (out,)),
        ("int32 scalar, not int", 1, 64, (out, 1)),
        ("must hold int32", 1, 64, (cupy.empty(128, "i8"), one)),
        ("not contiguous", 1, 64, (out[::2], one)),
        ("must be a device array", 1, 64, (np.zeros(128, "i4"), one)),
        ("grid .* outside the limits", 0, 64, (out, one)),
        ("block .* outside the limits", 1, 2048, (out, one)),
        ("out of bounds", 3, 64, (out, one)),
    ]:
        with pytest.raises(DeviceFault, match=message):
            rotate((grid,), (block,), args)
    with pytest.raises(DeviceFault, match="shared memory"):
        rotate((1,), (64,), (out, one), shared_mem=49153)
    with pytest.raises(DeviceFault, match="in vain"):
        kernel(cupy, "diverge")((1,), (32,), (out,))
    with cupy.cuda.Device(1), pytest.raises(DeviceFault, match="array of device 0"):
        rotate((1,), (64,), (out, one))


def test_device_arrays_are_strict(emulate):
    array = emulate().module.empty(4, "i4")
    assert array.get().all()  # garbage, not zeros
    for misuse in (np.asarray, lambda a: np.ones(4) + a, lambda a: a[np.arange(2)]):
        with pytest.raises(TypeError):
            misuse(array)
    with pytest.raises(TypeError):
        array[:] = np.ones(4, "i4")
