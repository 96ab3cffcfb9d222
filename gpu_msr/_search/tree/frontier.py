"""The candidates that wait for a wave, and the order in which they get one.

Most of a wave is best first, which raises the lower bound. A share of it is a beam that dives for
good clusterings. When the pool is nearly full, new candidates go on a stack instead, and the search
is depth first until that is empty. The order depends on nothing but the bounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Floats
from ..._device.pool import Pool


class Batch(NamedTuple):
    """Some candidates: their slots in the pool, and their bounds."""

    slots: Array
    bounds: Floats

    @property
    def size(self) -> int:
        return len(self.slots)

    def only(self, which: Array | slice) -> Batch:
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = np.flatnonzero(which)  # indexing by a mask is several times slower
        return Batch(self.slots[which], self.bounds[which])

    def least(self, count: int) -> tuple[Batch, Batch]:
        """The `count` least bounds and the others, both in order; ties go to the later."""
        if self.size <= count:
            return self, NONE
        chosen = np.zeros(self.size, bool)
        if count:
            edge = np.partition(self.bounds, count - 1)[count - 1]
            chosen = self.bounds < edge
            chosen[np.flatnonzero(self.bounds == edge)[np.count_nonzero(chosen) - count :]] = True
        return self.only(chosen), self.only(~chosen)


NONE = Batch(np.empty(0, np.int32), np.empty(0))


def join(*batches: Batch) -> Batch:
    filled = [batch for batch in batches if batch.size] or [NONE]
    if len(filled) == 1:
        return filled[0]
    return Batch(
        np.concatenate([b.slots for b in filled]), np.concatenate([b.bounds for b in filled])
    )


class Frontier:
    """Bounds below `_edge` are kept in `_near`, so that a wave need not look at all of them."""

    def __init__(self, pool: Pool, root: Batch) -> None:
        self._pool = pool
        self.beam_share = 4  # the beam is one part in this many of a wave
        self._near, self._beam = root, NONE
        self._far: list[Batch] = []
        self._edge = self._far_bound = math.inf
        self._stack: list[tuple[Batch, float]] = []  # each with the least bound up to it

    @property
    def bound(self) -> float:
        """The least bound of any candidate here."""
        stacked = self._stack[-1][1] if self._stack else math.inf
        queued = min(batch.bounds.min(initial=math.inf) for batch in (self._near, self._beam))
        return float(min(queued, stacked, self._far_bound))

    @property
    def crowded(self) -> bool:
        return self._pool.live > self._pool.capacity * 3 // 4

    def _cut(self, batch: Batch, cutoff: float) -> Batch:
        alive = batch.bounds < cutoff
        if alive.all():
            return batch
        self._pool.release(batch.slots[~alive])
        return batch.only(alive)

    def take(self, size: int, cutoff: float) -> tuple[Batch, int]:
        """The next wave, and how many candidates at its start are the beam."""
        if self._stack or self.crowded:
            # Each level of the stack keeps the children of one wave, so waves must be small.
            room = self._pool.capacity - self._pool.live
            size = min(size, max(1, room // (3 * (self._pool.k + 1))))
        if self._stack:
            return self._pop(size, cutoff), 0
        beam, rest = self._cut(self._beam, cutoff).least(max(1, size // self.beam_share))
        self._beam = NONE
        self._queue(rest)
        self._near = self._cut(self._near, cutoff)
        if (self._near.size < size and self._far) or self._near.size > 16 * size + 4096:
            self._rebalance(size, cutoff)
        best, self._near = self._near.least(size - beam.size)
        if not beam.size:
            beam, best = best.least(max(1, size // self.beam_share))
        return join(beam, best), beam.size

    def _rebalance(self, size: int, cutoff: float) -> None:
        if self._near.size < size:
            self._near = self._cut(join(*self._far, self._near), cutoff)
            self._far, self._edge, self._far_bound = [], math.inf, math.inf
        self._near, far = self._near.least(8 * size + 2048)
        if far.size:
            self._far.append(far)
            self._edge = float(far.bounds.min())
            self._far_bound = min(self._far_bound, self._edge)

    def _pop(self, size: int, cutoff: float) -> Batch:
        wave = NONE
        while self._stack and wave.size < size:
            best, rest = self._cut(self._stack.pop()[0], cutoff).least(size - wave.size)
            wave = join(wave, best)
            self._push_on_stack(rest)
        return wave

    def _push_on_stack(self, batch: Batch) -> None:
        if batch.size:
            below = self._stack[-1][1] if self._stack else math.inf
            self._stack.append((batch, min(below, float(batch.bounds.min()))))

    def _queue(self, batch: Batch) -> None:
        if self._far and batch.size:
            near = batch.bounds < self._edge
            far, batch = batch.only(~near), batch.only(near)
            self._far.append(far)
            self._far_bound = min(self._far_bound, float(far.bounds.min(initial=math.inf)))
        self._near = join(self._near, batch)

    def clear(self) -> None:
        """Give up every candidate."""
        stacked = [batch for batch, _ in self._stack]
        self._pool.release(join(self._near, self._beam, *self._far, *stacked).slots)

    def push(self, beam: Batch, others: Batch) -> None:
        """Add what a wave has left: the offspring of its beam, and of the other candidates."""
        if self._stack or self.crowded:
            self._push_on_stack(join(others, beam))
        else:
            self._beam = beam
            self._queue(others)
