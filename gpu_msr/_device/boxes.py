"""Halve and weigh boxes of centres on the device, for some levels at a time; see halving.h."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from .._backends import Backend, Job
from .._base.types import Floats
from .._errors import BugError
from ..kernels.constants import K

LEVELS = 8  # of boxes, for which the host does not wait
LIKELY_GROWTH = 1.3  # from one level to the next, since many boxes close


class Earned(NamedTuple):
    earnings: Floats
    radii: Floats
    drops: Floats
    reaches: Floats


class Boxed(NamedTuple):
    """Open boxes, with the most that a ball in each may earn and the rows that it then drops."""

    boxes: Floats
    uppers: Floats
    drops: Floats
    weighed: int  # all boxes on the way to them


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
        """Of so many boxes, from what their kernel has left in `counted`."""

    def descend(self, boxes: Floats, stretch: float, fee: float, fewest: int, budget: int) -> Boxed:
        """Halve and weigh some boxes for some levels, and return those that then stay open.

        A box is a low corner, a high corner, and the least and most radius. Each level has at
        least `fewest`, and the first must fit into the `budget` for all.
        """
        backend, width = self.backend, boxes.shape[1]
        levels = [backend.empty((budget, width), "f8") for _ in range(2)]
        backend.write(levels[0], 0, boxes)
        args: dict[str, Any] = self.args | {"stretch": stretch, "fee": fee, "fewest": fewest}
        args |= {
            "most_boxes": budget,
            "counts": backend.upload([len(boxes)] + [0] * LEVELS, "i4"),
            "counted": backend.upload([0, 0], "i4"),
            "outcomes": backend.empty((budget, K.BOXED_FIELDS), "f8"),
        }
        launched = [min(max(len(boxes), fewest) << level, budget) for level in range(LEVELS + 1)]
        series = []
        for level, most in enumerate(launched[1:], 1):
            own = args | {"level": level, "parents": levels[~level % 2], "boxes": levels[level % 2]}
            pages = -(-most // K.BOX_PAGE)
            series.append((Job("halve", own, 3e4 + budget, per_candidate=0), pages))
            likely = min(launched[0] * LIKELY_GROWTH**level / most, 1.0)
            series.append((self.box_job(own)._replace(present=likely), most))
        backend.dispatch_series(series)
        counts, counted = backend.download(args["counts"]), backend.download(args["counted"])
        backend.report("halve", lambda: {"counts": counts})
        last, weighed = int(counts.nonzero()[0][-1]), int(counts[1:].sum())
        if not last or (counts[1:] > launched[1:]).any():
            raise BugError("some boxes have not been weighed")
        boxes, outcomes = (
            backend.download(x, counts[last]) for x in (levels[last % 2], args["outcomes"])
        )
        backend.report(self.box_job(args).kernel, lambda: {"boxes": boxes, "outcomes": outcomes})
        backend.effort += 4e5 + self.box_effort(weighed, *counted.tolist())
        is_open = outcomes[:, K.UPPER] > K.NO_BALL
        return Boxed(
            boxes[is_open], outcomes[is_open, K.UPPER], outcomes[is_open, K.BOXED_DROPS], weighed
        )
