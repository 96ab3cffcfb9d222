"""Prove fees: halve boxes of centres until none can hold a ball that earns more."""

from __future__ import annotations

import numpy as np

from ...._base.types import Array, Floats
from ...._checkpoint.file import Notes
from ...._device.earning import Ground, Prizes
from ...._run.state import Run
from ....kernels.constants import K
from .balls import Columns, joined, no_columns
from .guess import STRETCHES
from .notes import prizes_from, prizes_notes
from .ranges import Bands, Ranges

FEWEST, MOST = 96, 8192  # boxes in a launch
TRIED = 8  # the best boxes of a launch, whose centres are tried as balls
RADIUS_WEIGHT = 1 / 4  # a range of radii is cut into bins, so it may be longer than a side


def _halved(boxes: Floats, d: int) -> Floats:
    """Each box cut across its longest side, where the range of radii counts as one."""
    lows, highs = np.append(np.arange(d), 2 * d), np.append(np.arange(d, 2 * d), 2 * d + 1)
    sides = boxes[:, highs] - boxes[:, lows]
    sides[:, d] *= RADIUS_WEIGHT
    each, axis = np.arange(len(boxes)), sides.argmax(1)
    middles = (boxes[each, lows[axis]] + boxes[each, highs[axis]]) / 2
    halves = np.repeat(boxes, 2, axis=0)
    halves[2 * each, highs[axis]] = halves[2 * each + 1, lows[axis]] = middles
    return halves


