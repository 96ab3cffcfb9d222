"""The count test; the twin of shares.h."""

import numpy as np

from .common import Array

COLUMN_END, GRANULE = 4, 5
SHARE_ROUNDS = 16


def column_admits(
    rules: Array, forced: Array, possible: Array, spare: Array, least: Array
) -> Array:
    """For each row of counts [set][colour of one column], whether a valid set may lie between."""
    low, low_of, high, high_of = rules[:, :4].T
    granule, must = rules[0, GRANULE], forced - spare[:, None]
    for_high = np.where(must > 0, np.where(high > 0, np.ceil(must * high_of / high), 2.0**26), 0)
    small = np.maximum(np.maximum(forced.sum(1) - spare, least), for_high.max(1))
    for_low = np.where(low > 0, np.floor(possible * low_of / low), np.inf)
    large = np.minimum(possible.sum(1), for_low.min(1))

    admitted, on = np.zeros(len(spare), bool), np.arange(len(spare))
    for turn in range(SHARE_ROUNDS):
        upward = turn % 2 == 0
        size = granule * (np.ceil(small / granule) if upward else np.floor(large / granule))
        fewest = np.maximum(np.ceil(size[:, None] * low / low_of), must[on])
        most = np.minimum(np.floor(size[:, None] * high / high_of), possible[on])
        need, room = fewest.sum(1), most.sum(1)
        within = (small <= size) & (size <= large)
        valid = within & (fewest <= most).all(1) & (need <= size) & (size <= room)
        admitted[on[valid]] = True
        if upward:
            small = np.maximum(size + 1, need)
        else:
            large = np.minimum(size - 1, room)
        on, small, large = (x[within & ~valid] for x in (on, small, large))
        if not len(on):
            break
    admitted[on] = small <= large
    return admitted
