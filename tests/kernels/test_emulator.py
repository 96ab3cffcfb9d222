"""The harness can fail: it catches the faults that it is there for."""

import numpy as np
import pytest
from emulator.arrays import DeviceFault
from emulator.build import RACES, SEARCH, replacing
from emulator.standin import on_device
from instances import make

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
extern "C" __global__ void swap(int* out, int use_barrier) {
    __shared__ int pairs[32];
    pairs[threadIdx.x] = threadIdx.x;
    if (use_barrier) __syncwarp();
    const int partner = __shfl_xor_sync(~0u, threadIdx.x, 1);
    out[threadIdx.x] = pairs[partner];
}
extern "C" __global__ void clash(int* out) { out[threadIdx.x] = blockIdx.x; }
extern "C" __global__ void diverge(int* out) {
    if (threadIdx.x) __syncwarp();
}
"""


def kernel(cupy, name):
    return cupy.RawModule(code=SMALL).get_function(name)


def garbage(cupy, size, dtype="i4"):
    return on_device(cupy, np.full(size, 77, dtype))


def compare_rows(backend):
    args = {
        "rows": backend.upload(np.ones((5, 1)), "f8"),
        "d": 1,
        "differs": backend.empty(5, "i1"),
    }
    backend.run(Job("compare", args | {"order": backend.upload(np.zeros(6), "i4")}, 1), 5)


def test_a_removed_barrier_changes_a_result(emulate):
    edit = replacing(
        "barrier();\n        const bool filtered = seated", "const bool filtered = seated"
    )
    emulate(edit=edit, flags=("-Og",))  # without the search for races, which would see it first
    options, data = Options(3, power=2), groups(40, 2, 3, 0.1, 0)
    difference = compare(
        open_backend("cuda"), options, data, record(open_backend("numpy"), options, data)
    )
    assert (difference.kernel, difference.field) == ("scan", "seats")


def test_a_crew_needs_more_than_the_barrier_of_a_team(emulate):
    edit = replacing(
        "crew_barrier();\n    return true;", "barrier(); return true;", [*SEARCH, "count"]
    )
    emulate(edit=edit, flags=("-Og", *RACES))
    with pytest.raises(DeviceFault, match=r"msr_count: .* with no barrier between"):
        make(0, "proportional", "groups", 1, n=45, k=3, d=2).solve(backend="cuda")


def test_a_shuffle_is_no_barrier_and_blocks_have_none(emulate):
    cupy = emulate().module
    out = garbage(cupy, 32)
    kernel(cupy, "swap")((1,), (32,), (out, np.int32(1)))
    assert (out.get() == np.arange(32) ^ 1).all()
    with pytest.raises(DeviceFault, match=r"reads shared memory that thread \d+ writes"):
        kernel(cupy, "swap")((1,), (32,), (out, np.int32(0)))
    with pytest.raises(DeviceFault, match="writes global memory"):
        kernel(cupy, "clash")((2,), (32,), (out,))


def test_an_off_by_one_bound_is_caught(emulate):
    emulate(edit=replacing("first + thread >= end_of", "first + thread > end_of", ["compare"]))
    with pytest.raises(DeviceFault, match="msr_compare was written out of bounds"):
        compare_rows(open_backend("cuda"))


def test_a_wrong_scalar_type_is_caught(emulate):
    emulate(edit=replacing("scratch, long long size", "scratch, int size", ["compare"], 5))
    with pytest.raises(
        DeviceFault, match="argument 3 of msr_compare must be a int32 scalar, not int64"
    ):
        compare_rows(open_backend("cuda"))


def test_blocks_barriers_and_lane_orders(emulate):
    def run(order, use_barrier):
        cupy = emulate(order=order, flags=("-O1",)).module
        out = garbage(cupy, 128)
        kernel(cupy, "rotate")((2,), (64,), (out, np.int32(use_barrier)))
        return tuple(out.get())

    orders = ("forward", "backward", "random")
    assert {run(order, True) for order in orders} == {(*range(1, 64), 0) * 2}
    assert len({run(order, False) for order in orders}) == 3


def test_ballots_shuffles_and_atomics(cupy):
    out = on_device(cupy, np.zeros(1, "i4"))
    kernel(cupy, "vote")((3,), (64,), (out,))
    assert out.get() == 3 * 64 * 5


def test_launches_are_checked(emulate):
    cupy = emulate().module
    rotate, out, one = kernel(cupy, "rotate"), garbage(cupy, 128), np.int32(1)
    for message, grid, block, args in [
        ("takes 2 arguments", 1, 64, (out,)),
        ("int32 scalar, not int", 1, 64, (out, 1)),
        ("must hold int32", 1, 64, (garbage(cupy, 128, "i8"), one)),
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
    cupy = emulate().module
    array = cupy.ndarray((4,), "i4", cupy.cuda.MemoryPool().malloc(16))
    assert array.get().all()  # garbage, not zeros
    for misuse in (np.asarray, lambda a: np.ones(4) + a, lambda a: a[np.arange(2)]):
        with pytest.raises(TypeError):
            misuse(array)
    with pytest.raises(TypeError):
        array[:] = np.ones(4, "i4")