class Proof:
    """Once it is `done`, no clustering within the bands costs less than `bound`.

    It starts from any prizes and guessed fees, and may give away `slack` of the bound that those
    promise. A ball that earns too much raises a fee or the stretch, which keeps every closed box
    closed. Such balls are kept in `found`. A box is a low corner, a high corner, and two radii. One
    that is `sharpness` times smaller than the slack is no longer halved.
    """

    def __init__(
        self,
        run: Run,
        ground: Ground,
        bands: Bands,
        prizes: Prizes,
        fees: Floats,
        slack: float,
        sharpness: float = 16.0,
    ) -> None:
        self._sharpness, self._slack, self.goal = sharpness, slack, bands.limit
        self._run, self._ground, self._bands, self._prizes = run, ground, bands, prizes
        self.purse = ground.purse(prizes, bands.limit)
        self._guessed = bands.free_fees(fees)
        # A ball is allowed `_tolerance` too much, and `_easing` of its radius.
        self._tolerance, self._easing = 0.25 * slack / len(bands.lows), 0.75 * slack / bands.limit
        self.fees, self.stretch = self._guessed + self._tolerance, 1 + self._easing
        self._band = 0
        self._stack = [self._whole_band()]
        self.found = no_columns(ground.d)
        self._mark()

    @classmethod
    def resumed(cls, run: Run, ground: Ground, ranges: Ranges, notes: Notes) -> Proof:
        bands, prizes = Bands(ranges, notes["goal"]), prizes_from(notes["prizes"], ground)
        proof = cls(
            run, ground, bands, prizes, notes["guessed"], notes["slack"], notes["sharpness"]
        )
        proof._band, proof.fees, proof.stretch = notes["band"], notes["fees"], notes["stretch"]
        proof._stack = [notes["boxes"]] if len(notes["boxes"]) else []
        proof._mark()
        return proof

    def _mark(self) -> None:
        """A step that is cut short loses boxes, so the notes are those from between two steps."""
        self._marked = tuple(self._stack), self._band, self.fees, self.stretch

    def notes(self) -> Notes:
        stack, band, fees, stretch = self._marked
        return {
            "goal": self.goal,
            "prizes": prizes_notes(self._prizes, self._ground),
            "guessed": self._guessed,
            "slack": self._slack,
            "sharpness": self._sharpness,
            "band": band,
            "fees": fees,
            "stretch": stretch,
            "boxes": np.vstack([np.empty((0, 2 * self._ground.d + 2)), *stack]),
        }

    @property
    def done(self) -> bool:
        return not self._stack

    @property
    def bound(self) -> float:
        value = self._bands.value(self._prizes, self._ground.outliers, self.fees)
        return min(float(value) / self.stretch, self._bands.limit)

    def _whole_band(self) -> Floats:
        radii = self._bands.starts[self._band], self._bands.ends[self._band]
        return np.append(self._ground.corners, radii)[None]

    def _take(self) -> Floats:
        """The halves of the boxes on top of the stack."""
        most = int(np.clip(2e8 / self.purse.work, FEWEST, MOST)) // 2
        boxes = self._stack.pop()
        while self._stack and len(boxes) < most // 2:
            boxes = np.vstack([self._stack.pop(), boxes])
        if len(boxes) > most:
            self._stack.append(boxes[:-most])
        boxes = _halved(boxes[-most:], self._ground.d)
        while len(boxes) < min(FEWEST, 2e6 / self.purse.work):
            boxes = _halved(boxes, self._ground.d)
        return boxes

    def step(self) -> None:
        """One launch of boxes."""
        boxes = self._take()
        self._run.count_nodes(len(boxes))
        self._run.spend(4e5 + 200 * len(boxes))
        ranges, drops, uppers = self.purse.box(boxes, self.stretch, self.fees[self._band])
        boxes[:, -2:] = ranges
        if len(alive := np.flatnonzero(uppers > K.NO_BALL)):
            alive = alive[np.argsort(uppers[alive], kind="stable")]  # the best are taken next
            self._keep(boxes[alive], drops[alive], uppers[alive])
        if not self._stack and self._band + 1 < len(self._bands):
            self._band += 1
            self._stack.append(self._whole_band())
        self._mark()

    def _keep(self, boxes: Floats, drops: Floats, uppers: Floats) -> None:
        """Stack the boxes that are still open after all that is learnt from them."""
        least = boxes[:, -2]
        takings = uppers + self.stretch * least  # as if at the least radius
        self._try_centers(boxes)
        tiny = self._give_in(boxes, drops, takings)
        beats_fee = takings - self.stretch * least > self.fees[self._band] - self._tolerance / 64
        if (is_open := beats_fee & ~tiny).any():
            self._stack.append(boxes[is_open])

    def _middles(self, boxes: Floats) -> Floats:
        d = self._ground.d
        return (boxes[:, :d] + boxes[:, d : 2 * d]) / 2

    def _concede(self, takings: Floats, radii: Floats) -> None:
        """Let these balls earn what they do, in whichever way costs the bound least."""
        stretches = self.stretch * STRETCHES
        fees = np.tile(self.fees, (len(stretches), 1))
        needed = (takings - stretches[:, None] * radii).max(1)
        fees[:, self._band] = np.maximum(fees[:, self._band], needed)
        values = self._bands.value(self._prizes, self._ground.outliers, fees) / stretches
        best = int(values.argmax())
        self.stretch, self.fees = float(stretches[best]), self._bands.free_fees(fees[best])

    def _allowance(self, radii: Floats) -> Floats:
        return self._tolerance + self._easing * radii

    def _try_centers(self, boxes: Floats) -> None:
        """Look for a ball that refutes the fee, before boxes are halved around it in vain."""
        tried = boxes[-TRIED:]
        if self._ground.counted:  # the best boxes often hold no valid ball
            tried = np.vstack([boxes[: -TRIED : max(len(boxes) // 32, 8)], tried])
        centers, guessed = self._middles(tried), self._guessed[self._band]
        self._run.count_nodes(len(centers))
        earned = self.purse.earn(centers, tried[:, -2], tried[:, -1], guessed)
        if not (news := earned.earnings > guessed + self._tolerance / 64).any():
            return
        balls = Columns.of(centers, earned, tried[:, -1]).only(news)
        self.found = joined(self.found, balls)
        takings, allowance = earned.earnings[news] + balls.radii, self._allowance(balls.radii)
        if (takings + allowance / 2 - self.stretch * balls.radii).max() > self.fees[self._band]:
            self._concede(takings + allowance, balls.radii)

    def _give_in(self, boxes: Floats, drops: Floats, takings: Floats) -> Array:
        """A tiny box counts as a ball, though it may hold no valid one. Returns which are tiny."""
        d, least = self._ground.d, boxes[:, -2]
        sides = boxes[:, d : 2 * d] - boxes[:, :d]
        blur = np.sqrt(np.einsum("ij,ij->i", sides, sides)) / 2 + (boxes[:, -1] - least)
        # The incumbent's balls may earn far too much, and are only just beyond the limit.
        fine = (
            np.minimum(self._allowance(least), self._run.best.cost - self._bands.limit)
            / self._sharpness
        )
        finest = 2.0**-48 * abs(boxes[:, :d]).max(1) * d + 2.0**-32 * self._bands.limit
        tiny = blur <= np.maximum(fine, finest)
        if len(some := np.flatnonzero(tiny)):
            self._concede(takings[some] + self._allowance(least[some]) / 2, least[some])
            reaches = least + 2 * blur + self._ground.moat * bool(self._ground.outliers)
            balls = Columns(self._middles(boxes), least, drops, reaches, blur)
            self.found = joined(self.found, balls.only(some[-TRIED:]))
        return np.asarray(tiny)
