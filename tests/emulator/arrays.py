"""Device arrays that refuse what CuPy refuses, and notice what a GPU would not."""

import copy

import numpy as np

GARBAGE = 0xA5


class DeviceFault(AssertionError):  # noqa: N818
    """Something that on a real GPU would be an error, or silent nonsense."""


class ndarray:  # noqa: N801 - CuPy's name
    """A view of one allocation, which has guard bytes on both sides."""

    __array_ufunc__ = None  # so that NumPy arithmetic refuses it

    def __init__(self, shape, dtype, memptr):
        self.data = memptr
        self._values = memptr.bytes.view(dtype).reshape(shape)

    shape = property(lambda self: self._values.shape)
    dtype = property(lambda self: self._values.dtype)
    __cuda_array_interface__ = property(lambda self: self._values.__array_interface__)

    def __len__(self):
        return len(self._values)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def get(self):
        self.data.use("download", len(self._values.tobytes()))
        return self._values.copy()

    def set(self, arr):
        if not isinstance(arr, np.ndarray) or (arr.shape, arr.dtype) != (self.shape, self.dtype):
            raise DeviceFault("set takes a NumPy array of the same shape and type")
        self.data.use("upload", arr.nbytes)
        self._values[...] = arr

    def __getitem__(self, key):
        """Any other index, and any assignment, would make CuPy compile a kernel."""
        if not isinstance(key, slice):
            raise TypeError(f"a device array cannot be indexed by {type(key).__name__}")
        view = copy.copy(self)
        view._values = self._values[key]
        return view


class Allocation:
    """CuPy's MemoryPointer. Its bytes return to its pool."""

    def __init__(self, gpu, size, pool):
        self.gpu, self.size, self.device, self._pool = gpu, size, gpu.current, pool
        self._memory = np.full(size + 2 * gpu.guard, GARBAGE, np.uint8)
        self.bytes = self._memory[gpu.guard : gpu.guard + size]

    def __del__(self):
        self._pool.take_back(self.size)

    def use(self, what, size):
        self.check_device()
        self.gpu.call(what)
        self.gpu.calls[f"{what} bytes"] += size

    def copy_from_device_async(self, src, size):
        if size > min(self.size, src.size):
            raise DeviceFault("a copy is out of bounds")
        self.use("copy", size)
        self.bytes[:size] = src.bytes[:size]

    def check_device(self):
        if self.device != self.gpu.current:
            raise DeviceFault(
                f"an array of device {self.device} is used on device {self.gpu.current}"
            )

    def check_guards(self, what):
        guard = self.gpu.guard
        if (self._memory[:guard] != GARBAGE).any() or (
            self._memory[guard + self.size :] != GARBAGE
        ).any():
            raise DeviceFault(f"{what} was written out of bounds")
