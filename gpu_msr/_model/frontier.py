"""The open part of a search, as oracle strings over row numbers that any backend can take up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Floats, Notes

NO_ROW = -1
PIECE = 4096  # the most strings in a piece of a backlog
MOST_SCRAPS = 32  # pieces that are less than half full


@dataclass(frozen=True, eq=False)
class Strings:
    """One string per row of each array. No clustering below a string costs less than its bound.

    `rows` has the witnesses, and then NO_ROW. `owners` has the cluster of each, numbered in order
    of first appearance, or -1 for an outlier; symbols.h has the other claims. `floors` and
    `ceilings` enclose the radius of each cluster; only a constraint narrows those ranges, so
    without one they have no columns.
    """

    rows: Array
    owners: Array
    floors: Floats
    ceilings: Floats
    bounds: Floats

    @classmethod
    def single(cls, rows: Sequence[int], owners: Sequence[int]) -> Strings:
        """One string, with no ranges and a bound of 0."""
        witnesses = np.array([rows], np.int32), np.array([owners], np.int8)
        return cls(*witnesses, np.empty((1, 0)), np.empty((1, 0)), np.zeros(1))

    @classmethod
    def joined(cls, parts: Sequence[Strings]) -> Strings:
        return cls(
            _stacked([part.rows for part in parts], NO_ROW),
            _stacked([part.owners for part in parts], -1),
            _stacked([part.floors for part in parts], 0.0),
            _stacked([part.ceilings for part in parts], math.inf),
            np.concatenate([part.bounds for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values())

    def part(self, begin: int, end: int) -> Strings:
        """Some consecutive strings, without a copy."""
        if end - begin == len(self):
            return self
        return Strings(*(array[begin:end] for array in vars(self).values()))

    def only(self, which: Array) -> Strings:
        """A copy of the strings with these numbers, which is no wider than they need."""
        rows, owners, *rest = (array.take(which, axis=0) for array in vars(self).values())
        width = rows.shape[1]
        while width and (rows[:, width - 1] == NO_ROW).all():
            width -= 1
        return Strings(*(np.ascontiguousarray(wide[:, :width]) for wide in (rows, owners)), *rest)


def _stacked(tables: list[Array], filler: float) -> Array:
    shape = sum(map(len, tables)), max(table.shape[1] for table in tables)
    stacked, begin = np.full(shape, filler, tables[0].dtype), 0
    for table in tables:
        stacked[begin : begin + len(table), : table.shape[1]] = table
        begin += len(table)
    return stacked


class Backlog:
    """Strings on the host, in pieces that are each sorted by bound.

    It never changes, so whoever holds one can be interrupted anywhere without losing a string.
    """

    def __init__(self, pieces: Iterable[Strings] = ()) -> None:
        self.pieces = sorted(pieces, key=lambda piece: piece.bounds[0])
        self._count = sum(map(len, self.pieces))
        self.bound = float(self.pieces[0].bounds[0]) if self.pieces else math.inf

    @classmethod
    def of(cls, strings: Strings) -> Backlog:
        order = np.argsort(strings.bounds, kind="stable")
        return cls(strings.only(order[i : i + PIECE]) for i in range(0, len(order), PIECE))

    def __len__(self) -> int:
        return self._count

    def __add__(self, other: Backlog) -> Backlog:
        return Backlog(self.pieces + other.pieces) if other else self

    @property
    def nbytes(self) -> int:
        return sum(piece.nbytes for piece in self.pieces)

    def below(self, cutoff: float) -> Backlog:
        """The strings whose bounds are less than `cutoff`."""
        return Backlog(
            piece
            if piece.bounds[-1] < cutoff
            else piece.only(np.flatnonzero(piece.bounds < cutoff))
            for piece in self.pieces
            if piece.bounds[0] < cutoff
        )

    def split(self, count: int, last: bool = False) -> tuple[Strings, Backlog]:
        """Up to `count` strings with the least bounds, or the `last`; and the rest."""
        if len(self.pieces) == 1 and count >= len(self):  # as at the root of every search
            return self.pieces[0], Backlog()
        step = -1 if last else 1
        ends = [step * piece.bounds[::step][:count] for piece in self.pieces]
        keys = np.concatenate(ends)
        count = min(count, len(keys))
        edge = np.partition(keys, count - 1)[count - 1]
        ties, taken, left = count - np.count_nonzero(keys < edge), [], []
        for piece, end in zip(self.pieces, ends, strict=True):
            before, upto = end.searchsorted(edge), end.searchsorted(edge, "right")
            ties -= (tied := min(ties, upto - before))
            cut = len(piece) - before - tied if last else before + tied
            ours, others = (piece.part(0, cut), piece.part(cut, len(piece)))[::step]
            taken += [ours] * bool(ours)
            left += [others] * bool(others)
        return Strings.joined(taken).only(np.arange(count)), _mended(left)


def _mended(pieces: list[Strings]) -> Backlog:
    """A scrap keeps all of its piece in memory, so scraps are joined once there are many."""
    scraps = [piece for piece in pieces if len(piece) < PIECE // 2]
    if len(scraps) <= MOST_SCRAPS:
        return Backlog(pieces)
    whole = Backlog(piece for piece in pieces if len(piece) >= PIECE // 2)
    return whole + Backlog.of(Strings.joined(scraps))


class Undecided(NamedTuple):
    """A clustering that may be valid once it drops some rows; see postponed.py.

    If it has `balls`, each a centre and then a radius, it may also share its rows anew among them.
    """

    bound: float
    cost: float
    labels: Array
    balls: Floats | None = None


class Frontier(NamedTuple):
    """If the optimum is below the cutoff, it is in here, or it costs at least `unresolved`."""

    backlog: Backlog
    postponed: tuple[Undecided, ...] = ()
    unresolved: float = math.inf


ROOT = Frontier(Backlog.of(Strings.single([], [])))  # all clusterings lie below the empty string


class Work(NamedTuple):
    """What is left to do: the frontier, and notes that spare the search's parts a new start."""

    frontier: Frontier
    notes: Notes


ALL_WORK, NO_WORK = Work(ROOT, {}), Work(Frontier(Backlog()), {})
