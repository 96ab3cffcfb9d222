"""The twin of allocation.h."""

import numpy as np

from ..core.common import Args, Array
from . import record as r
from .symbols import HELD, OUTSIDE, owner_of

LOADS = 32


def _loads(a: Args, parents: Array, clusters: Array) -> Array:
    """The size of the support that each child will probably move."""
    last, opened = np.minimum(clusters, a.k - 1), a.strings[parents, 1]
    sizes = a.support[parents, last] - np.where(last, a.support[parents, last - 1], 0)
    return np.where(clusters < opened, np.minimum(sizes, LOADS - 1), 0)


def file(a: Args, items: Array) -> None:
    """Give each child of a wave a slot and an order."""
    vacant = int(a.record[r.VACANCIES])
    for page in items.tolist():
        positions = r.positions_on(a, page)
        parents = a.slots[positions]
        roles = np.where(positions < a.record[r.BEAM_END], r.BEAM, r.QUEUED)
        a.roles[parents] = np.where(a.fates[positions] == r.AGAIN, roles, r.VACANT)
        of, choices = np.nonzero(a.masks[positions, None] >> np.arange(64, dtype=np.uint64) & 1)
        nth = a.page_children[:page].sum() + np.arange(len(of))
        children = r.slots_of_children(nth, a.vacancies, vacant, a.first_new)
        a.roles[children], a.depths[children] = roles[of], a.depths[parents[of]] + 1
        seats = a.seats[positions[of]]
        if a.colors:
            asked = a.asked[positions[of]]
            choices = np.where(asked < 0, choices, asked + np.where(choices, OUTSIDE, HELD))
        in_turn = nth[np.argsort(_loads(a, parents[of], owner_of(choices)), kind="stable")]
        a.orders[nth] = np.transpose(
            [parents[of], children, seats, choices, positions[of], in_turn]
        )
