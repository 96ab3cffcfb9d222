"""A strict stand-in for the `cupy` module. It has only the names that gpu-msr may use."""

import math
import threading
from collections import Counter
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType, SimpleNamespace

from gpu_msr._backends import cuda_compiler

from .arrays import Allocation, ndarray
from .build import RACES, build
from .launch import RawKernel


class OutOfMemoryError(MemoryError):
    pass


class _CudaError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class CUDARuntimeError(_CudaError):
    pass


class CUDADriverError(_CudaError):
    pass


class Gpu:
    """The emulated machine. Tests change its attributes, and `module` is its CuPy."""

    def __init__(self, order="random", flags=("-O1", *RACES), edit=lambda code: code, guard=256):
        self.order, self.flags, self.edit, self.guard = order, flags, edit, guard
        self.devices, self.driver, self.capability = 2, 13000, (9, 0)
        self.memory, self.used = 1 << 30, 0  # `used` includes what pools keep
        self.largest_allocation = math.inf
        self.error = None  # the status with which the runtime fails to start
        self.load_error = None  # what loading the kernels raises
        self.breaks = lambda call: None  # an error for this call, and then for every call
        self.has_nvrtc, self.multiprocessors = True, 1
        self.device_time, self.on_wait = 0.0, lambda: None  # in seconds; tests move that clock
        self.calls, self.kernels = Counter(), set()
        self._broken, self._thread = None, threading.local()
        self.module = _module(self)

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    @current.setter
    def current(self, device):
        self._thread.device = device

    def call(self, what):
        self.calls[what] += 1
        self._broken = self._broken or self.breaks(what)
        if self._broken:
            raise self._broken

    def start_compiler(self, target, path):
        """In place of the process that runs NVRTC. It leaves the source, which `build` takes."""
        self.calls[f"compile for {target}"] += 1
        path.write_text(cuda_compiler.cuda_source())
        return SimpleNamespace(poll=lambda: 0, communicate=lambda: (None, ""))

    def device_count(self):
        if self.error:
            raise CUDARuntimeError(self.error)
        return self.devices

    def facts(self, device):
        major, minor = self.capability
        sizes = {"totalGlobalMem": 1 << 30, "multiProcessorCount": self.multiprocessors}
        return {"name": b"Emulated GPU", "major": major, "minor": minor, **sizes}

    def nvrtc_version(self):
        if not self.has_nvrtc:
            raise RuntimeError("Failure finding libnvrtc.so.13\nand a second line")
        return 13, 0


def on_device(cupy, values):
    """A copy of a NumPy array, with either CuPy."""
    memory = cupy.cuda.MemoryPool().malloc(values.nbytes)
    array = cupy.ndarray(values.shape, values.dtype, memory)
    array.set(values)
    return array


def _module(gpu):
    class Device:
        def __init__(self, device):
            self._device, self._before = device, []

        def __enter__(self):
            self._before.append(gpu.current)
            gpu.current = self._device

        def __exit__(self, *args):
            gpu.current = self._before.pop()

    class MemoryPool:
        """Like CuPy's, it keeps what is freed until it is told to or runs out."""

        def __init__(self):
            self._used = self._kept = 0

        def malloc(self, size):
            gpu.call(f"allocate on {gpu.current}")
            if gpu.used + size > gpu.memory:
                self.free_all_blocks()
            if gpu.used + size > gpu.memory or size > gpu.largest_allocation:
                gpu.calls["out of memory"] += 1
                raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
            gpu.used, self._used = gpu.used + size, self._used + size
            return Allocation(gpu, size, SimpleNamespace(take_back=self._take_back))

        def _take_back(self, size):
            self._used, self._kept = self._used - size, self._kept + size

        def free_all_blocks(self):
            gpu.used, self._kept = gpu.used - self._kept, 0

        def used_bytes(self):
            return self._used

    class RawModule:
        def __init__(self, *, code=None, path=None):
            self._code = code or Path(path).read_text()
            self._is_whole = code or self._code == cuda_compiler.cuda_source()

        def get_function(self, name):
            if not self._is_whole:
                raise CUDADriverError(200)
            if gpu.load_error:
                raise gpu.load_error
            return RawKernel(gpu, build(gpu.edit(self._code), gpu.flags), name)

    class Event:
        def record(self, stream=None):
            self._time, self._waits = gpu.device_time, gpu.calls["synchronize"]

    def get_elapsed_time(start_event, end_event):
        if end_event._waits == gpu.calls["synchronize"]:
            raise CUDARuntimeError(600)  # not ready
        return 1000 * (end_event._time - start_event._time)

    def synchronize():
        gpu.call("synchronize")
        gpu.on_wait()

    cupy = ModuleType("cupy")
    cupy.__spec__ = ModuleSpec("cupy", None)
    cupy.ndarray, cupy.RawModule = ndarray, RawModule
    cupy.cuda = SimpleNamespace(
        Device=Device,
        MemoryPool=MemoryPool,
        Event=Event,
        get_elapsed_time=get_elapsed_time,
        get_current_stream=lambda: SimpleNamespace(synchronize=synchronize),
        driver=SimpleNamespace(CUDADriverError=CUDADriverError),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        nvrtc=SimpleNamespace(
            getVersion=gpu.nvrtc_version, getSupportedArchs=lambda: (75, 80, 86, 90, 120)
        ),
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            driverGetVersion=lambda: gpu.driver,
            runtimeGetVersion=lambda: 13000,
            getDevice=lambda: gpu.current,
            getDeviceCount=gpu.device_count,
            getDeviceProperties=gpu.facts,
            memGetInfo=lambda: (gpu.memory - gpu.used, gpu.memory),
        ),
    )
    return cupy
