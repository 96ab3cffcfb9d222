"""An array that kernels can use."""

from __future__ import annotations

import math
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.types import Array
from ..kernels.constants import K

Shape = int | tuple[int, ...]
_NOTHING = np.empty(0)


def _address_of(values: Any) -> int:
    try:
        return addressof(c_char.from_buffer(values))  # several times as quick as NumPy's way
    except (TypeError, ValueError):  # they are read-only, or empty
        return int(values.ctypes.data)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Numbers that start on a cache line, because a vector load that crosses one costs two."""
    memory = np.empty((size := math.prod(shape)) + 16, dtype)
    skipped = -_address_of(memory) % 64 // memory.itemsize
    return memory[skipped : skipped + size].reshape(shape)


class DeviceArray:
    """It is C-ordered, and only a backend looks inside.

    Its numbers are in `host`, in `gpu` or in both, so a solve can move without the search noticing.
    Only the first `filled` rows need to move with it.
    """

    __slots__ = ("__weakref__", "address", "dtype", "filled", "gpu", "host", "mirror", "shape")

    def __init__(self, shape: Shape, dtype: DTypeLike) -> None:
        self.shape = shape if isinstance(shape, tuple) else (shape,)
        self.dtype, self.filled = np.dtype(dtype), self.shape[0]
        self.host: Array = _NOTHING
        self.address = 0  # of `host`, which is slow to ask for
        self.gpu: Any = None
        self.mirror: DeviceArray | None = None  # a copy on the host that goes with `gpu`

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def allocate_on_host(self) -> None:
        shape, dtype = self.shape, self.dtype
        tiles = len(shape) == 3 and shape[2] == K.TILE and dtype.kind == "f"
        self.put_on_host(aligned_empty(shape, dtype) if tiles else np.empty(shape, dtype))

    def put_on_host(self, values: Array) -> None:
        self.host, self.address = values, _address_of(values)

    def drop_from_host(self) -> None:
        self.host, self.address = _NOTHING, 0
