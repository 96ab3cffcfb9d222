"""Colour counts by mask, and the union test; the twin of census.h."""

import numpy as np

from ..core.common import HUGE, Array
from .masks import Masks
from .shares import COLUMN_END, column_admits


def census_fails(m: Masks, counts: Array) -> Array:
    """The first set of choices that fails the count test, or 0. `counts` is [colour][site]."""
    a, candidates, choices = m.a, len(m.may), m.size + m.has_rest
    sets = 1 << choices
    masks = np.zeros(m.points.shape, np.uint16)
    for i in range(choices):
        masks |= m.may[:, i] * np.uint16(1 << i)
    cells = (masks + sets * np.arange(candidates)[:, None]).ravel()
    within = np.stack(
        [np.bincount(cells, (m.points * color).ravel(), candidates * sets) for color in counts], 1
    ).reshape(candidates, sets, a.colors)
    for i in range(choices):  # sum over subsets
        halves = within.reshape(candidates, -1, 2, 1 << i, a.colors)
        halves[:, :, 1] += halves[:, :, 0]

    spare = a.outliers - m.c.spent - within[:, 0, : int(a.rules[0, COLUMN_END])].sum(1)
    forced = (within[:, 1:] - within[:, :1]).reshape(-1, a.colors)
    possible = (within[:, -1:] - within[:, -2::-1]).reshape(-1, a.colors)
    chosen = np.arange(1, sets)[:, None] >> np.arange(m.size + 1) & 1
    clusters = chosen[:, :-1].sum(1) + chosen[:, -1] * (m.c.opened[:, None] - m.size)
    most = np.tile(float(a.max_size) * (chosen @ [*[1] * m.size, m.others]), candidates)
    passed, begin = np.ones((candidates, sets), bool), 0
    while begin < a.colors:
        column = slice(begin, begin := int(a.rules[begin, COLUMN_END]))
        admitted = column_admits(
            a.rules[column],
            forced[:, column],
            possible[:, column],
            np.repeat(spare, sets - 1),
            float(a.min_size) * clusters.ravel(),
            most if a.max_size else np.full(len(most), HUGE),
        )
        passed[:, 1:] &= admitted.reshape(candidates, -1)
    return np.asarray(np.where(spare < 0, sets - 1, passed.argmin(1)))
