"""A strict stand-in for the `cupy` module. It has only the names that gpu-msr may use."""

import math
from collections import Counter
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np

from .arrays import Allocation, DeviceFault, ndarray
from .build import build
from .launch import RawKernel


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class Gpu:
    """The emulated machine. Tests change its attributes, and `module` is its CuPy."""

    def __init__(self, order="random", flags=("-O1",), edit=lambda code: code, guard=256):
        self.order, self.flags, self.edit, self.guard = order, flags, edit, guard
        self.devices, self.current, self.driver = 2, 0, 13000
        self.memory, self.used = 1 << 30, 0
        self.largest_allocation = math.inf
        self.error = None  # the status with which the runtime fails
        self.has_nvrtc = True
        self.calls, self.kernels = Counter(), set()
        self.module = _module(self)

    def empty(self, shape, dtype):
        size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
        if self.used + size > self.memory or size > self.largest_allocation:
            self.calls["out of memory"] += 1
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        allocation = Allocation(self, size)
        self.calls[f"allocate on {self.current}"] += 1
        return ndarray(allocation.bytes.view(dtype).reshape(shape), allocation)

    def copy_of(self, values):
        array = self.empty(values.shape, values.dtype)
        array._values[...] = values
        return array

    def asarray(self, a):
        if not isinstance(a, np.ndarray) or not a.flags.c_contiguous:
            raise DeviceFault(
                "CuPy would keep this array's type and order, and the kernel would misread it"
            )
        self.calls["upload"] += 1
        return self.copy_of(a)

    def device_count(self):
        if self.error:
            raise CUDARuntimeError(self.error)
        return self.devices

    def nvrtc_version(self):
        if not self.has_nvrtc:
            raise RuntimeError("Failure finding libnvrtc.so.13\nand a second line")
        return 13, 0


def _module(gpu):
    class Device:
        def __init__(self, device):
            self._device, self._before = device, []

        def __enter__(self):
            self._before.append(gpu.current)
            gpu.current = self._device

        def __exit__(self, *args):
            gpu.current = self._before.pop()

    class RawModule:
        def __init__(self, *, code, options):
            self._code = code

        def get_function(self, name):
            return RawKernel(gpu, build(gpu.edit(self._code), gpu.flags), name)

    pool = SimpleNamespace(free_bytes=lambda: 0, used_bytes=lambda: gpu.used)
    facts = {"name": b"Emulated GPU", "major": 9, "minor": 0, "totalGlobalMem": 1 << 30}
    cupy = ModuleType("cupy")
    cupy.__spec__ = ModuleSpec("cupy", None)
    cupy.ndarray, cupy.RawModule, cupy.empty, cupy.asarray = (
        ndarray,
        RawModule,
        gpu.empty,
        gpu.asarray,
    )
    cupy.get_default_memory_pool = lambda: pool
    cupy.cuda = SimpleNamespace(
        Device=Device,
        get_current_stream=lambda: SimpleNamespace(synchronize=lambda: None),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        nvrtc=SimpleNamespace(getVersion=gpu.nvrtc_version),
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            driverGetVersion=lambda: gpu.driver,
            runtimeGetVersion=lambda: 13000,
            getDevice=lambda: gpu.current,
            getDeviceCount=gpu.device_count,
            getDeviceProperties=lambda device: facts,
            memGetInfo=lambda: (gpu.memory - gpu.used, gpu.memory),
        ),
    )
    return cupy
