"""Whether so many sets cover all elements, by branch and reduce. HiGHS only suggests duals.

A problem is a matrix of booleans, `holds[set][element]`, with a name for each set.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ...._base.highs import Programme, minimise
from ...._base.types import Array, Floats
from ...._run.state import Run

Search = Generator[
    None, None, list[int] | None
]  # it pauses at each node, and gives a cover's names

_AT_ONCE = 128
_DUAL_STEPS = 2.0**24  # duals are whole multiples of its inverse, so that their sums are exact


def nested(run: Run, holds: Array) -> tuple[Array, Array]:
    """Which rows lie inside another, and which have one inside. Of equal ones the later is inside.

    Rows that follow each other mostly hold the same few columns, and have few rivals.
    """
    sizes, firsts = holds.sum(1), holds.argmax(1)
    ranks = sizes * len(holds) - np.arange(len(holds))
    inner, outer = sizes == 0, np.zeros(len(holds), bool)
    for begin in range(0, len(holds), _AT_ONCE):
        own = slice(begin, begin + _AT_ONCE)
        rivals = np.flatnonzero(holds[:, np.unique(firsts[own])].any(1))
        used = holds[own].any(0)
        ours, theirs = (part[:, used].astype(np.float32) for part in (holds[own], holds[rivals]))
        is_inside = (ours @ theirs.T == sizes[own, None]) & (ranks[rivals] > ranks[own, None])
        inner[own] |= is_inside.any(1)
        outer[rivals] |= is_inside.any(0)
        run.spend(1e5 + len(rivals) * (ours.size / 16 + 4 * len(ours) + 4 * holds.shape[1]))
    return inner, outer


def _reduced(run: Run, holds: Array, names: Array) -> tuple[Array, Array, list[int]]:
    """Without the sets inside another, the elements that come with another, and the sets that some
    element cannot do without. The names of those come last."""
    needed, shape = list[int](), None
    while holds.shape != shape and holds.size:
        shape = holds.shape
        run.spend(2e5 + 10 * holds.size)
        kept = ~nested(run, holds)[0]
        holds, names = holds[kept], names[kept]
        holds = holds[:, ~nested(run, np.ascontiguousarray(holds.T))[1]]
        alone = holds[:, holds.sum(0) == 1].any(1)
        needed += names[alone].tolist()
        holds, names = holds[~alone][:, ~holds[alone].any(0)], names[~alone]
    return holds, names, needed


def _smallest_component(holds: Array) -> Array:
    """Which elements are in it. No set holds one of them and one of the others."""
    left, smallest = np.ones(holds.shape[1], bool), np.ones(holds.shape[1], bool)
    while left.any():
        reached = np.arange(len(left)) == left.argmax()
        while (wider := reached | holds[holds[:, reached].any(1)].any(0)).sum() > reached.sum():
            reached = wider
        left, smallest = left & ~reached, min(smallest, reached, key=np.count_nonzero)
    return smallest


def _relaxed(run: Run, holds: Array) -> tuple[Floats, Floats]:
    """The weight of each set in the linear programme, and whole duals, which may be any."""
    run.spend(2e6 + 3 * holds.shape[1] * (holds.size / 4 + np.count_nonzero(holds)))
    programme = Programme(np.ones(len(holds)), (0, np.inf), holds, (1, np.inf))
    answer = minimise(programme, run.clock, solver="simplex")
    if not answer.solved:
        return np.zeros(len(holds)), np.zeros(holds.shape[1])
    return answer.values, np.floor(_DUAL_STEPS * np.nan_to_num(answer.duals).clip(0, 1))


def _fewest(run: Run, holds: Array, names: Array, most: int) -> Search:
    best = None
    while (found := (yield from cover(run, holds, names, most))) is not None:
        best, most = found, len(found) - 1
    return best


def cover(run: Run, holds: Array, names: Array, most: int) -> Search:
    """Gives at most so many sets that hold every element, or None if there are none."""
    chosen: list[int] = []
    while holds.any(0).all():
        holds, names, needed = _reduced(run, holds, names)
        chosen += needed
        if (left := most - len(chosen)) <= 0 or not holds.shape[1]:
            return None if left < 0 or holds.shape[1] else chosen
        if not (apart := _smallest_component(holds)).all():
            own = holds[:, apart].any(1)
            found = yield from _fewest(run, holds[own][:, apart], names[own], left - 1)
            if found is None:
                return None
            chosen, holds, names = chosen + found, holds[~own][:, ~apart], names[~own]
            continue
        run.count_nodes(1)
        weights, duals = _relaxed(run, holds)
        yield
        # The sets of a cover together hold all the duals, and none holds more than the fullest.
        loads = holds @ duals
        usable = loads + (left - 1) * loads.max() >= duals.sum()
        holds, names, weights = holds[usable], names[usable], weights[usable]
        if not holds.any(0).all():
            return None
        taken = int((weights * holds.sum(1)).argmax())
        others = np.arange(len(holds)) != taken
        found = yield from cover(run, holds[others][:, ~holds[taken]], names[others], left - 1)
        if found is not None:
            return [*chosen, int(names[taken]), *found]
        holds, names = holds[others], names[others]
    return None
