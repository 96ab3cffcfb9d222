"""Column generation: alternate between the linear programme and the search for better balls."""

from __future__ import annotations

import math

import numpy as np

from ...._base.types import Floats
from ...._device.earning import Duals
from ...._run.state import Run
from .columns import Columns, best_of, joined
from .estimate import Estimate
from .master import Master, MasterSolution
from .pricers.base import Pricer
from .pricers.local_search import LocalSearch
from .pricers.strings import Strings
from .proof.branches import Branch
from .proof.ranges import Bands
from .proof.strings import StringProof

LEAST_DUAL = 1e-6  # of the mean; old duals fade, and each costs time
NEW_COLUMNS = 24  # in a round; more make the programme slower than they make it better
REFUTING_BALLS, REFUTING_COLUMNS = 192, 12  # of a proof's finds, which are much alike
FEW_COLUMNS = 4  # if the smoothed duals find fewer, the programme's own are priced too
REMEMBERED = 3000  # balls, which new duals are first tried on
BEST_STARTS, LATEST_STARTS = 64, 32  # of the known balls and the columns, for the local search
ESTIMATES = 3  # the best may yet be refuted, so some more are kept
BEAM = 20_000  # strings of one length, in a round
NOISE = 1e-6  # of the limit; a smaller reduced cost or gap is within HiGHS's tolerances
STALLED = 0.003  # of what the duals lack of the programme's cost, as a round's change in that cost
LEAST_PENALTY = 1e-4  # of the limit, for a row of hidden shortfall where the duals give none


