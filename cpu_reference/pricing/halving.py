"""The twin of halving.h."""

import numpy as np

from ..core.common import Args, Array
from ..descent.walkers import NO_BALL
from .earn import LEVEL_SIZES, MADE_LEVEL, UPPER, WEIGHED_LEVEL

RADIUS_WEIGHT = 0.25


def _halved(boxes: Array, d: int) -> Array:
    """Each box cut across its longest side, where the range of radii counts as one."""
    lows, highs = np.append(np.arange(d), 2 * d), np.append(np.arange(d, 2 * d), 2 * d + 1)
    sides = boxes[:, highs] - boxes[:, lows]
    sides[:, d] *= RADIUS_WEIGHT
    each, axis = np.arange(len(boxes)), sides.argmax(1)
    middles = (boxes[each, lows[axis]] + boxes[each, highs[axis]]) / 2
    halves = np.repeat(boxes, 2, axis=0)
    halves[2 * each, highs[axis]] = halves[2 * each + 1, lows[axis]] = middles
    return halves


def halve(a: Args, items: Array) -> None:
    """Cut the open boxes of one level into those of the next. The first page does it for all."""
    if items[0]:
        return
    level, sizes = a.descent[WEIGHED_LEVEL] + 1, a.descent[LEVEL_SIZES:]
    boxes = a.boxes[(level - 1) % 2 * a.most_boxes :][: sizes[level - 1]]
    boxes = _halved(boxes if level == 1 else boxes[a.outcomes[: len(boxes), UPPER] > NO_BALL], a.d)
    while 0 < len(boxes) < a.fewest:
        boxes = _halved(boxes, a.d)
    count = len(boxes) * (len(boxes) + sizes[1:level].sum() <= a.most_boxes)
    a.descent[MADE_LEVEL], sizes[level] = level, count
    a.boxes[level % 2 * a.most_boxes :][:count] = boxes[:count]
