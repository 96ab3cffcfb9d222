"""Prove fees: halve boxes of centres until none can hold a ball that earns more."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....._base.types import Array, Floats, Notes
from ....._device.boxes import BAND, LEAST, MOST
from ....._device.earning import Duals, Ground
from ....._run.state import Run, TooFewNodes
from .fees import Proof
from .ranges import Bands, Ranges

# These only set the pace.
FEWEST_BOXES, LEAST_WORK = 96, 2e6  # a level has one of these at least, to outweigh its launch
# A step weighs one in so many of the boxes so far, within these operations and boxes, and each
# concession halves that count. So refuting balls are seen early, and long proofs are wide.
GROWTH, FIRST_STEP_WORK, STEP_WORK, MOST_BOXES = 4, 4e7, 4e9, 1 << 16
TAKEN_PARTS = 8  # one in so many of a step's boxes comes from the stack, so it has some levels
FEE_SHARE = 1 / 4  # of the tolerance goes to the fees and the rest to the stretch, for large balls
NEGLIGIBLE = 1 / 64  # of a fee's tolerance


class OpenBoxes(NamedTuple):
    """Those of a step that may hold a ball above the fee, the most promising last.

    The balls in one differ by at most its size. Those whose numbers are listed as `tiny` are given
    up as if they held one.
    """

    boxes: Floats
    drops: Floats
    sizes: Floats
    tiny: Array


class BoxProof(Proof):
    """It may give away `tolerance` of the bound that the estimated fees promise.

    The boxes of all bands share its steps, which start and grow wider with more `haste`. A box that
    is `subdivision` times smaller than its share of the tolerance is tiny.
    """

    def __init__(
        self, run: Run, ground: Ground, bands: Bands, duals: Duals, fees: Floats,
        tolerance: float, subdivision: float, haste: float = 1.0,
    ) -> None:  # fmt: skip
        super().__init__(run, ground, bands, duals, fees)
        self._tolerance = tolerance = max(tolerance, 0.0)
        self._subdivision, self._haste, self._weighed = subdivision, haste, 0
        self.weigher = ground.box_weigher(self.duals, bands.radius)
        self.fee_tolerance = FEE_SHARE * tolerance / len(bands.lows)
        self._stretch_tolerance = (1 - FEE_SHARE) * tolerance / bands.limit
        self.fees, self.stretch = self.fees + self.fee_tolerance, 1 + self._stretch_tolerance
        self._stack = [self._whole_bands()]
        self._mark()

    @property
    def done(self) -> bool:
        return not self._marked[0]

    def allowance(self, radii: Floats) -> Floats:
        """What balls of these radii may earn above the estimated fee."""
        return self.fee_tolerance + self._stretch_tolerance * self.bands.charges(radii)

    def concede(self, takings: Floats, radii: Floats, bands: Array) -> None:
        super().concede(takings, radii, bands)
        self._weighed //= 2

    def step(self, watch: Callable[[OpenBoxes], object] = lambda boxes: None) -> None:
        """Some levels. `watch` sees the boxes that stay open, and may `concede` their balls."""
        run, work = self._run, self.weigher.work
        fewest = int(min(FEWEST_BOXES, LEAST_WORK / work)) + 1
        wanted = self._haste * max(self._weighed / GROWTH, self._haste * FIRST_STEP_WORK / work)
        wanted = min(wanted, STEP_WORK / work, MOST_BOXES)
        if run.nodes_left < 2 * fewest:
            raise TooFewNodes
        budget = int(min(max(wanted, 4 * FEWEST_BOXES), run.nodes_left))
        taken = self._take(budget // TAKEN_PARTS or 1)
        boxes, uppers, drops, weighed = self.weigher.descend(
            taken, self.stretch, self.fees, fewest, budget
        )
        self._weighed += weighed
        run.count_nodes(weighed)
        run.spend(4e5 + 300 * len(boxes))
        if len(boxes):
            self._keep(boxes, drops, uppers, watch)  # the best come last, and are taken next
        self._mark()

    def _whole_bands(self) -> Floats:
        """The centre of a minimum enclosing ball lies in the bounding box of its points."""
        bands, corners = self.bands, np.tile(self.ground.corners, (len(self.bands), 1))
        return np.column_stack([corners, bands.starts, bands.ends, np.arange(len(bands))])

    def _take(self, most: int) -> Floats:
        """The boxes on top of the stack."""
        boxes = self._stack.pop()
        while self._stack and len(boxes) < most:
            boxes = np.vstack([self._stack.pop(), boxes])
        if len(boxes) > most:
            self._stack.append(boxes[:-most])
        return boxes[-most:]

    def _keep(
        self, boxes: Floats, drops: Floats, uppers: Floats, watch: Callable[[OpenBoxes], object]
    ) -> None:
        """Stack the boxes that are still open after all that is conceded."""
        d, least, bands = self.ground.d, boxes[:, LEAST].copy(), boxes[:, BAND].astype(int)
        due, sides = self.bands.charges(least), boxes[:, d : 2 * d] - boxes[:, :d]
        takings = uppers + self.stretch * due  # as if at the least radius
        sizes = np.sqrt(np.einsum("ij,ij->i", sides, sides)) / 2 + (boxes[:, MOST] - least)
        tiny = self._tiny(boxes, sizes)
        watch(OpenBoxes(boxes, drops, sizes, tiny))
        if len(tiny):
            self.concede(takings[tiny] + self.allowance(least[tiny]) / 2, least[tiny], bands[tiny])
        is_open = takings - self.stretch * due > self.fees[bands] - NEGLIGIBLE * self.fee_tolerance
        is_open[tiny] = False
        if is_open.any():
            self._stack.append(boxes if is_open.all() else boxes.compress(is_open, 0))

    def _tiny(self, boxes: Floats, sizes: Floats) -> Array:
        """Most are too large even for the largest radius and coordinate."""
        d, radius = self.ground.d, self.bands.radius

        def finest(radii: Floats, extents: Floats) -> Floats:
            # The incumbent's balls may earn far too much, and are only just beyond the limit.
            fine = self.allowance(radii) * (radius / self.bands.limit)
            fine = np.minimum(fine, self._run.best.cost - radius) / self._subdivision
            return np.asarray(np.maximum(fine, 2.0**-48 * extents * d + 2.0**-32 * radius))

        small = np.flatnonzero(sizes <= finest(self.bands.ends[-1], abs(self.ground.corners).max()))
        if not len(small):
            return small
        return small[sizes[small] <= finest(boxes[small, LEAST], abs(boxes[small, :d]).max(1))]

    # In a checkpoint

    def _mark(self) -> None:
        """A step that is cut short loses boxes, so only the state between two steps counts."""
        self._marked = tuple(self._stack), self.fees, self.stretch

    def notes(self) -> Notes:
        stack, fees, stretch = self._marked
        return {
            "limit": self.bands.limit,
            "duals": self.ground.notes_of(self.duals),
            "estimated_fees": self.estimated_fees,
            "tolerance": self._tolerance,
            "subdivision": self._subdivision,
            "fees": fees,
            "stretch": stretch,
            "boxes": np.vstack([self._whole_bands()[:0], *stack]),
        }

    @classmethod
    def resumed(cls, run: Run, ground: Ground, ranges: Ranges, notes: Notes) -> BoxProof:
        proof = cls(
            run,
            ground,
            Bands(ranges, notes["limit"], ground.charges),
            ground.duals_from(notes["duals"]),
            notes["estimated_fees"],
            tolerance=notes["tolerance"],
            subdivision=notes["subdivision"],
        )
        proof.fees, proof.stretch, boxes = notes["fees"], notes["stretch"], notes["boxes"]
        if "band" in notes:  # these boxes are all of one band, and the later ones are not begun
            boxes = np.column_stack([boxes, np.full(len(boxes), notes["band"])])
            boxes = np.vstack([proof._whole_bands()[notes["band"] + 1 :], boxes])
        proof._stack = [boxes] if len(boxes) else []
        proof._mark()
        return proof
