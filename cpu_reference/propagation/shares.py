"""The count test; the twin of shares.h."""

import numpy as np

from ..core.common import HUGE, Array

COLUMN_END, GRANULE = 4, 5
SHARE_ROUNDS = 16


def column_admits(
    rules: Array, forced: Array, possible: Array, spare: Array, least: Array, most: Array
) -> Array:
    """For each row of counts [set][colour of one column], whether a valid set may lie between."""
    low, low_of, high, high_of = rules[:, :4].T
    granule, must = rules[0, GRANULE], forced - spare[:, None]
    for_high = np.where(must > 0, np.where(high > 0, np.ceil(must * high_of / high), 2.0**26), 0)
    small = np.maximum(np.maximum(forced.sum(1) - spare, least), for_high.max(1))
    for_low = np.where(low > 0, np.floor(possible * low_of / low), np.inf)
    large = np.minimum(np.minimum(possible.sum(1), most), for_low.min(1))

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


def least_drops(rules: Array, forced: Array, possible: Array, min_size: int) -> Array:
    """From counts [...][colour], the forced rows that a valid cluster leaves out at least."""
    drops, begin = np.zeros(forced.shape[:-1]), 0
    while begin < len(rules):
        column = slice(begin, int(rules[begin, COLUMN_END]))
        low, low_of, high, high_of = rules[column, :4].T
        must, may, granule = forced[..., column], possible[..., column], rules[begin, GRANULE]
        everyone = may.sum(-1, keepdims=True)
        for_low = np.where(low > 0, np.floor(may * low_of / low), everyone)
        others = np.floor((everyone - may) * high_of / (high_of - high))
        size = np.minimum(np.minimum(for_low, everyone), np.where(high < high_of, others, everyone))
        size = granule * np.floor(size.min(-1, keepdims=True) / granule)
        too_many = np.maximum(must - np.minimum(np.floor(size * high / high_of), may), 0).sum(-1)
        no_room = np.maximum(must, np.floor(size * low / low_of)).sum(-1) - size[..., 0]
        here = np.where(size[..., 0] < min_size, HUGE, np.maximum(too_many, no_room))
        drops, begin = np.maximum(drops, here), column.stop
    return drops
