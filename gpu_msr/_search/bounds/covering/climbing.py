"""Heuristic pricing: look for the balls that earn most, by local search. It proves nothing."""

from __future__ import annotations

import numpy as np

from ...._base.rows import near_rim, scatter
from ...._base.types import Floats
from ...._device.earning import Ground, Prizes
from ...._device.enclosing import enclose_lists
from ...._run.state import Run
from ....kernels.constants import K
from .columns import Columns, best_of, joined

# More search finds better columns in fewer rounds, but a round then costs more than it saves.
CLIMBERS, ROUNDS = 32, 3  # the balls that climb, and their steps
CHEAP = 2e5  # operations for a centre, above which there are fewer climbers, down to a quarter
STARTS, FRESH_STARTS, NEAR_STARTS, SMALL_BALLS = 5, 4, 2, 16  # of each kind, for one climber
PARTNERS = 7  # the most sites of which the nearest makes a pair with a fresh one
TRIES = 8  # random steps of a climber, beside those that its sites suggest
PULLS = np.array([1, 2, 4, 10])  # steps towards the prizes about the rim, in widths of that
ENCLOSED = 1024  # the most prized sites that enclosing balls are worked out for
RIM_SITES = 16  # for each dimension and one more, which are enough to fix such a ball
LEAST_SIZE, LEAST_CHANGE = 1 / 1024, 1 / 16  # of the limit and the radius, so that all can move
# Lengths are drawn between these powers of two, since the right scale is not known.
NEAR_SCALES, SMALL_SCALES = (-10, -3), (-9, -3)  # times the largest radius
STEP_SCALES, RIM_SCALES = (-6, -1), (-6, -2)  # times the ball's own


