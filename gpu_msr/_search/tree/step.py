"""One wave: scan, count, cover, extend."""

from __future__ import annotations

import math

import numpy as np

from ..._base.types import Array
from ..._device.launches import Counted, Covered, Launches
from ..._model.drops import fewest_drops
from ..._model.trimming import UndecidedError
from ..._run import incumbent
from ..._run.incumbent import Incumbent
from ...kernels.constants import K
from .frontier import NONE, Batch, join
from .postponed import Postponed

NEW_SEATS, NEAR_MISSES = 32, 4  # the most per wave


def _least(values: Array, among: Array, count: int | None = None) -> Array:
    """The places of the least values `among` some, least first."""
    places = np.flatnonzero(among) if count != 0 else NONE.slots
    if count:
        places = Batch(places, values[places]).least(count)[0].slots
    return places[np.argsort(values[places], kind="stable")]


def _set_bits(masks: Array) -> tuple[Array, Array]:
    """Every set bit: the place of its mask, and its number. Only bytes in use are unpacked."""
    words = masks.astype("<u8", copy=False)
    used = np.flatnonzero(np.bitwise_or.reduce(words, keepdims=True).view(np.uint8))
    octets = words.view(np.uint8).reshape(-1, 8)[:, used]
    bits = np.flatnonzero(np.unpackbits(octets.ravel(), bitorder="little").view(bool))
    places, octet = np.divmod((bits >> 3).astype(np.int32), np.int32(len(used)))
    return places, 8 * used[octet] + (bits & 7)


