"""Close what the linear programme leaves open, by splitting the ranges of the radii."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...._checkpoint.file import Notes
from .branch import Branch
from .master import Mixture
from .ranges import Ranges

FIRST_DOUBT, LAST_DOUBT = 1 / 8, 1 / 500


def _split_of(mixture: Mixture, ranges: Ranges, limit: float) -> tuple[int, float] | None:
    """The rank whose radius varies most in the mixture, and its mean; None if none varies."""
    order = np.argsort(-mixture.balls.radii, kind="stable")
    radii, ranks = np.append(mixture.balls.radii[order], 0.0), np.arange(len(ranges.lows))[:, None]
    # Laid end to end by falling radius, the weights from j to j + 1 are those of rank j.
    ends = np.append(np.cumsum(mixture.weights[order]), len(ranks))
    shares = np.maximum(np.minimum(ends, ranks + 1) - np.maximum(np.append(0, ends[:-1]), ranks), 0)
    means = (shares * radii).sum(1)
    spreads = (shares * abs(radii - means[:, None])).sum(1)
    spreads[(means <= ranges.lows) | (means >= ranges.highs)] = 0
    rank = int(spreads.argmax())
    return (rank, float(means[rank])) if spreads[rank] > 1e-5 * limit else None


class Branches:
    """Branches that between them hold all clusterings. The weakest is worked on."""

    def __init__(self, doubts: dict[Branch, float], may_split: bool) -> None:
        self._doubts = doubts
        self._work: dict[Branch, Iterator[None]] = {}
        self._limit, self._may_split = np.inf, may_split

    @property
    def weakest(self) -> Branch:
        return min(self._doubts, key=lambda branch: branch.bound)

    def notes(self, limit: float) -> list[Notes]:
        """The branches that are still below `limit`, or else the weakest."""
        kept = [branch for branch in self._doubts if branch.bound < limit] or [self.weakest]
        return [branch.notes() | {"doubt": self._doubts[branch]} for branch in kept]

    def advance(self, limit: float, floor: float, propose: Callable[[Mixture, bool], None]) -> bool:
        """One step towards `limit`, from a `floor` that is known anyway. False once that is moot.

        `propose` sees the mixtures, and whether one is final.
        """
        if limit < self._limit:
            for branch in self._work:
                branch.forget_proof()
            self._limit, self._work = limit, {}
        for branch in self._doubts:
            branch.bound = max(branch.bound, floor)
        branch = self.weakest
        if branch.bound >= limit:
            return False
        if branch not in self._work:
            self._work[branch] = branch.work(limit, self._doubts[branch])
        ended = next(self._work[branch], True) is not None
        if branch.bound >= limit:
            self._work.pop(branch)
            return True
        if branch.mixture and branch.mixture.cost < limit:
            propose(branch.mixture, ended)
        if not ended:
            return True
        del self._work[branch]
        split = (
            self._may_split and branch.mixture and _split_of(branch.mixture, branch.ranges, limit)
        )
        if split:
            self._doubts |= {branch.part(part): FIRST_DOUBT for part in branch.ranges.split(*split)}
            del self._doubts[branch]  # only now, so that no stop finds its clusterings missing
            return True
        self._doubts[branch] /= 4
        return self._doubts[branch] >= (LAST_DOUBT if self._may_split else FIRST_DOUBT / 4)
