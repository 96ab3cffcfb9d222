"""The twin of plant.h."""

import numpy as np

from ..balls.ball import CONVERGED, TOO_LARGE, Balls
from ..core.common import HUGE, OUTLIER, Args, Array
from . import record as r
from .candidate import CEILING, FLOOR, Candidates
from .extend import SUPPORT_FULL, Supports, settle_in, store_balls
from .symbols import claim_of, is_own, owner_of, places, seat_of, symbol_for


def _spell(a: Args, items: Array, slots: Array) -> None:
    """Write the witnesses, and give each cluster a radius of 0."""
    seats, labels = a.string_seats[items, : a.width], a.string_owners[items, : a.width].astype(int)
    used, left_out = seats >= 0, labels == -1
    symbols = symbol_for(seats, np.where(left_out, OUTLIER, claim_of(labels)))
    opened = (
        np.where(used & ~left_out & places(symbols), owner_of(symbols), -1).max(1, initial=-1) + 1
    )
    spent = np.where(used & left_out, a.copies[seats], 0).sum(1)
    a.strings[slots, : 3 + a.width] = np.column_stack([used.sum(1), opened, spent, symbols])
    balls = np.zeros((len(items), a.k, a.d + 4))
    balls[..., CEILING] = HUGE
    if a.ranged:
        balls[:, : a.ranged, FLOOR] = a.string_floors[items]
        balls[:, : a.ranged, CEILING] = np.minimum(a.string_ceilings[items], HUGE)
    a.balls[slots] = balls.reshape(len(items), -1)


def plant(a: Args, items: Array) -> None:
    """Make the candidate of each string, and give its bound."""
    slots = r.slots_of_children(a.earlier + items, a.vacancies, a.vacant, a.first_new)
    _spell(a, items, slots)
    c = Candidates(a, slots)
    verdict, supports = np.zeros(len(items)), Supports(a, len(items))  # 0 while it lives
    for j in range(c.opened.max()):
        own = c.is_witness & is_own(c.symbols, j)
        first = np.take_along_axis(c.symbols, own.argmax(1)[:, None], 1)
        is_point = c.is_open[:, j] & (verdict == 0)
        if len(some := np.flatnonzero(is_point & (own.sum(1) > 1))):
            balls = Balls(a.rows, j, first[some], np.ones((len(some), 1)), np.ones(len(some), int))
            outcome = settle_in(a, balls, c, some, c.symbols, met=False)
            verdict[some[outcome == TOO_LARGE]] = HUGE
            good = (outcome == CONVERGED) & (balls.size > 1)
            is_point[some[good | (outcome == TOO_LARGE)]] = False
            store_balls(balls, good, c, some, supports)
        on = np.flatnonzero(is_point)
        c.center[on, j] = a.rows[seat_of(first[on, 0])]
        supports.append(on, j, first[on], np.ones((len(on), 1)), np.ones(len(on), int))
        verdict[(verdict == 0) & (supports.used >= a.max_entries)] = SUPPORT_FULL

    c.level_up()
    a.bounds[slots] = np.where(verdict == 0, np.maximum(c.bound, a.string_bounds[items]), verdict)
    a.roles[slots], a.depths[slots] = r.QUEUED, c.length
    a.balls[slots] = c.balls.reshape(len(items), -1)
    supports.store(a, slots)
