"""The twins of enclose.h."""

import numpy as np

from .ball import Balls
from .common import Args, Array, distance2


def enclose(a: Args, items: Array) -> None:
    """The centre of each list's minimum enclosing ball, and a lower bound on its radius."""
    count = a.starts[items + 1] - a.starts[items]
    members = a.members.take(a.starts[items, None] + np.arange(count.max()), mode="clip")
    balls = Balls(a.rows, 0, members[:, :1], np.ones((len(items), 1)), np.ones(len(items), int))
    balls.converge(np.arange(len(items)), members, count, np.full(len(items), 2.0**490))
    a.centers[items], a.radii[items] = balls.center, balls.radius


def measure(a: Args, items: Array) -> None:
    """Each point's squared distance from the centre of its cluster."""
    part = slice(items[0], items[-1] + 1)
    far2 = distance2(a.rows[part], a.centers.take(a.labels[part], axis=0))
    a.far2[part] = np.where(a.labels[part] < 0, 0.0, far2)
