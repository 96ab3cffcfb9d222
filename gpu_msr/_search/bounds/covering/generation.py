"""Column generation: alternate between the linear programme and the search for better balls."""

from __future__ import annotations

import math

import numpy as np

from ...._device.earning import Ground, Pricer, Prizes
from ...._run.state import Run
from .climbing import Climber
from .columns import Columns, best_of, joined
from .estimate import Estimate
from .master import Master, Mixture
from .proof.ranges import Bands

# Dual values swing from round to round, so pricing is stabilised by smoothing them.
SMOOTHING = 0.7  # the share of the best prizes so far in those that are priced next
NEW_COLUMNS = 24  # in a round; more make the programme slower than they make it better
PRICED_COLUMNS = 48  # of each band, since not all that earn much improve the mixture
REFUTING_BALLS, REFUTING_COLUMNS = 192, 12  # of a proof's finds, which are much alike
FEW_COLUMNS = 4  # if the smoothed prizes find fewer, the programme's own are priced too
REMEMBERED = 3000  # balls, which new prizes are first tried on
BEST_STARTS, LATEST_STARTS = 64, 32  # of the known balls and the columns, for the local search
ESTIMATES = 3  # the best may yet be refuted, so some more are kept
NOISE = 1e-6  # of the limit; a smaller reduced cost or gap is within HiGHS's tolerances
LEAST_PENALTY = 1e-4  # of the limit, for a row of hidden shortfall where the duals give none


class Generation:
    """Looks for prizes within some bands. `known` is the balls that have been found lately."""

    def __init__(
        self, run: Run, ground: Ground, bands: Bands, master: Master, known: Columns
    ) -> None:
        self._run, self._ground, self._bands = run, ground, bands
        self.master, self.known = master, known
        self.mixture: Mixture | None = None
        self.estimates: list[Estimate] = []  # best first
        self._hidden = math.inf
        self._rng = np.random.RandomState(run.nodes % 2**32)

    @property
    def best(self) -> Estimate:
        return self.estimates[0]

    def _learn(self, balls: Columns, *new: Estimate) -> None:
        self.known = joined(self.known, balls).only(slice(-REMEMBERED, None))
        self._run.spend(2e6)
        estimates = [*new, *self.estimates]
        takings = balls.takings_by([estimate.pricer for estimate in estimates]) if estimates else []
        estimates = [one.knowing(balls, own) for one, own in zip(estimates, takings, strict=True)]
        self.estimates = sorted(estimates, key=lambda estimate: -estimate.value)[:ESTIMATES]

    def price(self, prizes: Prizes, estimate: bool = True) -> Columns:
        """Return the balls that earn most by these prizes, and make an estimate with them."""
        ground, bands, known = self._ground, self._bands, self.known
        pricer = ground.pricer(prizes, bands.limit)
        takings = known.takings(pricer)
        band, earnings = bands.band_of(known.radii), takings - known.radii
        self._run.spend(1e6 + 300 * known.size)
        usual = self.master.columns.centers[:BEST_STARTS], known.centers[-LATEST_STARTS:]
        olds = [
            best_of(known.only(band == b), earnings[band == b], BEST_STARTS)
            for b in range(len(bands))
        ]
        starts = [np.vstack([old.centers, *usual]) for old, _ in olds]
        climber = Climber(self._run, ground, bands, prizes, pricer, self._rng)
        news = climber.climb(starts, self.master.incumbent_centers)
        best, fresh = [], []
        for start, (old, theirs), (new, ours) in zip(bands.starts, olds, news, strict=True):
            fresh.append(new.only(~np.isin(new.radii, old.radii) | (new.radii == start)))
            best.append(best_of(joined(old, new), np.append(theirs, ours), PRICED_COLUMNS)[0])
        made = [Estimate.of(ground, bands, prizes, takings, known.radii)] if estimate else []
        self._learn(joined(*fresh), *made)
        return joined(*best)

    def _enter(self, balls: Columns, mixture: Mixture) -> int:
        """Give the master the balls that improve its mixture most. Returns how many would."""
        bands = self._bands
        band, pricer = bands.band_of(balls.radii), self._ground.pricer(mixture.prizes, bands.limit)
        gains = balls.takings(pricer) - balls.radii - mixture.fees[band]
        useful = np.flatnonzero((gains > NOISE * bands.limit) & (band >= 0))
        chosen = best_of(balls.only(useful), gains[useful], NEW_COLUMNS)[0]
        self.master = self.master.with_columns(chosen)
        return len(useful)

    def round(self) -> bool:
        """One linear programme, with new columns and aggregates for the next. False if it fails."""
        if (solved := self.master.solve(self._run, self._ground, self._bands)) is None:
            return False
        self.master, mixture = solved
        self.mixture, useful = mixture, 0
        if self.estimates:
            smoothed = self.best.blended(mixture.prizes, SMOOTHING)
            useful = self._enter(self.price(smoothed), mixture)
        if useful < FEW_COLUMNS:
            self._enter(self.price(mixture.prizes), mixture)
        aggregates, self._hidden = self.master.aggregates.refined(
            self._run, self._ground, mixture.balls, mixture.weights, mixture.prizes
        )
        self.master = self.master._replace(aggregates=aggregates)
        return True

    def challenge(self) -> None:
        """Climb against the best estimate again."""
        balls = self.price(self.best.prizes, estimate=False)
        if self.mixture:
            self._enter(balls, self.mixture)

    def refute(self, pricer: Pricer, balls: Columns) -> None:
        """Take in the balls that a proof has found against a pricer's prizes."""
        balls = best_of(balls, balls.takings(pricer) - balls.radii, REFUTING_BALLS)[0]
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
        return max(mixture.cost - self.best.value, hidden) <= close
