"""Device arrays that refuse what CuPy refuses, and notice what a GPU would not."""

import numpy as np

GARBAGE = 0xA5


class DeviceFault(AssertionError):  # noqa: N818
    """Something that on a real GPU would be an error, or silent nonsense."""


class ndarray:  # noqa: N801 - CuPy's name
    """A view of one allocation, which has guard bytes on both sides."""

    __array_ufunc__ = None  # so that NumPy arithmetic refuses it

    def __init__(self, values, allocation):
        self._values, self._allocation = values, allocation

    shape = property(lambda self: self._values.shape)
    dtype = property(lambda self: self._values.dtype)
    __cuda_array_interface__ = property(lambda self: self._values.__array_interface__)

    def __len__(self):
        return len(self._values)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def get(self):
        self._allocation.gpu.calls["download"] += 1
        return self._values.copy()

    def _on_device(self, item):
        if isinstance(item, ndarray):
            item._allocation.check_device()
            return item._values
        if isinstance(item, tuple):
            return tuple(map(self._on_device, item))
        if not isinstance(item, slice):
            raise TypeError(f"a device array cannot be mixed with {type(item).__name__}")
        return item

    def __getitem__(self, key):
        values = self._on_device(self)[self._on_device(key)]
        if isinstance(key, ndarray):
            return self._allocation.gpu.copy_of(values)
        return ndarray(values, self._allocation)

    def __setitem__(self, key, values):
        self._on_device(self)[self._on_device(key)] = self._on_device(values)


class Allocation:
    def __init__(self, gpu, size):
        self.gpu, self.size, self.device = gpu, size, gpu.current
        self._memory = np.full(size + 2 * gpu.guard, GARBAGE, np.uint8)
        self.bytes = self._memory[gpu.guard : gpu.guard + size]
        gpu.used += size

    def __del__(self):
        self.gpu.used -= self.size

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
