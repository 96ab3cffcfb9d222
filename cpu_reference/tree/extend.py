"""The twin of extend.h."""

import numpy as np

from ..balls.ball import CONVERGED, TOO_LARGE, Balls
from ..core.common import HUGE, MARGIN, OUTLIER, Args, Array
from ..core.workers import across
from .candidate import CEILING, RADIUS, ROUNDING, Candidates
from .symbols import is_foreign, is_own, owner_of, symbol_for

PARENT, CHILD, IN_TURN = 0, 1, 5
STRING_FULL, SUPPORT_FULL = -1.0, -2.0


def _split(c: Candidates, on: Array, choice: Array, splits: Array, steps: Array) -> None:
    """Raise the floor of the chosen cluster, and lower the ceilings of those before it."""
    clusters = np.arange(c.radius.shape[1])
    mark = c.mark(steps, on)
    rank = clusters + 64 * (c.level > c.radius)[on]
    chosen = clusters == choice[:, None]
    in_split = splits[:, None] >> clusters.astype(np.uint64) & np.uint64(1) == 1
    c.ceiling[on] = np.where(in_split & (rank < rank[chosen][:, None]), mark, c.ceiling[on])
    c.floor[on] = np.where(chosen, mark, c.floor[on])


def _overlap(c: Candidates, moved: Array, cutoff: float) -> Array:
    """The most that disjointness adds for a pair of balls of which one has moved."""
    child, i = np.nonzero(moved)
    both = c.radius[child, i, None] + c.radius[child]
    apart2 = across(np.square(c.center[child, i, None] - c.center[child]))
    apart = np.sqrt(apart2) + (c.rounding[child, i, None] + c.rounding[child] + MARGIN * cutoff)
    gap = np.maximum(both - apart, 0)
    level = c.level
    due = gap * gap / (2 * apart) - ((level[child, i, None] + level[child]) - both)
    counts = c.is_open[child] & (apart2 < both * both) & (np.arange(both.shape[1]) != i[:, None])
    most = np.zeros(len(moved))
    np.maximum.at(most, child, np.where(counts, due, 0.0).max(1))
    return most


def _segments(values: Array, rows: Array, begin: Array, size: Array) -> Array:
    """values[row, begin : begin + size] for each row, padded with what follows."""
    columns = np.minimum(begin[:, None] + np.arange(size.max(initial=1)), values.shape[1] - 1)
    return np.asarray(values[rows[:, None], columns])


class Supports:
    """The children's supports, which are written cluster by cluster."""

    def __init__(self, a: Args, children: int) -> None:
        self.ends = np.zeros((children, a.k), np.int32)
        self.entries = np.zeros((children, a.max_entries), np.int32)
        self.weights = np.zeros((children, a.max_entries))
        self.used = np.zeros(children, np.int64)

    def append(
        self, on: Array, j: Array | int, symbols: Array, weights: Array, size: Array
    ) -> None:
        row, nth = np.nonzero(np.arange(symbols.shape[1]) < size[:, None])
        position = on[row], np.minimum(self.used[on[row]] + nth, self.entries.shape[1] - 1)
        self.entries[position], self.weights[position] = symbols[row, nth], weights[row, nth]
        self.used[on] += size
        self.ends[on, j] = self.used[on]

    def store(self, a: Args, slots: Array) -> None:
        a.support[slots] = np.column_stack([self.ends, self.entries])
        a.weights[slots] = self.weights


def settle_in(a: Args, balls: Balls, c: Candidates, on: Array, symbols: Array, met: bool) -> Array:
    """Converge one ball of each of some candidates, as far as its slack and its ceiling allow."""
    spare = np.maximum(a.cutoff - c.bound[on], 0) + MARGIN * a.cutoff
    limit = c.cap(spare, on)[:, balls.cluster]
    balls.objective = c.norm
    witnesses, tolerance = symbols[on, : c.length.max()], min(a.leeway - 1, 2.0**-20)
    return balls.settle(witnesses, c.length[on], limit, tolerance, met)