class Generation:
    """Looks for duals within some bands. `known` is the balls that have been found lately."""

    def __init__(
        self, run: Run, branch: Branch, bands: Bands, master: Master, known: Columns
    ) -> None:
        self._run, self._branch, self._ground, self._bands = run, branch, branch.ground, bands
        self.master, self.known = master, known
        self.solution: MasterSolution | None = None
        self.estimates: list[Estimate] = []  # best first
        self._hidden = math.inf
        self._rng = np.random.RandomState(run.nodes % 2**32)

    @property
    def best(self) -> Estimate:
        return self.estimates[0]

    def _learn(self, balls: Columns) -> None:
        self.known = joined(self.known, balls).only(slice(-REMEMBERED, None))
        self._run.spend(2e6)
        if self.estimates:
            takings = balls.takings_by([estimate.weigher for estimate in self.estimates])
            pairs = zip(self.estimates, takings, strict=True)
            self._rank([one.knowing(balls, own) for one, own in pairs])

    def _rank(self, estimates: list[Estimate]) -> None:
        self.estimates = sorted(estimates, key=lambda estimate: -estimate.value)[:ESTIMATES]

    def price(self, duals: Duals, estimate: bool = True) -> Columns:
        """Return the balls that earn most by these duals, and make an estimate with them."""
        ground, bands, known = self._ground, self._bands, self.known
        weigher = ground.weigher(duals, bands.radius)
        takings = known.takings(weigher)
        band, earnings = bands.band_of(known.radii), takings - bands.charges(known.radii)
        self._run.spend(1e6 + 300 * known.size)
        most = max(BEST_STARTS, self._run.problem.k)
        olds = [
            best_of(known.only(band == b), earnings[band == b], most) for b in range(len(bands))
        ]
        fresh = (pricer := self._pricer_for(duals, olds)).run()
        if pricer.proof:
            self._branch.end_proof()
        self._learn(fresh)
        if estimate:
            seen = np.append(takings, fresh.takings(weigher)), np.append(known.radii, fresh.radii)
            self._rank([Estimate.of(ground, bands, duals, *seen, pricer.value), *self.estimates])
        return joined(fresh, *(old for old, _ in olds))

    def _pricer_for(self, duals: Duals, olds: list[tuple[Columns, Floats]]) -> Pricer:
        """`olds` has the best known balls of each band, and what they earn."""
        bands, master, k = self._bands, self.master, self._run.problem.k
        if master.tuning.by_strings:
            # The k best balls set the bound, so only those that beat the k-th are looked for.
            kths = [own[:k].min() if len(own) else -math.inf for _, own in olds]
            fees = np.maximum(kths, -bands.charges(bands.starts)) + NOISE * bands.limit / 200
            return Strings(self._branch.start_proof(StringProof, bands.limit, duals, fees, BEAM))
        usual = master.columns.centers[:BEST_STARTS], self.known.centers[-LATEST_STARTS:]
        starts = [old for old, _ in olds], np.vstack(usual), master.incumbent_centers
        return LocalSearch(self._run, self._ground, bands, duals, *starts, self._rng)

    def _earnings(self, balls: Columns, duals: Duals) -> Floats:
        weigher = self._ground.weigher(duals, self._bands.radius)
        return balls.takings(weigher) - self._bands.charges(balls.radii)

    def _enter(self, balls: Columns, solution: MasterSolution) -> int:
        """Give the master the balls that improve its solution most. Returns how many would."""
        band, earnings = self._bands.band_of(balls.radii), self._earnings(balls, solution.duals)
        gains = earnings - solution.fees[band]
        useful = np.flatnonzero((gains > NOISE * self._bands.limit) & (band >= 0))
        most = NEW_COLUMNS + self.master.tuning.new_per_ball * self._run.problem.k
        chosen = best_of(balls.only(useful), gains[useful], most)[0]
        self.master = self.master.with_columns(chosen)
        return len(useful)

    def round(self) -> bool:
        """One linear programme, with new columns and aggregates for the next. False if it fails."""
        if (solved := self.master.solve(self._run, self._ground, self._bands)) is None:
            return False
        master, solution = solved
        self.master = master.after_round(self._has_stalled_at(solution.cost))
        self.solution, useful, tuning = solution, 0, self.master.tuning
        if self.estimates:  # dual values swing from round to round, so they are smoothed
            smoothed = self.best.blended(
                solution.duals, tuning.smoothing, self._least_dual(solution)
            )
            useful = self._enter(self.price(smoothed), solution)
        if useful < FEW_COLUMNS:
            self._enter(self.price(solution.duals), solution)
        # More sites pay once the programme lacks more of the limit than the duals do of it.
        lacking, self._hidden = self._bands.limit - solution.cost, math.inf
        if tuning.by_strings and useful and solution.cost - self.best.value > lacking:
            return True
        aggregates, self._hidden = self.master.aggregates.refined(
            self._run, self._ground, solution.balls, solution.weights, solution.duals
        )
        self.master = self.master._replace(aggregates=aggregates)
        return True

    def _has_stalled_at(self, cost: float) -> bool:
        last = self.solution
        return last is not None and abs(last.cost - cost) < STALLED * (cost - self.best.value)

    def _least_dual(self, solution: MasterSolution) -> float:
        """As a share of the mean. It falls as the duals settle, and small ones count for more."""
        unsettled = min(max(2 * (solution.cost - self.best.value) / self._bands.limit, 0), 1)
        return max(self.master.tuning.small_dual * unsettled, LEAST_DUAL)

    def challenge(self) -> None:
        """Climb against the best estimate again."""
        balls = self.price(self.best.duals, estimate=False)
        if self.solution:
            self._enter(balls, self.solution)

    def refute(self, duals: Duals, balls: Columns) -> None:
        """Take in the balls that a proof has found against some duals."""
        balls = best_of(balls, self._earnings(balls, duals), REFUTING_BALLS)[0]
        self.master = self.master.with_columns(balls.only(slice(REFUTING_COLUMNS)))
        self._learn(balls)

    def raise_artificial_cost(self, factor: float) -> None:
        """See `Master`."""
        self.master = self.master._replace(artificial_cost=factor * self.master.artificial_cost)

    def forget_boxes(self, box_size: float) -> None:
        """Drop the columns that stand for larger boxes, which may hold no valid ball."""
        self.known = self.known.only(self.known.box_sizes <= box_size)
        columns, reduced_costs = self.master.columns, self.master.reduced_costs
        kept = columns.box_sizes <= box_size
        self.master = self.master._replace(
            columns=columns.only(kept), reduced_costs=reduced_costs[kept]
        )

    def converged(self, lp_gap: float) -> bool:
        """Whether the programme's value is known, up to `lp_gap` of its way to the limit."""
        solution, limit = self.solution, self._bands.limit
        assert solution
        close = max(lp_gap * abs(limit - solution.cost), NOISE * limit)
        hidden = self._hidden * max(solution.duals.penalty, LEAST_PENALTY * limit)
        return max(solution.cost - max(self.best.value, self._branch.bound), hidden) <= close
