"""Exact pricing by spatial branch and bound. It suits any number of sites in few dimensions."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ....._run.state import Run
from ..columns import Columns, joined, no_columns
from ..proof.boxes import NEGLIGIBLE, BoxProof, OpenBoxes
from .base import Pricer

BEST_TRIED = 24  # boxes of a step whose middles are tried, and tiny ones that become columns
OTHERS_TRIED = 64  # under a constraint, where the best boxes often hold no valid ball
# A ball is conceded if it leaves less than this share of its allowance. At infinity that ends the
# proof, and the next one would halve the same boxes again.
ROOM, FLAT_ROOM = 1 / 2, 1 / 8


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

    def _watch(self, boxes: OpenBoxes) -> None:
        self._try_middles(boxes)
        if boxes.tiny.any():
            ground, radii = self.proof.ground, boxes.least_radii
            reaches = radii + 2 * boxes.sizes + ground.moat * bool(ground.outliers)
            balls = Columns(boxes.middles, radii, boxes.drops, reaches, boxes.sizes)
            self.found = joined(self.found, balls.only(np.flatnonzero(boxes.tiny)[-BEST_TRIED:]))

    def _try_middles(self, boxes: OpenBoxes) -> None:
        """Concede a ball that is above the fee, before boxes are halved around it in vain."""
        proof, each = self.proof, np.arange(len(boxes.sizes))
        tried = each[-BEST_TRIED:]
        if proof.ground.counted:
            stride = max(len(each) // OTHERS_TRIED, 4)
            tried = np.append(each[:-BEST_TRIED:stride], tried)
        centers, most = boxes.middles[tried], boxes.most_radii[tried]
        estimated = proof.estimated_fees[bands := boxes.bands[tried]]
        self._run.count_nodes(len(centers))
        earned = proof.weigher.earn(centers, boxes.least_radii[tried], most, estimated)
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