def store_balls(balls: Balls, good: Array, c: Candidates, on: Array, supports: Supports) -> None:
    """Make the `good` ones among these balls those of their candidates."""
    on, j, center = on[good], balls.cluster, balls.center[good]
    supports.append(on, j, balls.symbol[good], balls.weight[good], balls.size[good])
    c.center[on, j] = center
    c.balls[on, j, RADIUS] = balls.radius[good]
    c.balls[on, j, ROUNDING] = 2.0**-52 * across(abs(center))


def extend(a: Args, items: Array) -> None:
    """Make one child per order, and give its bound."""
    items = a.orders[items, IN_TURN]
    least = a.bounds[a.orders[items, PARENT]]
    usable = (least >= 0) & (least < a.cutoff)
    a.bounds[a.orders[items[~usable], CHILD]] = HUGE
    if not len(items := items[usable]):
        return
    parents, slots, seat, choice, index = a.orders[items, :IN_TURN].T
    c = Candidates(a, parents)  # a copy, which becomes the child
    verdict = np.where(c.length >= a.max_symbols, STRING_FULL, 0.0)  # 0 while the child lives
    grows = np.flatnonzero((seat >= 0) & (verdict == 0))
    splits = np.flatnonzero(seat < 0)
    _split(c, splits, choice[splits], a.splits[index[splits]], a.steps[index[splits]])
    symbols = np.zeros((len(items), a.max_symbols), np.int32)
    symbols[:, : c.symbols.shape[1]] = c.symbols
    symbol = symbol_for(seat, choice)
    symbols[grows, c.length[grows]] = symbol[grows]
    c.length[grows] += 1
    c.spent[grows] += np.where(choice[grows] == OUTLIER, a.copies[seat[grows]], 0)

    point = a.rows[np.maximum(seat, 0)]
    far2 = across(np.square(point[:, None] - c.center))
    outside = np.where(seat[:, None] < 0, 0.0, far2 - np.square(c.radius))
    moved = np.zeros_like(c.is_open)
    supports = Supports(a, len(items))
    for j in range(c.opened.max()):
        on = np.flatnonzero(c.is_open[:, j] & (verdict == 0))
        begin = a.support[parents[on], j - 1] if j else np.zeros(len(on), np.int32)
        size = a.support[parents[on], j] - begin
        entries = _segments(a.support, parents[on], a.k + begin, size)
        weights = _segments(a.weights, parents[on], begin, size)
        hit = is_own(symbol[on], j) & (outside[on, j] > 0)
        hit |= is_foreign(symbol[on], j, c.norm) & (outside[on, j] < 0)
        if len(some := on[hit]):
            balls = Balls(a.rows, j, entries[hit], weights[hit], size[hit])
            outcome = settle_in(a, balls, c, some, symbols, met=True)
            verdict[some[outcome == TOO_LARGE]] = HUGE
            moved[some[outcome == CONVERGED], j] = True
            store_balls(balls, outcome == CONVERGED, c, some, supports)
        same = ~moved[on, j]
        supports.append(on[same], j, entries[same], weights[same], size[same])
        verdict[on[(verdict[on] == 0) & (supports.used[on] >= a.max_entries)]] = SUPPORT_FULL

    new = np.flatnonzero(is_own(symbol, c.opened) & (choice != OUTLIER) & (verdict == 0))
    owner, first = owner_of(symbol[new]), symbol[new, None]
    c.center[new, owner] = point[new]
    c.balls[new, owner, CEILING] = HUGE
    c.is_open[new, owner] = True
    c.opened[new] += 1
    supports.append(new, owner, first, np.ones(first.shape), np.ones(len(new), int))

    c.level_up()
    overlap = _overlap(c, moved, a.cutoff) if c.norm.disjoint else 0.0
    bounds = np.maximum(c.bound + overlap, least[usable])
    a.bounds[slots] = np.where(verdict == 0, bounds, verdict)
    a.balls[slots] = c.balls.reshape(len(items), -1)
    a.strings[slots] = np.column_stack([c.length, c.opened, c.spent, symbols])
    supports.store(a, slots)
