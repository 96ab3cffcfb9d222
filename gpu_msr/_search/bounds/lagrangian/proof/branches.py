"""What has been proved of one relaxation: a bound for each of some branches that hold it all."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ....._base.rows import digest
from ....._base.types import Floats, Notes
from ....._device.earning import Duals, Ground
from ....._run.state import Run
from .boxes import BoxProof
from .fees import Proof
from .ranges import Bands, Ranges
from .relaxations import Relaxation

P = TypeVar("P", bound=Proof)


class Branch:
    """No clustering within `ranges` is charged less than `bound`, which only a proof raises."""

    def __init__(self, run: Run, ground: Ground, ranges: Ranges, bound: float) -> None:
        self._run, self.ground, self.ranges, self._bound = run, ground, ranges, bound
        self.proof: Proof | None = None  # the one that is under way

    @property
    def bound(self) -> float:
        """What is known of all clusterings is true of these."""
        return max(self._bound, self.ground.charges.total_from(self._run.bound))

    def bands_below(self, limit: float) -> Bands | None:
        """None if the ranges alone rule out a cheaper clustering, which raises the bound."""
        if not (bands := Bands(self.ranges, limit, self.ground.charges)).impossible:
            return bands
        self._bound = max(self._bound, limit)
        return None

    def start_proof(
        self, kind: Callable[..., P], limit: float, duals: Duals, fees: Floats, *pace: float
    ) -> P:
        """`fees` are estimates, one for each of the `bands_below` that limit."""
        bands = Bands(self.ranges, limit, self.ground.charges)
        self.proof = proof = kind(self._run, self.ground, bands, duals, fees, *pace)
        return proof

    def end_proof(self) -> None:
        """One that is not done proves nothing."""
        if self.proof and self.proof.done:
            self._bound = max(self._bound, self.proof.bound)
        self.proof = None

    def notes(self) -> Notes:
        proof = self.proof and self.proof.notes()
        lows, highs = self.ranges
        return {"lows": lows, "highs": highs, "bound": self._bound, "proof": proof}

    @classmethod
    def resumed(cls, run: Run, ground: Ground, notes: Notes) -> Branch:
        branch = cls(run, ground, Ranges(notes["lows"], notes["highs"]), notes["bound"])
        branch.proof = notes["proof"] and BoxProof.resumed(
            run, ground, branch.ranges, notes["proof"]
        )
        return branch


class Branches:
    """Between them, those in `listed` hold all clusterings of the relaxation."""

    def __init__(self, run: Run, relaxation: Relaxation) -> None:
        self._run, self.relaxation = run, relaxation
        self.listed: tuple[Branch, ...] = (
            Branch(run, relaxation.ground, Ranges.everything(run.problem.k), 0.0),
        )

    @property
    def weakest(self) -> Branch:
        return min(self.listed, key=lambda branch: branch.bound)

    def split(self, branch: Branch, rank: int, radius: float) -> list[Branch]:
        """Replace a branch by its two sides, in one step so that no stop finds any missing."""
        ranges = branch.ranges.split(rank, radius)
        sides = [Branch(self._run, branch.ground, side, branch.bound) for side in ranges]
        self.listed = (*(other for other in self.listed if other is not branch), *sides)
        return sides

    def publish(self) -> None:
        bound = self.relaxation.ground.charges.cost_from(self.weakest.bound)
        self._run.raise_bound(min(bound - self.relaxation.loss, self._run.best.cost))

    # In a checkpoint

    def _identity(self) -> list[object]:
        """Another machine may round a projection otherwise, and then its proofs are not ours."""
        ground = self.relaxation.ground
        by_row = ground.coordinates[ground.sites.of(np.arange(ground.sites.row_count))]
        return [digest(by_row, "<f8"), ground.counted, ground.moat, ground.charges.unit]

    def notes(self) -> Notes:
        return {"ground": self._identity(), "branches": [branch.notes() for branch in self.listed]}

    def resume(self, notes: Notes) -> bool:
        """Take over what was proved, if that was of this relaxation. Returns whether it was."""
        if notes["ground"] != self._identity():
            return False
        ground = self.relaxation.ground
        self.listed = tuple(Branch.resumed(self._run, ground, one) for one in notes["branches"])
        return True
