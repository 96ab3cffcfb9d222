"""Exact pricing by spatial branch and bound. It suits any number of sites in few dimensions."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ....._base.types import Floats
from ....._device.boxes import BAND, LEAST, MOST
from ....._run.state import Run
from ..columns import Columns, joined, no_columns
from ..proof.boxes import NEGLIGIBLE, BoxProof, OpenBoxes
from .base import Pricer

BEST_TRIED = 24  # boxes of a step whose middles are tried, and tiny ones that become columns
OTHERS_TRIED = 64  # under a constraint, where the best boxes often hold no valid ball
# A ball is conceded if it leaves less than this share of its allowance. At infinity that ends the
# proof, and the next one would halve the same boxes again.
ROOM, FLAT_ROOM = 1 / 2, 1 / 8


def _middles(boxes: Floats) -> Floats:
    lows, highs = np.hsplit(boxes[:, :LEAST], 2)
    return np.asarray((lows + highs) / 2)


class Boxes(Pricer):
    """It watches the open boxes of a proof, and finds the balls that refute its estimated fees."""

    proof: BoxProof

    def __init__(self, run: Run, proof: BoxProof) -> None:
        self._run, self.proof, self.found = run, proof, no_columns(proof.ground.d)

    def step(self) -> None:
        self.proof.step(self._watch)

    def within(self, budget: float) -> Generator[None, None, float]:
        """Take steps, with pauses between, for up to so much effort. Returns what is left of it.

        At infinity it ends as soon as the proof can refute the radius no more.
        """
        run, proof = self._run, self.proof
        while True:
            began = run.effort
            self.step()
            budget -= run.effort - began
            if proof.done or (proof.bands.charges.flat and proof.bound < proof.bands.limit):
                return budget
            yield
            if budget <= 0:
                return budget

    def _watch(self, open_boxes: OpenBoxes) -> None:
        self._try_middles(open_boxes.boxes)
        if len(tiny := open_boxes.tiny[-BEST_TRIED:]):
            ground, boxes, sizes = self.proof.ground, open_boxes.boxes[tiny], open_boxes.sizes[tiny]
            radii, drops = boxes[:, LEAST], open_boxes.drops[tiny]
            reaches = radii + 2 * sizes + ground.moat * bool(ground.outliers)
            self.found = joined(self.found, Columns(_middles(boxes), radii, drops, reaches, sizes))

    def _try_middles(self, boxes: Floats) -> None:
        """Concede a ball that is above the fee, before boxes are halved around it in vain."""
        proof, tried = self.proof, boxes[-BEST_TRIED:]
        if proof.ground.counted:
            tried = np.vstack([boxes[: -BEST_TRIED : max(len(boxes) // OTHERS_TRIED, 4)], tried])
        centers, most = _middles(tried), tried[:, MOST]
        estimated = proof.estimated_fees[bands := tried[:, BAND].astype(int)]
        self._run.count_nodes(len(centers))
        earned = proof.weigher.earn(centers, tried[:, LEAST], most, estimated)
        if not (above := earned.earnings > estimated + NEGLIGIBLE * proof.fee_tolerance).any():
            return
        balls, bands = Columns.of(centers, earned, most).only(above), bands[above]
        self.found = joined(self.found, balls)
        takings, allowance = (
            earned.earnings[above] + (due := proof.bands.charges(balls.radii)),
            proof.allowance(balls.radii),
        )
        room = allowance * (FLAT_ROOM if proof.bands.charges.flat else ROOM)
        if (takings + room - proof.stretch * due > proof.fees[bands]).any():
            proof.concede(takings + allowance, balls.radii, bands)
