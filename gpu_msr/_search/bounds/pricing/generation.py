"""Column generation: the programme sets prizes, and proving their fees finds it better balls."""

from __future__ import annotations

import numpy as np

from ...._base.types import Array
from ...._device.sites import Sites
from ...._run.state import Run
from .master import Master, Mixture
from .missed import missed_sites
from .proof import Proof, prove

# The programme's prizes swing widely, so those that are tried lie this near to the best so far
# (Wentges's smoothing). Each round that finds no ball for the programme moves them towards its own.
SMOOTHING = 0.8
SMALL_PRIZE, KEPT_PRIZE = 1e-3, 0.05  # of the mean: not worth pricing, and worth its site's stay
FIRST_WIDTH, MOST_WIDTH = 20_000, 320_000  # strings of one length
TOLERANCE = 2e-6  # of a value, well above that of the simplex method
FORGETTING = 5  # rounds


class Generation:
    """For balls up to a `limit`. It is `converged` once no prizes can prove more than `bound`."""

    def __init__(self, run: Run, ground: Sites, limit: float, sites: Array) -> None:
        self._run, self._ground, self.limit = run, ground, limit
        self.master = Master(run, ground, limit)
        self.master.add_sites(sites)
        self.bound, self.converged = 0.0, False
        self._rounds = self._in_vain = 0
        self._width = FIRST_WIDTH
        # The best prizes so far: their value, those of all sites, the penalty and the fee.
        self._value, self._prizes, self._penalty, self._fee = -np.inf, np.zeros(ground.n), 0.0, 0.0

    def round(self) -> tuple[Mixture, bool] | None:
        """The programme's solution and whether it covers all sites, if they were looked at."""
        run, master, objective = self._run, self.master, self._run.problem.objective
        if not (mixture := master.solve()):
            self.converged = True
            return None
        proof = self._prove(mixture)
        self.bound, self._rounds = max(self.bound, proof.bound), self._rounds + 1
        self._in_vain = (
            0 if master.would_use(mixture, proof.centers, proof.radii) else self._in_vain + 1
        )
        stuck = self._in_vain and not proof.complete
        if stuck:
            self._width *= 2
        if self._rounds % FORGETTING == 0:
            best = self._prizes[master.sites]
            master.forget(best > KEPT_PRIZE * best.mean())
        master.add_balls(proof.centers, proof.radii)

        # More sites pay once the programme lacks more of its goal than the proof does of it.
        goal = 0.0 if objective.largest_only else (run.cutoff / self.limit) ** objective.power
        unproved, lacking = mixture.value - self._value, goal - mixture.value
        looks = lacking > -TOLERANCE / 20 and (unproved < lacking or self._in_vain > 0)
        missed = (
            missed_sites(run, self._ground, mixture, master.sites) if looks else np.zeros(0, int)
        )
        master.add_sites(missed)
        settled = unproved < TOLERANCE or SMOOTHING**self._in_vain < 1e-3
        self.converged = (settled and not len(missed)) or self._width > MOST_WIDTH
        return (mixture, not len(missed)) if looks else None

    def _prove(self, mixture: Mixture) -> Proof:
        prizes, fee, sites = mixture.prizes, mixture.fee, self.master.sites
        if self._rounds:
            old = SMOOTHING ** (1 + self._in_vain)
            values = (1 - old) * prizes.values + old * self._prizes[sites]
            small = SMALL_PRIZE * values.mean() * min(10 * (mixture.value - self._value), 1)
            penalty = (1 - old) * prizes.penalty + old * self._penalty
            prizes = prizes._replace(values=np.where(values < small, 0, values), penalty=penalty)
            fee = (1 - old) * fee + old * self._fee
        proof = prove(self._run, prizes, self.limit, fee + 1e-8, self._width)
        if proof.value > self._value:
            self._value, self._penalty, self._fee = proof.value, prizes.penalty, fee
            self._prizes[:], self._prizes[sites] = 0, prizes.values
        return proof
