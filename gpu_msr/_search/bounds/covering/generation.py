"""Column generation: alternate between the linear programme and the search for better balls."""

from __future__ import annotations

import math

import numpy as np

from ...._base.types import Floats
from ...._device.earning import Prizes
from ...._run.state import Run
from .columns import Columns, best_of, joined
from .estimate import Estimate
from .master import Master, Mixture
from .pricers.base import Pricer
from .pricers.local_search import LocalSearch
from .pricers.strings import Strings
from .proof.branches import Branch
from .proof.ranges import Bands
from .proof.strings import StringProof

# Dual values swing from round to round, so pricing is stabilised by smoothing them (Wentges).
SMOOTHING, VERTEX_SMOOTHING = 0.7, 0.8  # the share of the best prizes in those that are priced next
LEAST_PRIZE, SMALL_PRIZE = (
    1e-6,
    0.05,
)  # of the mean; old prizes fade, and each costs the pricer time
NEW_COLUMNS = 24  # in a round; more make the programme slower than they make it better
NEW_PER_BALL = 8  # and so many more from strings, whose columns differ more
REFUTING_BALLS, REFUTING_COLUMNS = 192, 12  # of a proof's finds, which are much alike
FEW_COLUMNS = 4  # if the smoothed prizes find fewer, the programme's own are priced too
REMEMBERED = 3000  # balls, which new prizes are first tried on
BEST_STARTS, LATEST_STARTS = 64, 32  # of the known balls and the columns, for the local search
ESTIMATES = 3  # the best may yet be refuted, so some more are kept
BEAM = 20_000  # strings of one length, in a round
SMALL_PRIZE, LEAST_PRIZE = 0.05, 1e-6
WAIT = 1
NOISE = 1e-6  # of the limit; a smaller reduced cost or gap is within HiGHS's tolerances
LEAST_PENALTY = 1e-4  # of the limit, for a row of hidden shortfall where the duals give none


class Generation:
    """Looks for prizes within some bands. `known` is the balls that have been found lately."""

    def __init__(
        self, run: Run, branch: Branch, bands: Bands, master: Master, known: Columns
    ) -> None:
        self._run, self._branch, self._ground, self._bands = run, branch, branch.ground, bands
        self.master, self.known = master, known
        self.mixture: Mixture | None = None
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
            takings = balls.takings_by([estimate.pricer for estimate in self.estimates])
            pairs = zip(self.estimates, takings, strict=True)
            self._rank([one.knowing(balls, own) for one, own in pairs])

    def _rank(self, estimates: list[Estimate]) -> None:
        self.estimates = sorted(estimates, key=lambda estimate: -estimate.value)[:ESTIMATES]

    def price(self, prizes: Prizes, estimate: bool = True) -> Columns:
        """Return the balls that earn most by these prizes, and make an estimate with them."""
        ground, bands, known = self._ground, self._bands, self.known
        pricer = ground.pricer(prizes, bands.radius)
        takings = known.takings(pricer)
        band, earnings = bands.band_of(known.radii), takings - bands.charges(known.radii)
        self._run.spend(1e6 + 300 * known.size)
        olds = [
            best_of(
                known.only(band == b), earnings[band == b], max(BEST_STARTS, self._run.problem.k)
            )
            for b in range(len(bands))
        ]
        fresh = (search := self._pricer_for(prizes, olds)).run()
        if search.proof:
            self._branch.end_proof()
        self._learn(fresh)
        if estimate:
            seen = np.append(takings, fresh.takings(pricer)), np.append(known.radii, fresh.radii)
            self._rank([Estimate.of(ground, bands, prizes, *seen, search.value), *self.estimates])
        return joined(fresh, *(old for old, _ in olds))

    def _pricer_for(self, prizes: Prizes, olds: list[tuple[Columns, Floats]]) -> Pricer:
        """`olds` has the best known balls of each band, and what they earn."""
        bands, master, k = self._bands, self.master, self._run.problem.k
        if master.by_strings:
            # The k best balls set the bound, so only those that beat the k-th are looked for.
            kths = [own[:k].min() if len(own) else -math.inf for _, own in olds]
            fees = np.maximum(kths, -bands.charges(bands.starts)) + NOISE * bands.limit / 200
            return Strings(self._branch.start_proof(StringProof, bands.limit, prizes, fees, BEAM))
        usual = np.vstack(
            [master.columns.centers[:BEST_STARTS], self.known.centers[-LATEST_STARTS:]]
        )
        known = [old for old, _ in olds]
        return LocalSearch(
            self._run,
            self._ground,
            bands,
            prizes,
            known,
            usual,
            master.incumbent_centers,
            self._rng,
        )

    def _enter(self, balls: Columns, mixture: Mixture) -> int:
        """Give the master the balls that improve its mixture most. Returns how many would."""
        bands = self._bands
        band, pricer = bands.band_of(balls.radii), self._ground.pricer(mixture.prizes, bands.radius)
        gains = balls.takings(pricer) - self._bands.charges(balls.radii) - mixture.fees[band]
        useful = np.flatnonzero((gains > NOISE * bands.limit) & (band >= 0))
        most = NEW_COLUMNS + NEW_PER_BALL * self._run.problem.k * self.master.by_strings
        chosen = best_of(balls.only(useful), gains[useful], most)[0]
        self.master = self.master.with_columns(chosen)
        return len(useful)

    def round(self) -> bool:
        """One linear programme, with new columns and aggregates for the next. False if it fails."""
        if (solved := self.master.solve(self._run, self._ground, self._bands)) is None:
            return False
        self.master, mixture = solved
        self.mixture, useful = mixture, 0
        if self.estimates:
            share = VERTEX_SMOOTHING if self.master.by_strings else SMOOTHING
            smoothed = self.best.blended(mixture.prizes, share, self._least_prize(mixture))
            useful = self._enter(self.price(smoothed), mixture)
        if useful < FEW_COLUMNS:
            self._enter(self.price(mixture.prizes), mixture)
        # More sites pay once the programme lacks more of the limit than the prizes do of it.
        lacking, self._hidden = self._bands.limit - mixture.cost, math.inf
        if self.master.by_strings and useful and mixture.cost - self.best.value > lacking:
            return True
        aggregates, self._hidden = self.master.aggregates.refined(
            self._run, self._ground, mixture.balls, mixture.weights, mixture.prizes
        )
        self.master = self.master._replace(aggregates=aggregates)
        return True

    def _least_prize(self, mixture: Mixture) -> float:
        """As a share of the mean. It falls as the prizes settle, and small ones count for more."""
        unsettled = min(max(10 * (mixture.cost - self.best.value) / self._bands.limit, 0), 1)
        return max(SMALL_PRIZE * unsettled * self.master.by_strings, LEAST_PRIZE)

    def challenge(self) -> None:
        """Climb against the best estimate again."""
        balls = self.price(self.best.prizes, estimate=False)
        if self.mixture:
            self._enter(balls, self.mixture)

    def refute(self, prizes: Prizes, balls: Columns) -> None:
        """Take in the balls that a proof has found against some prizes."""
        pricer = self._ground.pricer(prizes, self._bands.radius)
        balls = best_of(
            balls, balls.takings(pricer) - self._bands.charges(balls.radii), REFUTING_BALLS
        )[0]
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
        mixture, limit = self.mixture, self._bands.limit
        assert mixture
        close = max(lp_gap * abs(limit - mixture.cost), NOISE * limit)
        hidden = self._hidden * max(mixture.prizes.penalty, LEAST_PENALTY * limit)
        return max(mixture.cost - max(self.best.value, self._branch.bound), hidden) <= close
