"""The twins of strings.h."""

import numpy as np

from ..core.common import HUGE, MARGIN, Args, Array, as_words, distance2, tile_distance2, total
from ..core.norm import charge

RINGS = 32


def _due_for(a: Args, radius: Array) -> Array:
    due = charge(a, np.clip(radius, a.least, a.limit))
    return np.where(radius > a.limit, HUGE, due * (1 - MARGIN))


def _inherited(a: Args, items: Array, last: Array, widest2: Array) -> Array:
    """[string][site]: those that it allows, less its witnesses."""
    others = np.arange(a.points) != last[:, None]
    if a.length == 1:
        return np.asarray(others)
    words, before = a.parent_allowed[a.parents[items]], a.parent_centers[a.parents[items]]
    others &= np.unpackbits(words.view(np.uint8), axis=1, count=a.points, bitorder="little") > 0
    others &= tile_distance2(a.tiles, a.points, a.rows[last]) <= widest2
    edge2 = distance2(a.rows[last], before)[:, None]
    return np.asarray(others & (tile_distance2(a.tiles, a.points, before) <= edge2))


def price(a: Args, items: Array) -> None:
    """What each string's ball earns, its children that may beat its fee, and what they promise."""
    strings, centers, r = (
        a.witnesses.reshape(-1, a.length)[items],
        a.centers[items],
        a.radii[items, None],
    )
    widest2 = distance2(a.rows[strings[:, int(a.length > 1)]], a.rows[strings[:, 0]])[:, None]
    noise = 2.0**-52 * total(abs(centers))[:, None] + MARGIN * a.limit
    most, hold = a.limit + noise, r + noise
    reach = most + np.sqrt(np.maximum((most - r) * (most + r), 0)) + noise
    span = reach if a.length == 1 else np.minimum(reach, np.sqrt(widest2))

    far = np.sqrt(tile_distance2(a.tiles, a.points, centers))
    allowed = _inherited(a, items, strings[:, -1], widest2) & (far <= reach)
    gap = np.maximum(far - hold, 0)
    steps = np.minimum(gap * ((RINGS - 1) / np.maximum(span - r, noise)), RINGS - 2)
    rings = np.where(far > hold, 1 + steps.astype(int), 0)
    cells = rings + RINGS * np.arange(len(items))[:, None]
    within = np.bincount(cells.ravel(), (allowed * a.duals).ravel(), RINGS * len(items))
    within = within.reshape(-1, RINGS).cumsum(1) + a.duals[strings].sum(1, keepdims=True)

    due, fees = _due_for(a, r), a.fees[items, None]
    gains = np.take_along_axis(within, rings, 1) - _due_for(a, r + gap * gap / (2 * (far + noise)))
    alive = allowed & (far > hold) & (within[:, -1:] - due > fees) & (gains > fees)
    if a.length == 1:
        alive &= np.arange(a.points) > strings
    a.allowed[items], a.children[items] = as_words(allowed), as_words(alive)
    a.child_counts[items], a.earnings[items] = alive.sum(1), within[:, 0] - due[:, 0]
    a.promises[items] = np.where(alive, gains, -HUGE).max(1)


def lengthen(a: Args, items: Array) -> None:
    """The children of some strings, one after the other."""
    words = a.children[a.chosen[items]]
    nth, sites = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").nonzero()
    parents, children = a.chosen[items[nth]], a.first_children[items[0]] + np.arange(len(nth))
    strings = np.column_stack([a.witnesses.reshape(-1, a.length)[parents], sites])
    a.child_witnesses.reshape(-1, a.length + 1)[children], a.child_parents[children] = (
        strings,
        parents,
    )