class Stepper:
    """Turns a wave into its offspring, and improves the incumbent on the way."""

    def __init__(self, kernels: Launches, best: Incumbent, eps: float) -> None:
        self.kernels, self.best = kernels, best
        self._factor = 1 + 0.98 * eps  # the rest of eps is room for rounding the result
        self._idle = 0  # waves since the working set last grew
        self.postponed = Postponed(best)
        self.unresolved = math.inf  # the least bound of a candidate that float64 could not close

    @property
    def cutoff(self) -> float:
        """A candidate whose bound reaches this cannot improve on the incumbent by eps."""
        return self.best.cost / self._factor

    def step(self, wave: Batch) -> tuple[Batch, Array]:
        """Return the offspring, and for each the place of its parent in the wave.

        A candidate that must be scanned again is its own offspring.
        """
        kernels = self.kernels
        seats, masks, excesses = kernels.scan(wave.slots, self.cutoff)
        covered = seats == K.COVERED
        again = np.zeros(wave.size, bool)
        counted = None
        if kernels.problem.rules.active:
            counted = self._count(wave, covered | (masks != 0), excesses)
            verdicts = counted.verdicts
            raised = verdicts == K.RAISED
            wave = Batch(wave.slots, np.maximum(wave.bounds, np.where(raised, counted.steps, 0)))
            decided = ~raised & (verdicts != K.PASSED)
            masks[decided], seats[decided] = counted.splits[decided], -1
            again = raised & covered
            covered &= ~raised & ((verdicts != K.SPLIT) | (masks != 0))
        final = covered if counted is None else counted.verdicts == K.SETTLED
        again[self._cover(wave, covered, final, np.where(masks != 0, excesses, -1))] = True
        masks[again | (wave.bounds >= self.cutoff)] = 0
        if counted is not None:
            free = (counted.verdicts >= 0) & (masks != 0)
            seats[free] = kernels.working_set.seat(counted.verdicts[free])
        children, parents = self.extend(wave, seats, masks, counted)
        kernels.pool.release(wave.slots[~again])
        return join(children, wave.only(again)), np.concatenate([parents, np.flatnonzero(again)])

    def _count(self, wave: Batch, alive: Array, excesses: Array) -> Counted:
        counted = Counted(
            np.full(wave.size, K.PASSED), np.zeros(wave.size, np.uint64), np.zeros(wave.size)
        )
        if alive.any():
            found = self.kernels.count(wave.slots[alive], excesses[alive], self.cutoff)
            for whole, part in zip(counted, found, strict=True):
                whole[alive] = part
        return counted

    def _near_misses(self, wave: Batch) -> int:
        """How many a wave can afford. Beside `count`, which also reads all sites, one is cheap."""
        affordable = min(wave.size // 256, 32 * wave.size // self.kernels.sites.n, NEAR_MISSES)
        if self.kernels.problem.rules.active:
            return max(affordable, 1)
        return 0 if self._idle > 16 and self._idle % 8 else affordable

    def _cover(self, wave: Batch, covered: Array, final: Array, excesses: Array) -> Array:
        """Try on all sites the candidates that cover the working set. Return those to scan again.

        A `final` candidate claims that its clustering is the only one left in it. A few that nearly
        cover are tried as well, because the sites that they miss make better branching points.
        """
        kernels, constrained = self.kernels, self.kernels.problem.rules.active
        which = _least(wave.bounds, covered)
        # Without a constraint these all beat the incumbent on the working set, and the sites that
        # refute one refute most, so the others wait for them.
        most = len(which) if constrained else max(1, (200 * wave.size + 20_000) // kernels.sites.n)
        which, waiting = which[:most], which[most:]
        tried = np.concatenate([which, _least(excesses, excesses >= 0, self._near_misses(wave))])
        self._idle += 1
        if not len(tried):
            return waiting
        found = kernels.cover(wave.slots[tried])
        self._improve(wave.only(tried), found, final[tried])
        is_open = found.first_open[: len(which)] >= 0
        before = len(kernels.working_set)
        kernels.working_set.seat(found.farthest[found.sticks_out][:NEW_SEATS])
        if len(kernels.working_set) == before:
            kernels.working_set.seat(found.first_open[: len(which)][is_open][:NEW_SEATS])
        if len(kernels.working_set) > before:
            self._idle = 0
        # These have converged, so only rounding of the centres can keep the cost off the bound.
        bounds, costs = wave.bounds[which], found.radii[: len(which)].sum(1)
        blurred = final[which] & ~is_open & (costs > bounds * self._factor)
        for i in which[blurred]:  # least bound first
            if wave.bounds[i] < min(self.unresolved, self.cutoff) and self._valid(wave.slots[i]):
                self.unresolved = float(wave.bounds[i])
        return np.concatenate([which[is_open], waiting])

    def _valid(self, slot: int) -> bool:
        return self.best.made_valid(self.kernels.labels(slot)) is not None

    def _improve(self, tried: Batch, found: Covered, final: Array) -> None:
        """Make the cheapest valid clustering among `found` the incumbent, if it is better."""
        problem, costs = self.kernels.problem, found.radii.sum(1)
        hopeful = np.flatnonzero((costs < self.best.cost) & (found.farthest[:, 0] >= 0))
        if problem.rules.active and len(hopeful):
            counts = found.counts[hopeful]
            kept = problem.rules.sizes(counts) - fewest_drops(
                problem.rules, counts, problem.outliers
            )
            hopeful = hopeful[kept.sum(1) + problem.outliers >= len(problem.points)]
        for i in hopeful[np.argsort(costs[hopeful], kind="stable")]:
            labels, cost = self.kernels.labels(tried.slots[i]), float(costs[i])
            try:
                if self.best.take(labels, cost, incumbent.PATIENCE):
                    return
            except UndecidedError:
                if final[i]:  # no other candidate has this clustering
                    self.postponed.add(float(tried.bounds[i]), labels, cost)

    def extend(
        self, wave: Batch, seats: Array, masks: Array, counted: Counted | None = None
    ) -> tuple[Batch, Array]:
        """The live children for every choice in every mask, and their parents' places."""
        pool, cutoff = self.kernels.pool, self.cutoff
        parents, choices = _set_bits(masks)
        if not len(parents):
            return NONE, parents
        orders = np.empty((len(parents), K.ORDER_FIELDS), np.int32)
        slots = pool.allocate(len(parents))
        orders[:, K.PARENT], orders[:, K.CHILD] = wave.slots[parents], slots
        orders[:, K.SEAT], orders[:, K.CHOICE], orders[:, K.PLACE] = (
            seats[parents],
            choices,
            parents,
        )
        bounds = np.maximum(self.kernels.extend(orders, counted, cutoff), wave.bounds[parents])
        alive = bounds < cutoff
        pool.release(slots[~alive])
        return Batch(slots, bounds).only(alive), parents[alive]
