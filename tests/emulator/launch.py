"""A kernel launch, checked as CuPy does not check it."""

import ctypes

import numpy as np

from .arrays import DeviceFault, ndarray

MAX_BLOCKS, MAX_THREADS, MAX_SHARED, MAX_PARAMETER_BYTES = 2**31 - 1, 1024, 48 << 10, 4096
ORDERS = ("forward", "backward", "random")


def _extent(what, dims, most):
    if not isinstance(dims, tuple) or not all(type(dim) is int for dim in dims):
        raise DeviceFault(f"the {what} must be a tuple of ints, not {dims!r}")
    if any(dim != 1 for dim in dims[1:]) or not 1 <= dims[0] <= most:
        raise DeviceFault(f"the {what} {dims} is outside the limits")
    return dims[0]


def _word(what, argument, expected):
    """The bytes that the kernel gets for one parameter."""
    dtype = np.dtype(expected.rstrip("*!"))
    if "*" not in expected:
        if not isinstance(argument, np.generic) or argument.dtype != dtype:
            raise DeviceFault(f"{what} must be a {dtype} scalar, not {type(argument).__name__}")
        return argument.tobytes()
    if not isinstance(argument, ndarray):
        raise DeviceFault(f"{what} must be a device array, not {type(argument).__name__}")
    if argument.dtype != dtype:
        raise DeviceFault(f"{what} must hold {dtype}, not {argument.dtype}")
    if not argument._values.flags.c_contiguous:
        raise DeviceFault(f"{what} is not contiguous")
    argument.data.check_device()
    return np.uintp(argument._values.ctypes.data).tobytes()


class RawKernel:
    def __init__(self, gpu, library, name):
        self._gpu, self._name = gpu, name
        describe, self._launch = (
            getattr(library, f"{part}_{name}") for part in ("signature", "launch")
        )
        describe.restype = self._launch.restype = ctypes.c_char_p
        self.signature = describe().decode().split()
        self._most_threads = min(MAX_THREADS, getattr(library, f"bound_{name}")())

    def __call__(self, grid, block, args, *, shared_mem=0):
        blocks, threads = (
            _extent("grid", grid, MAX_BLOCKS),
            _extent("block", block, self._most_threads),
        )
        if shared_mem > MAX_SHARED:
            raise DeviceFault(f"{shared_mem} bytes of shared memory are outside the limits")
        if not isinstance(args, tuple) or len(args) != len(self.signature):
            raise DeviceFault(
                f"{self._name} takes {len(self.signature)} arguments, not {len(args)}"
            )
        names = [f"argument {i} of {self._name}" for i in range(len(args))]
        words = [
            ctypes.create_string_buffer(_word(*given))
            for given in zip(names, args, self.signature, strict=True)
        ]
        if 8 * len(words) > MAX_PARAMETER_BYTES:
            raise DeviceFault("the parameters are outside the limits")
        self._gpu.call("launch")
        self._gpu.kernels.add(self._name)
        pointers = (ctypes.c_void_p * len(words))(*map(ctypes.addressof, words))
        if fault := self._launch(blocks, threads, pointers, ORDERS.index(self._gpu.order)):
            raise DeviceFault(f"{self._name}: {fault.decode()}")
        for name, argument in zip(names, args, strict=True):
            if isinstance(argument, ndarray):
                argument.data.check_guards(name)
