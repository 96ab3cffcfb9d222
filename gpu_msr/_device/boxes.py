"""Halve and weigh boxes of centres on the device, for some levels at a time; see halving.h."""

from __future__ import annotations

from abc import ABC, abstractmethod
from operator import gt
from typing import Any, NamedTuple

import numpy as np

from .._backends import Backend, Job
from .._base.types import Array, Floats
from .._errors import BugError
from ..kernels.constants import K

# A box is a low corner, a high corner, the least and most radius, and the band of those.
LEAST, MOST, BAND = (field - K.BOX_FIELDS for field in (K.LEAST_RADIUS, K.MOST_RADIUS, K.BAND))
LEVELS = 8  # of boxes, for which the host does not wait
LIKELY_GROWTH = 1.3  # from one level to the next, since many boxes close


class Earned(NamedTuple):
    earnings: Floats
    radii: Floats
    drops: Floats
    reaches: Floats


class Boxed(NamedTuple):
    """Open boxes, the most that a ball in each may earn, and the rows that it then drops.

    They are roughly sorted by how far that is above the fee.
    """

    boxes: Floats
    uppers: Floats
    drops: Floats
    weighed: int  # all boxes on the way to them


def _rough_order(values: Floats) -> Array:
    """Rising, as far as 16 bits tell. NumPy sorts those by their digits, many times as fast."""
    above = values - values.min(initial=np.inf)
    return np.argsort(
        (above / (above.max(initial=0) or 1) * 65535).astype(np.uint16), kind="stable"
    )


class BoxWeigher(ABC):
    """What balls and boxes earn by one set of duals. `work` is that of one box."""

    work: float

    def __init__(self, backend: Backend, args: dict[str, Any]) -> None:
        self.backend, self.args = backend, args

    @abstractmethod
    def earn(
        self, centers: Floats, least: Floats | float, most: Floats | float, beat: Floats | float
    ) -> Earned:
        """Each centre's best radius from `least` to `most`, if it earns more than `beat`."""

    @abstractmethod
    def box_job(self, args: dict[str, Any]) -> Job: ...

    @abstractmethod
    def box_effort(self, boxes: int, counted: int, tiles: int) -> float:
        """Of so many boxes, from what their kernel has counted."""

    def descend(
        self, boxes: Floats, stretch: float, fees: Floats, fewest: int, budget: int
    ) -> Boxed:
        """Halve and weigh some boxes for some levels, and return those that then stay open.

        Each level has at least `fewest`, and the first must fit into the `budget` for all.
        """
        backend, levels = self.backend, max(min(LEVELS, budget // fewest), 1)
        room = backend.empty((2 * budget, boxes.shape[1]), "f8")
        backend.write(room, 0, boxes)
        args: dict[str, Any] = self.args | {"fewest": fewest, "most_boxes": budget}
        args |= {"stretch": stretch, "fees": backend.upload(fees, "f8")}
        args |= {"boxes": room, "outcomes": backend.empty((budget, K.BOXED_FIELDS), "f8")}
        args["descent"] = backend.upload([0] * K.LEVEL_SIZES + [len(boxes)] + [0] * levels, "i4")
        weigh, first = self.box_job(args), max(len(boxes), fewest)
        series: list[tuple[Job, int]] = []
        halve = Job("halve", weigh.args, 3e4 + budget, per_candidate=0)
        launched = [min(first << level, budget) for level in range(1, levels + 1)]
        for level, most in enumerate(launched, 1):
            likely = min(first * LIKELY_GROWTH**level / most, 1.0)
            series += (halve, -(-most // K.BOX_PAGE)), (weigh._replace(present=likely), most)
        backend.dispatch_series(series)
        descent = backend.download(args["descent"])
        backend.report("halve", lambda: {"descent": descent})
        last, sizes = int(descent[K.WEIGHED_LEVEL]), descent[K.LEVEL_SIZES + 1 :].tolist()
        if not last or any(sizes[last:]) or any(map(gt, sizes, launched)):
            raise BugError("some boxes have not been weighed")
        boxes = backend.download(room, sizes[last - 1], last % 2 * budget)
        outcomes = backend.download(args["outcomes"], len(boxes))
        backend.report(weigh.kernel, lambda: {"boxes": boxes, "outcomes": outcomes})
        counted = descent[K.COUNTED_BOXES : K.LEVEL_SIZES].tolist()
        backend.effort += 4e5 + self.box_effort(sum(sizes), *counted)
        uppers = outcomes[:, K.UPPER]
        is_open = np.flatnonzero(uppers > K.NO_BALL)
        excesses = uppers.take(is_open) - fees.take(boxes[:, BAND].take(is_open).astype(int))
        order = is_open.take(_rough_order(excesses))
        return Boxed(
            boxes.take(order, 0),
            uppers.take(order),
            outcomes[:, K.BOXED_DROPS].take(order),
            sum(sizes),
        )
