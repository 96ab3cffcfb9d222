"""Heuristic pricing: look for the balls that earn most, by local search. It proves nothing."""

from __future__ import annotations

import math

import numpy as np

from ....._base.rows import drawn, scatter
from ....._base.types import Floats
from ....._device.boxes import Earned
from ....._device.climbing import ROUNDS, TRIES, climb
from ....._device.earning import Duals, Ground
from ....._run.state import Run
from .....kernels.constants import K
from ..columns import Columns, best_of, joined
from ..proof.ranges import Bands
from .base import Pricer

# More search finds better columns in fewer rounds, which pays once a solve has been long. So each
# band has the first number of climbers, and all together grow to the second with the effort.
CLIMBERS, MOST_CLIMBERS, EFFORT_PER_CLIMBER = 32, 128, 6e7
CHEAP = 2e5  # operations for a centre, above which there are fewer climbers, down to a quarter
STARTS, FRESH_STARTS, NEAR_STARTS, SMALL_BALLS = 5, 4, 2, 16  # of each kind, for one climber
PARTNERS = 7  # the most sites of which the nearest makes a pair with a fresh one
LEADING = 1024  # the most active sites that lead the climbers
# The right lengths are unknown, so they are drawn between these powers of two times a band's end.
NEAR_SCALES, SMALL_SCALES = (-10, -3), (-9, -3)

Rated = tuple[Columns, Floats]  # some balls, and what they earn


class LocalSearch(Pricer):
    """It climbs in all bands at once, from the best of the `known` balls and from other centres.

    Near the `incumbent_centers` there are always balls that earn much.
    """

    def __init__(
        self, run: Run, ground: Ground, bands: Bands, duals: Duals, known: list[Columns],
        usual_centers: Floats, incumbent_centers: Floats, rng: np.random.RandomState,
    ) -> None:  # fmt: skip
        self._run, self._ground, self._rng = run, ground, rng
        self._weigher = weigher = ground.weigher(duals, bands.radius)
        self._known, self._usual, self._incumbent = known, usual_centers, incumbent_centers
        self._coordinates, self._values = ground.coordinates[duals.sites], duals.values
        self._bands, wanted = bands, min(run.effort / EFFORT_PER_CLIMBER, MOST_CLIMBERS)
        climbers = max(math.ceil(wanted / len(bands)), CLIMBERS)
        self._count = int(climbers * min(max(CHEAP / weigher.work, 1 / 4), 1))

    def _active_sites(self, *shape: int) -> Floats:
        """Drawn by their duals."""
        return np.asarray(self._coordinates[drawn(self._values, shape, self._rng)])

    def _fresh_centers(self) -> Floats:
        """Active sites, and the middles of pairs of them, both near and far."""
        count = FRESH_STARTS * self._count
        picks = self._active_sites(count, PARTNERS + 1)
        apart2 = np.square(picks[:, 1:] - picks[:, :1]).sum(2)
        unseen = np.arange(PARTNERS) > self._rng.randint(PARTNERS, size=(count, 1))
        apart2[(apart2 == 0) | unseen] = np.inf
        partners = picks[np.arange(count), 1 + apart2.argmin(1)]
        return np.vstack([picks[: self._count, 0], (picks[:, 0] + partners) / 2])

    def _starts(self, known: Columns, most: float) -> Floats:
        rng, count = self._rng, NEAR_STARTS * self._count
        lengths = most * 2 ** rng.uniform(*NEAR_SCALES, (count, 1))
        near = self._incumbent[rng.randint(len(self._incumbent), size=count)]
        given = np.vstack([known.centers, self._usual])
        starts = [given[: STARTS * self._count], near + lengths * rng.randn(*near.shape)]
        return np.vstack([*starts, self._fresh_centers()] if len(self._values) else starts)

    def _small_balls(self, most: float) -> tuple[Floats, Floats]:
        """Centres near active sites at many scales, with their limits.

        The valid balls among those are too rare to climb to.
        """
        rng, d, count = self._rng, self._ground.d, SMALL_BALLS * self._count
        scales = most * 2 ** rng.uniform(*SMALL_SCALES, (count, 1))
        centers = self._active_sites(count) + scales * rng.randn(count, d) / d**0.5
        return centers, scales * [0, 3, 0]

    def _rated(self, groups: list[tuple[Floats, Floats]]) -> list[Rated]:
        """The best ball for each of some centres and their limits, in one launch."""
        centers = np.vstack([own for own, _ in groups])
        limits = np.vstack([np.broadcast_to(own, (len(x), K.LIMIT_FIELDS)) for x, own in groups])
        self._run.count_nodes(len(centers))
        self._run.spend(5e5 * len(groups) + 300 * len(centers))
        earned = self._weigher.earn(centers, *limits.T)
        return _parted(centers, earned, limits[:, K.MOST_RADIUS], [len(x) for x, _ in groups])

    def _climbers_of(self, rated: Rated) -> Rated:
        """Half are the best, and half are drawn from the good."""
        balls, earnings = best_of(*rated, 4 * self._count)
        half = min(self._count // 2, balls.size)
        chosen = np.append(np.arange(half), half + self._rng.permutation(balls.size - half)[:half])
        return balls.only(chosen), earnings[chosen]

    def _climbed(self, groups: list[Rated], limits: Floats) -> list[Rated]:
        sizes, balls = [len(own) for _, own in groups], joined(*(own for own, _ in groups))
        if not len(self._values) or not balls.size:
            return groups
        self._run.count_nodes(ROUNDS * TRIES * balls.size)
        self._run.spend(5e5 * len(groups))
        earnings, limits = np.concatenate([own for _, own in groups]), limits.repeat(sizes, 0)
        sample = scatter(len(self._values), LEADING)
        centers, earned = climb(
            self._weigher, self._coordinates[sample], self._values[sample], balls.centers,
            Earned(earnings, balls.radii, balls.drops, balls.reaches), limits, self._rng,
        )  # fmt: skip
        return _parted(centers, earned, limits[:, K.MOST_RADIUS], sizes)

    def step(self) -> None:
        bands = self._bands
        # A ball at the very end of a band counts for the next.
        limits = np.column_stack([bands.starts, np.maximum(bands.starts, bands.ends * (1 - 1e-12))])
        groups = [
            (self._starts(known, most), np.array([least, most, K.NO_BALL]))
            for known, (least, most) in zip(self._known, limits, strict=True)
        ]
        if small := self._ground.counted and not bands.starts[0] and len(self._values):
            groups.append(self._small_balls(limits[0, K.MOST_RADIUS]))
        rated = self._rated(groups)
        climbed = self._climbed([self._climbers_of(own) for own in rated[: len(bands)]], limits)
        found = [best_of(*own, self._count) for own in climbed]
        if small:
            (balls, ours), (others, theirs) = found[0], best_of(*rated[-1], self._count)
            found[0] = best_of(joined(balls, others), np.append(ours, theirs), 2 * self._count)
        self.found = joined(
            *(
                new.only(~np.isin(new.radii, old.radii) | (new.radii == start))
                for start, old, (new, _) in zip(bands.starts, self._known, found, strict=True)
            )
        )


def _parted(centers: Floats, earned: Earned, most: Floats, sizes: list[int]) -> list[Rated]:
    balls, ends = Columns.of(centers, earned, most), np.cumsum(sizes)
    parts = (slice(end - size, end) for end, size in zip(ends, sizes, strict=True))
    return [(balls.only(part), earned.earnings[part]) for part in parts]
