"""The twin of filing.h."""

import numpy as np

from . import record as r
from .common import Args, Array


def file(a: Args, items: Array) -> None:
    """Give each child of a wave a slot and an order."""
    vacant = int(a.record[r.VACANCIES])
    for page in items.tolist():
        places = r.places_on(a, page)
        parents = a.slots[places]
        roles = np.searchsorted(a.record[[r.DETOUR_END, r.BEAM_END]], places, "right")
        a.roles[parents] = np.where(a.fates[places] == r.AGAIN, roles, r.VACANT)
        of, choices = np.nonzero(a.masks[places, None] >> np.arange(64, dtype=np.uint64) & 1)
        nth = a.page_children[:page].sum() + np.arange(len(of))
        children = r.slots_of_children(nth, a.vacancies, vacant, a.used)
        a.roles[children], a.depths[children] = roles[of], a.depths[parents[of]] + 1
        seats = a.seats[places[of]]
        a.orders[nth] = np.column_stack([parents[of], children, seats, choices, places[of]])
