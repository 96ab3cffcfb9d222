"""The twin of enclose.h."""

import numpy as np

from ..core.common import Args, Array
from ..tree.symbols import symbol_for
from .ball import STUCK, Balls

NO_LIST = -1


def enclose(a: Args, items: Array) -> None:
    """The centre of each list's minimum enclosing ball, and a lower bound on its radius."""
    a.radii[items] = 0
    if not len(items := items[a.members[a.starts[items]] != NO_LIST]):
        return
    count = a.starts[items + 1] - a.starts[items]
    members = a.members.take(a.starts[items, None] + np.arange(count.max()), mode="clip")
    members = symbol_for(members, 0)
    balls = Balls(a.rows, 0, members[:, :1], np.ones((len(items), 1)), np.ones(len(items), int))
    balls.on_sphere += a.roughness
    balls.most_pivots = a.most_pivots
    outcome = balls.converge(np.arange(len(items)), members, count, np.full(len(items), 2.0**490))
    if len(stuck := np.flatnonzero(outcome == STUCK)):
        balls.evaluate(stuck)
    a.centers[items], a.radii[items] = balls.center, balls.radius