class Climber:
    """Climbs for one set of prizes, with radii from `least` to `most`."""

    def __init__(
        self, run: Run, ground: Ground, prizes: Prizes, least: float, most: float,
        rng: np.random.RandomState,
    ) -> None:  # fmt: skip
        self._run, self._ground, self._prizes, self._rng = run, ground, prizes, rng
        self._pricer, self._least, self._most = ground.pricer(prizes, most), least, most
        self._coordinates = ground.coordinates[prizes.sites]
        self._count = int(np.clip(CLIMBERS * CHEAP / self._pricer.work, CLIMBERS // 4, CLIMBERS))
        sample = scatter(len(prizes.sites), ENCLOSED)
        self._sample, self._sample_values = self._coordinates[sample], prizes.values[sample]

    def _earn(
        self, centers: Floats, least: Floats | float, most: Floats | float, beat: Floats | float
    ) -> tuple[Columns, Floats]:
        self._run.count_nodes(len(centers))
        self._run.spend(5e5 + 300 * len(centers))
        earned = self._pricer.earn(centers, least, most, beat)
        return Columns.of(centers, earned, most), earned.earnings

    def _fresh_centers(self) -> Floats:
        """Prized sites, and the middles of pairs of them, both near and far."""
        values, rng, count = self._prizes.values, self._rng, FRESH_STARTS * self._count
        picks = self._coordinates[
            rng.choice(len(values), (count, PARTNERS + 1), p=values / values.sum())
        ]
        apart2 = np.square(picks[:, 1:] - picks[:, :1]).sum(2)
        apart2[(apart2 == 0) | (np.arange(PARTNERS) > rng.randint(PARTNERS, size=(count, 1)))] = (
            np.inf
        )
        partners = picks[np.arange(count), 1 + apart2.argmin(1)]
        return np.vstack([picks[: self._count, 0], (picks[:, 0] + partners) / 2])

    def _small_balls(self) -> tuple[Columns, Floats]:
        """Near prized sites, at many scales. Those that are valid are too rare to climb to."""
        values, rng, d = self._prizes.values, self._rng, self._ground.d
        count = SMALL_BALLS * self._count
        scales = self._most * 2 ** rng.uniform(*SMALL_SCALES, count)
        sites = self._coordinates[rng.choice(len(values), count, p=values / values.sum())]
        centers = sites + scales[:, None] * rng.randn(count, d) / d**0.5
        return self._earn(centers, 0.0, 3 * scales, 0.0)

    def _pulls(self, balls: Columns, far2: Floats, widths: Floats) -> Floats:
        """For each ball, the mean direction to the prizes that lie about its rim."""
        far = np.sqrt(far2)
        weights = self._sample_values * near_rim(far - balls.radii[:, None], widths)
        leverage = weights / weights.sum(1, keepdims=True) / np.maximum(far, widths)
        towards = np.einsum("ij,kj->ik", leverage, np.ascontiguousarray(self._sample.T))
        return np.asarray(towards - leverage.sum(1, keepdims=True) * balls.centers)

    def _enclosing_centers(self, balls: Columns, far2: Floats) -> Floats:
        """[ball][try]: the centre of its prized sites, also with one fewer, or one or two more."""
        backend, d, coordinates = self._run.backend, self._ground.d, self._sample
        # With the index in the last bits, a plain sort gives the same order on every processor.
        order = (
            np.sort(far2.view(np.int64) & -ENCLOSED | np.arange(len(coordinates)), axis=1)
            % ENCLOSED
        )
        inside = (far2 <= np.square(balls.radii[:, None] * (1 + 1e-9))).sum(1)
        ends = np.clip(inside[:, None] + np.array([0, -1, 1, 2]), 1, len(coordinates))
        outer = np.maximum(
            ends[..., None] - 1 - np.arange(min(len(coordinates), RIM_SITES * (d + 1))), 0
        )
        members = order[np.arange(balls.size)[:, None, None], outer]
        sizes = np.full(ends.size, members.shape[2])
        centers = enclose_lists(backend, backend.upload(coordinates, "f8"), members.ravel(), sizes)[
            0
        ]
        return centers.reshape(*ends.shape, d)

    def _step(self, balls: Columns, earnings: Floats, stride: float) -> None:
        """Replace each ball by the best of some near it, if that earns more."""
        rng, d = self._rng, self._ground.d
        size = np.maximum(balls.radii, LEAST_SIZE * self._most)[:, None]
        lengths = stride * size * 2 ** rng.uniform(*STEP_SCALES, (balls.size, TRIES)) / d**0.5
        around = balls.centers[:, None] + lengths[..., None] * rng.randn(balls.size, TRIES, d)
        far2 = np.zeros((balls.size, len(self._sample)))
        for theirs, ours in zip(self._sample.T, balls.centers.T, strict=True):
            far2 += np.square(theirs - ours[:, None])
        self._run.spend(5e5 + 40 * far2.size)
        widths = size * 2 ** rng.uniform(*RIM_SCALES, size.shape)
        pulls = (widths * self._pulls(balls, far2, widths))[:, None] * PULLS[:, None]
        pulled = balls.centers[:, None] + pulls
        centers = np.concatenate([self._enclosing_centers(balls, far2), around, pulled], 1)
        change = (
            2 * np.sqrt(np.square(centers - balls.centers[:, None]).sum(2)) + LEAST_CHANGE * size
        )
        least, most = (
            np.clip(balls.radii[:, None] + x, self._least, self._most).ravel()
            for x in (-change, change)
        )
        tries = centers.shape[1]
        tried, theirs = self._earn(centers.reshape(-1, d), least, most, np.repeat(earnings, tries))
        best = theirs.reshape(-1, tries).argmax(1) + tries * np.arange(balls.size)
        better = theirs[best] > earnings
        for ours, other in zip((*balls, earnings), (*tried, theirs), strict=True):
            ours[better] = other[best[better]]

    def climb(self, starts: Floats, incumbent_centers: Floats) -> tuple[Columns, Floats]:
        """Good balls and what they earn, best first: from `starts`, near others, and afresh."""
        rng, count = self._rng, NEAR_STARTS * self._count
        lengths = self._most * 2 ** rng.uniform(*NEAR_SCALES, (count, 1))
        near = incumbent_centers[
            rng.randint(len(incumbent_centers), size=count)
        ] + lengths * rng.randn(count, incumbent_centers.shape[1])
        starts = np.vstack([starts[: STARTS * self._count], near])
        if len(self._coordinates):
            starts = np.vstack([starts, self._fresh_centers()])
        balls, earnings = best_of(
            *self._earn(starts, self._least, self._most, K.NO_BALL), 4 * self._count
        )
        half = min(self._count // 2, balls.size)
        chosen = np.append(np.arange(half), half + rng.permutation(balls.size - half)[:half])
        balls, earnings = balls.only(chosen), earnings[chosen]
        for turn in range(ROUNDS if len(self._coordinates) and balls.size else 0):
            self._step(balls, earnings, 0.5**turn)
        if self._ground.counted and not self._least and len(self._coordinates):
            small, theirs = best_of(*self._small_balls(), self._count)
            return best_of(joined(balls, small), np.append(earnings, theirs), 2 * self._count)
        return best_of(balls, earnings, self._count)
