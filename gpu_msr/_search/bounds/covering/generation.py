"""Column generation: alternate between the linear programme and the search for better balls."""

from __future__ import annotations

import math

import numpy as np

from ...._device.earning import Ground, Prizes, Purse
from ...._run.state import Run
from .balls import Columns, best_of, joined
from .climbing import Climber
from .guess import Guess
from .master import Master, Mixture
from .ranges import Bands

SMOOTHING = 0.7  # the share of the best prizes so far in those that are tried next
NEW_COLUMNS, REMEMBERED = 24, 3000
GUESSES = 3  # the best may yet be refuted, so some more are kept


class Generation:
    """Looks for prizes within some bands. `known` is the balls that have been found lately."""

    def __init__(
        self, run: Run, ground: Ground, bands: Bands, master: Master, known: Columns
    ) -> None:
        self._run, self._ground, self._bands = run, ground, bands
        self.master, self.known = master, known
        self.mixture: Mixture | None = None
        self.guesses: list[Guess] = []  # best first
        self._hidden = math.inf
        self._rng = np.random.RandomState(run.nodes % 2**32)

    def _learn(self, balls: Columns, *new: Guess) -> None:
        self.known = joined(self.known, balls).only(slice(-REMEMBERED, None))
        self._run.spend(2e6)
        guesses = [guess.knowing(balls) for guess in (*new, *self.guesses)]
        self.guesses = sorted(guesses, key=lambda guess: -guess.value)[:GUESSES]

    def price(self, prizes: Prizes, guess: bool = True) -> Columns:
        """Return the balls that earn most by these prizes, and make a guess with them."""
        ground, bands, known = self._ground, self._bands, self.known
        takings, band = known.takings(ground.purse(prizes, bands.limit)), bands.band_of(known.radii)
        self._run.spend(2e6 + 500 * known.size)
        best, fresh = [], []
        for b, (start, end) in enumerate(zip(bands.starts, bands.ends, strict=True)):
            old, theirs = best_of(known.only(band == b), (takings - known.radii)[band == b], 64)
            starts = np.vstack([old.centers, self.master.columns.centers[:64], known.centers[-32:]])
            # A ball at the very end of a band would count for the next.
            climber = Climber(
                self._run, ground, prizes, start, max(start, end * (1 - 1e-12)), self._rng
            )
            new, ours = climber.climb(starts, self.master.homes)
            fresh.append(new.only(~np.isin(new.radii, old.radii) | (new.radii == start)))
            best.append(best_of(joined(old, new), np.append(theirs, ours), 2 * NEW_COLUMNS)[0])
        new_guess = [Guess.of(ground, bands, prizes, takings, known.radii)] if guess else []
        self._learn(joined(*fresh), *new_guess)
        return joined(*best)

    def _enter(self, balls: Columns, mixture: Mixture) -> int:
        """Give the master the balls that improve its mixture most. Returns how many would."""
        bands = self._bands
        band, purse = bands.band_of(balls.radii), self._ground.purse(mixture.prizes, bands.limit)
        gains = balls.takings(purse) - balls.radii - mixture.fees[band]
        useful = np.flatnonzero((gains > 1e-6 * bands.limit) & (band >= 0))
        chosen = best_of(balls.only(useful), gains[useful], NEW_COLUMNS)[0]
        self.master = self.master.with_columns(chosen)
        return len(useful)

    def round(self) -> bool:
        """One linear programme, with new columns and groups for the next. False if it fails."""
        if (solved := self.master.solve(self._run, self._ground, self._bands)) is None:
            return False
        self.master, mixture = solved
        self.mixture, useful = mixture, 0
        if self.guesses:
            smoothed = self.guesses[0].blended(mixture.prizes, SMOOTHING)
            useful = self._enter(self.price(smoothed), mixture)
        if useful < NEW_COLUMNS // 6:
            self._enter(self.price(mixture.prizes), mixture)
        groups, self._hidden = self.master.groups.refined(
            self._run, self._ground, mixture.balls, mixture.weights, mixture.prizes
        )
        self.master = self.master._replace(groups=groups)
        return True

    def challenge(self) -> None:
        """Climb against the best guess again."""
        balls = self.price(self.guesses[0].prizes, guess=False)
        if self.mixture:
            self._enter(balls, self.mixture)

    def refute(self, purse: Purse, balls: Columns) -> None:
        """Take in the balls that a proof has found against the prizes in a purse."""
        balls = best_of(balls, balls.takings(purse) - balls.radii, 8 * NEW_COLUMNS)[0]
        self.master = self.master.with_columns(balls.only(slice(NEW_COLUMNS // 2)))
        self._learn(balls)

    def raise_singles(self, factor: float) -> None:
        """Make single points dearer; see `Master`."""
        self.master = self.master._replace(single=factor * self.master.single)

    def forget_boxes(self, blur: float) -> None:
        """Drop the columns that stand for boxes wider than `blur`, which may hold no valid ball."""
        self.known = self.known.only(self.known.blurs <= blur)
        columns, dearness = self.master.columns, self.master.dearness
        kept = columns.blurs <= blur
        self.master = self.master._replace(columns=columns.only(kept), dearness=dearness[kept])

    def settled(self, doubt: float) -> bool:
        """Whether the programme's value is known, up to `doubt` of its distance from the limit."""
        mixture, limit = self.mixture, self._bands.limit
        assert mixture
        close = max(doubt * abs(limit - mixture.cost), 1e-6 * limit)
        hidden = self._hidden * max(mixture.prizes.cap, 1e-4 * limit)
        return max(mixture.cost - self.guesses[0].value, hidden) <= close
