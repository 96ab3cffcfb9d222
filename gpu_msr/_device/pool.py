"""The device memory that candidates live in. candidate.h gives the layout of a row."""

from __future__ import annotations

import numpy as np

from .._backends import Backend
from .._base.types import Array, DeviceArray, Floats
from ..kernels.constants import K

MEMORY_CAP = 900_000_000  # bytes
_COPY_NUMBERS = 1 << 20
_DTYPES = {"balls": "f8", "strings": "i4", "support": "i4", "weights": "f8"}
_FRONTIER_BYTES = 32  # per candidate on the host: its bound and slot, twice while they are sorted


class Pool:
    """Hands out slots. Slot 0 is the empty string, and is never handed out."""

    def __init__(self, backend: Backend, k: int, d: int, outliers: int) -> None:
        self._backend, self.k, self.d = backend, k, d
        self.max_symbols = 2 * k + 2 * min(d, 16) + min(outliers, 1000) + 17
        self.max_entries = min(k * (d + 1) + 1, 2 * k + 2 * min(d, 16) + 4)
        self.arrays: dict[str, DeviceArray] = {
            name: backend.upload(np.zeros((1, width)), _DTYPES[name])
            for name, width in self._widths().items()
        }
        self._rows = self._used = 1
        self._free = np.empty(0, np.int32)
        self._spare = 0

    def _widths(self) -> dict[str, int]:
        return {
            "balls": self.k * (self.d + K.BALL_FIELDS),
            "strings": K.STRING_FIELDS + self.max_symbols,
            "support": self.k + self.max_entries,
            "weights": self.max_entries,
        }

    @property
    def capacity(self) -> int:
        """How many candidates fit under the memory cap, also after their rows are lengthened."""
        sizes = {name: width * int(_DTYPES[name][1]) for name, width in self._widths().items()}
        row = sizes.pop("balls") + sum(sizes.values()) * 3 // 2
        return MEMORY_CAP // (row + _FRONTIER_BYTES)

    @property
    def live(self) -> int:
        return self._used - self._spare

    @property
    def args(self) -> dict[str, object]:
        sizes = {"max_symbols": self.max_symbols, "max_entries": self.max_entries}
        return self.arrays | sizes | {"k": self.k, "d": self.d}

    def allocate(self, count: int) -> Array:
        reused = min(count, self._spare)
        used = self._used + count - reused
        if used > self._rows:
            self._resize(max(min(8 * self._rows + 2048, self.capacity), used + used // 16))
        self._spare -= reused
        slots = np.concatenate(
            [
                self._free[self._spare : self._spare + reused],
                np.arange(self._used, used, dtype=np.int32),
            ]
        )
        self._used = used
        return slots

    def place(self, centers: Floats, radii: Floats, opened: Array) -> Array:
        """New candidates with these balls and no witnesses. They can be covered, not extended."""
        slots, upload = self.allocate(len(opened)), self._backend.upload
        balls = np.zeros((len(slots), self.k, self.d + K.BALL_FIELDS))
        balls[:, : radii.shape[1], : self.d] = centers
        balls[:, : radii.shape[1], self.d] = radii
        strings = np.zeros((len(slots), K.STRING_FIELDS + self.max_symbols), np.int32)
        strings[:, K.OPENED] = opened
        index = upload(slots, "i4")
        self.arrays["balls"][index] = upload(balls.reshape(len(slots), -1), "f8")
        self.arrays["strings"][index] = upload(strings, "i4")
        return slots

    def empty_string(self) -> Array:
        """The slot of a new candidate without witnesses."""
        return self.place(np.empty((1, 0, self.d)), np.empty((1, 0)), np.zeros(1, int))

    def release(self, slots: Array) -> None:
        self._free[self._spare : self._spare + len(slots)] = slots
        self._spare += len(slots)

    def widen(self, symbols: bool) -> None:
        """Make room for longer strings, or else for larger supports."""
        if symbols:
            self.max_symbols += self.max_symbols // 2
        else:
            self.max_entries += self.max_entries // 2
        self._resize(max(min(self._rows, self.capacity), self._used))

    def _resize(self, rows: int) -> None:
        for name, width in self._widths().items():
            old = self.arrays[name]
            if old.shape != (rows, width):
                new = self._backend.empty((rows, width), _DTYPES[name])
                step = _COPY_NUMBERS // width + 1
                for begin in range(0, self._used, step):
                    self._backend.clock.check()  # touching fresh memory is slow
                    part = slice(begin, min(begin + step, self._used))
                    new[part, : old.shape[1]] = old[part]
                self.arrays[name] = new
        free = np.empty(rows, np.int32)
        free[: self._spare] = self._free[: self._spare]
        self._rows, self._free = rows, free

    def fetch(self, slots: Array) -> dict[str, Array]:
        """Some candidates' fields on the host, with zeros where a row is unused."""
        index = self._backend.upload(slots, "i4")
        balls, strings, support, weights = (
            self._backend.download(self.arrays[name][index]) for name in _DTYPES
        )
        length, opened = strings[:, K.LENGTH, None], strings[:, K.OPENED, None]
        is_open = np.arange(self.k) < opened
        ends = np.where(is_open, support[:, : self.k], 0)
        in_use = np.arange(self.max_entries) < ends.max(1, keepdims=True)
        balls = np.where(
            is_open[..., None], balls.reshape(len(slots), self.k, self.d + K.BALL_FIELDS), 0
        )
        return {
            "strings": np.where(np.arange(strings.shape[1]) < K.STRING_FIELDS + length, strings, 0),
            "support": np.where(in_use, support[:, self.k :], 0),
            "weights": np.where(in_use, weights, 0),
            "centers": balls[..., : self.d],
            "radii": balls[..., self.d],
            "limits": balls[..., self.d + 1 :],
        }
