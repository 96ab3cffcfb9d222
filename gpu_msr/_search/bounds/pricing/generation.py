"""Column generation: the programme sets prizes, and the search for their fees finds it balls."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.types import Array, Floats
from ...._device.sites import Sites
from ...._run.state import Run
from .master import Master, Mixture
from .missed import missed_sites
from .proof import Prizes, Proof, bound_of, prove

# The programme's prizes swing widely, so those that are tried lie this near to the best so far
# (Wentges's smoothing). Each round that finds no ball for the programme moves them towards its own.
SMOOTHING, LEAST_SMOOTHING = 0.8, 1e-3
SMALL_PRIZE, KEPT_PRIZE = 1e-3, 0.05  # of the mean: not worth pricing, and worth its site's stay
BEAM, WIDEST = 20_000, 2_000_000  # strings of one length: in a round, and in a whole proof
LEAST_EFFORT = 600  # of a string, beside its distances
PROOF_SHARE = 1 / 3  # of the effort, for whole proofs
TOLERANCE = 2e-6  # of a value, well above that of the simplex method
FORGETTING = 5  # rounds


class _Best(NamedTuple):
    """The prizes with the best estimate so far. They are `proved` once nothing more can be.

    `fee` is the programme's, blended as they are, and `least_fee` is as in `Proof`.
    """

    estimate: float
    sites: Array
    prizes: Prizes
    fee: float
    least_fee: float
    proved: bool


class Generation:
    """For balls up to a `limit`. It is `converged` once no prizes can prove more than `bound`."""

    def __init__(self, run: Run, ground: Sites, limit: float, sites: Array) -> None:
        self._run, self._ground, self.limit = run, ground, limit
        self.master = Master(run, ground, limit)
        self.master.add_sites(sites)
        self.bound, self.converged = 0.0, False
        self._rounds = self._in_vain = 0
        self._best: _Best | None = None
        self._proof_due = 0.0  # effort

    def round(self) -> tuple[Mixture, bool] | None:
        """The programme's solution and whether it covers all sites, if they were looked at."""
        run, master = self._run, self.master
        if not (mixture := master.solve()):
            self.converged = True
            return None
        proof, self._rounds = self._try_prizes(mixture), self._rounds + 1
        useful = master.would_use(mixture, proof.centers, proof.radii)
        self._in_vain = 0 if useful else self._in_vain + 1
        if self._rounds % FORGETTING == 0:
            best = self._best_prizes()
            master.forget(best > KEPT_PRIZE * self._unsettled(mixture) * best.mean())
        master.add_balls(proof.centers, proof.radii)
        settled = self._settled(mixture)
        if settled or run.effort >= self._proof_due:
            self._prove_best()
            settled = self._settled(mixture)

        # More sites pay once the programme lacks more of its goal than the prizes do of it.
        lacking = self._goal - mixture.value
        if lacking < TOLERANCE / 2 or (self._shortfall(mixture) > lacking and useful):
            self.converged = settled
            return None
        missed = missed_sites(run, self._ground, mixture, master.sites)
        master.add_sites(missed)
        outdone = 0 < bound_of(run, mixture.value, self.limit) < run.bound
        self.converged = (settled or outdone) and not len(missed)
        return mixture, not len(missed)

    @property
    def _goal(self) -> float:
        """The value that would prove the incumbent, or at infinity the limit."""
        share, objective = self._run.best.cost / self.limit, self._run.problem.objective
        return TOLERANCE if objective.largest_only else float(share**objective.power)

    def _shortfall(self, mixture: Mixture) -> float:
        return mixture.value - self._best.estimate if self._best else np.inf

    def _unsettled(self, mixture: Mixture) -> float:
        """It falls from 1 to 0 as the prizes settle, and small ones then count for more."""
        return float(np.clip(10 * self._shortfall(mixture), 0, 1))

    def _settled(self, mixture: Mixture) -> bool:
        return self._shortfall(mixture) < TOLERANCE or SMOOTHING**self._in_vain < LEAST_SMOOTHING

    def _best_prizes(self) -> Floats:
        """Those of the programme's sites."""
        values = np.zeros(self._ground.n)
        if self._best:
            values[self._best.sites] = self._best.prizes.values
        return np.asarray(values[self.master.sites])

    def _try_prizes(self, mixture: Mixture) -> Proof:
        prizes, fee, best = mixture.prizes, mixture.fee, self._best
        if best:
            old = SMOOTHING ** (1 + self._in_vain)
            values = (1 - old) * prizes.values + old * self._best_prizes()
            values[values < SMALL_PRIZE * self._unsettled(mixture) * values.mean()] = 0
            penalty = (1 - old) * prizes.penalty + old * best.prizes.penalty
            prizes = prizes._replace(values=values, penalty=penalty)
            fee = (1 - old) * fee + old * best.fee
        proof = self._prove(prizes, fee, BEAM)
        if not best or proof.estimate > best.estimate:
            self._best = _Best(
                proof.estimate, self.master.sites, prizes, fee, proof.least_fee, proof.complete
            )
        return proof

    def _prove_best(self) -> None:
        run, best, began = self._run, self._best, self._run.effort
        if best and not best.proved and bound_of(run, best.estimate, self.limit) > run.bound:
            # No length of strings takes much longer than the whole solve so far.
            each = LEAST_EFFORT + np.count_nonzero(best.prizes.values) * self._ground.d / 4
            width = int(min(max(run.effort / each, BEAM), WIDEST))
            proof = self._prove(best.prizes, best.least_fee, width)
            proved = proof.complete or width == WIDEST
            self._best = best._replace(estimate=proof.estimate, proved=proved)
            self.master.add_balls(proof.centers, proof.radii)
            self._proof_due = began + (run.effort - began) / PROOF_SHARE

    def _prove(self, prizes: Prizes, fee: float, width: int) -> Proof:
        proof = prove(self._run, prizes, self.limit, fee + TOLERANCE / 200, width)
        self.bound = max(self.bound, proof.bound)
        return proof
