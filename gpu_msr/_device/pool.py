"""The device memory that candidates live in. candidate.h gives the layout of a row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray
from .._base.text import in_bytes
from .._base.types import Array
from .._errors import InputError
from ..kernels.constants import K

MEMORY_LIMIT = 900_000_000  # bytes, unless the caller chooses
LEAST_LEVELS = 64  # of children that a pool must hold, for a search that goes depth first
MOST_SLOTS = 1 << 30  # a slot's number is an int32
FIRST_ROWS = 4096

_ROW_TYPES = {"balls": "f8", "strings": "i4", "support": "i4", "weights": "f8"}
# One number per slot; see node_selection.h.
_SLOT_TYPES = {"bounds": "f8", "roles": "i1", "depths": "i4", "vacancies": "i4"}
KEY_ARRAYS = "even_keys", "odd_keys"  # the waves take turns, so the last one's keys are kept
_SLOT_TYPES |= dict.fromkeys(KEY_ARRAYS, "i4")
_SLOT_BYTES = 32  # those, and a slot's share of the arrays per page and per wave


class Layout(NamedTuple):
    """The lengths of a candidate's rows."""

    k: int
    d: int
    max_symbols: int
    max_entries: int

    @classmethod
    def first(cls, k: int, d: int, outliers: int) -> Layout:
        """Most searches never need longer ones."""
        symbols = 2 * k + 2 * min(d, 16) + min(outliers, 1000) + 17
        return cls(k, d, symbols, min(k * (d + 1) + 1, 2 * k + 2 * min(d, 16) + 4))

    @property
    def widths(self) -> dict[str, int]:
        return {
            "balls": self.k * (self.d + K.BALL_FIELDS),
            "strings": K.STRING_FIELDS + self.max_symbols,
            "support": self.k + self.max_entries,
            "weights": self.max_entries,
        }

    @property
    def slot_bytes(self) -> int:
        """With room for the rows to be lengthened once."""
        sizes = {name: width * int(_ROW_TYPES[name][1]) for name, width in self.widths.items()}
        return sizes.pop("balls") + sum(sizes.values()) * 3 // 2 + _SLOT_BYTES


def check_memory(memory: int, layout: Layout, backend: Backend) -> None:
    """Refuse a size that the caller has chosen, if it cannot work."""
    if memory < (least := LEAST_LEVELS * (layout.k + 1) * layout.slot_bytes):
        raise InputError(
            f"memory is {in_bytes(memory)}, but an open string of this problem takes "
            f"{in_bytes(layout.slot_bytes)}, and the search needs {in_bytes(1.01 * least)} at least"
        )
    if memory > (most := backend.total_memory()):
        raise InputError(
            f"memory is {in_bytes(memory)}, but the {backend.name} backend has only "
            f"{in_bytes(most)}"
        )


class Pool:
    """The slots below `used` hold a candidate or are vacant. `args` is for the kernels."""

    def __init__(self, backend: Backend, layout: Layout, memory: int | None, share: float) -> None:
        """It takes this `share` of the `memory`."""
        self._backend, self._memory = backend, int(share * (memory or MEMORY_LIMIT))
        self.k, self.d, self.max_symbols, self.max_entries = layout
        self.slot_bytes = layout.slot_bytes
        self.used, self.capacity = 0, self._capacity()
        self._rows = min(FIRST_ROWS, self.capacity // 16 + 2)
        self._arrays = {
            name: backend.empty((self._rows, width), _ROW_TYPES[name])
            for name, width in self._layout.widths.items()
        }
        self._arrays |= {name: backend.empty(self._rows, t) for name, t in _SLOT_TYPES.items()}
        self.args: dict[str, object] = {"k": self.k, "d": self.d}
        self._add_pages()
        self._publish()

    @property
    def _layout(self) -> Layout:
        return Layout(self.k, self.d, self.max_symbols, self.max_entries)

    def _capacity(self) -> int:
        return min(self._memory // self.slot_bytes, MOST_SLOTS)

    def _add_pages(self) -> None:
        pages, empty = -(-self._rows // K.SLOT_PAGE), self._backend.empty
        self.args |= {"key_counts": empty((pages, K.KEYS), "i4")}
        self.args |= {"page_bounds": empty(pages, "f8"), "page_depths": empty(pages, "i4")}

    def _publish(self) -> None:
        for array in self._arrays.values():
            array.filled = self.used
        self.args |= self._arrays
        self.args |= {"max_symbols": self.max_symbols, "max_entries": self.max_entries}

    def use(self, count: int) -> None:
        """Make `count` more slots used."""
        used = self.used + count
        if used > self._rows:
            least = used + used // 16
            # Rows that cost nothing until they are written spare a long search the copying.
            wanted = self.capacity if self._backend.has_lazy_memory else 8 * self._rows
            try:
                self._resize(max(min(wanted, self.capacity), least))
            except MemoryError:
                self._resize(max(min(self.capacity, 2 * self._rows), least))
        self.used = used
        self._publish()

    def _resize(self, rows: int) -> None:
        self._arrays = {name: self._backend.grown(old, rows) for name, old in self._arrays.items()}
        self._rows = rows
        self._add_pages()

    def widen(self, symbols: bool) -> None:
        """Make room for longer strings, or else for larger supports. That is rare."""
        if symbols:
            self.max_symbols += self.max_symbols // 2
        else:
            self.max_entries += self.max_entries // 2
        self.slot_bytes = self._layout.slot_bytes
        backend, self.capacity = self._backend, self._capacity()
        self._rows = max(min(self._rows, self.capacity), self.used)
        for name, width in self._layout.widths.items():
            if (old := self._arrays[name]).shape[1] < width:
                backend.clock.check()
                rows = np.empty((self.used, width), old.dtype)
                rows[:, : old.shape[1]] = backend.download(old, self.used)
                backend.write(wider := backend.empty((self._rows, width), old.dtype), 0, rows)
                self._arrays[name] = wider
        self._publish()

    def __getitem__(self, name: str) -> DeviceArray:
        return self._arrays[name]

    def centers(self, slot: int) -> Array:
        """Of the clusters that one candidate has opened."""
        row, head = (self._backend.download(self[name], 1, slot) for name in ("balls", "strings"))
        return row.reshape(self.k, -1)[: head[0, K.OPENED], : self.d].copy()

    def fetch(self, slots: Array, cutoff: float) -> dict[str, Array]:
        """Some candidates' fields on the host, with zeros where a row is unused.

        It downloads the whole pool, so it is only for checks.
        """
        bounds, balls, strings, support, weights = (
            self._backend.download(self[name], self.used)[slots] for name in ("bounds", *_ROW_TYPES)
        )
        strings[(bounds < 0) | (bounds >= cutoff)] = 0  # a dead child's row is unfinished
        length, opened = strings[:, K.LENGTH, None], strings[:, K.OPENED, None]
        is_open = np.arange(self.k) < opened
        ends = np.where(is_open, support[:, : self.k], 0)
        in_use = np.arange(self.max_entries) < ends.max(1, keepdims=True)
        balls = np.where(
            is_open[..., None], balls.reshape(len(slots), self.k, self.d + K.BALL_FIELDS), 0
        )
        return {
            "bounds": bounds,
            "strings": np.where(np.arange(strings.shape[1]) < K.STRING_FIELDS + length, strings, 0),
            "support": np.where(in_use, support[:, self.k :], 0),
            "weights": np.where(in_use, weights, 0),
            "centers": balls[..., : self.d],
            "radii": balls[..., self.d],
            "limits": balls[..., self.d + 1 :],
        }
