"""A population search on the soft maximum, which sees the constraints while it places the balls.

A *generation* kicks some good tries, and anneals them side by side from a low sharpness to a high
one on a coarse cloud. The best that are new go on to a fine cloud, and a record there is offered.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..._base.types import Array, Floats
from ..._device.annealing import Annealer, Tries
from ..._run.state import Run
from ...kernels.constants import K
from ..part import Hint
from .clouds import Clouds
from .kicks import filled, kicked, sampled, shaken
from .soft_maximum import offer_shared

FIRST_TRIES, MOST_TRIES, GENERATION_EFFORT = 16, 64, 4e8  # the tries double in each generation
# One in so many tries starts at a hint; goes on to the fine cloud; and is joined there by a shaken
# copy of a good one.
HINTED_PARTS, PROMOTED_PARTS, SHAKEN_PARTS = 3, 8, 16
ELITE = 5
# Sharpnesses, as powers of two: with which a try may begin and ends on the coarse cloud, and on the
# fine one.
KICKED_FIRSTS, HINTED_FIRSTS, COARSE_LAST = (2, 3, 4, 5), (3, 4, 5), 6
FINE_FIRST, FINE_LAST = 7, K.MOST_DOUBLINGS
COARSE_STEPS, FINE_STEPS = 26, 24  # at each sharpness
NODES = 8  # what a try counts as at each sharpness, so that `max_nodes` limits this too
SAME = 0.02  # of the largest radius; tries whose balls differ by less count as one
REMEMBERED, COMPARED = 60, 4  # tries; and numbers of each ball
RECORD, GREAT = 0.9995, 0.99  # of the least cost so far
PROMISING = 1.02  # of the incumbent's cost, since soft radii are a little larger than true ones
# The last rows that a cluster lacks may lie far away. So the penalty for a violation rises by a
# factor if an offer is much dearer than it seemed, and falls by one if not.
STIFFENING, EASING, MOST_PENALTY = 4, 1.2, 64
VAIN_SHARE = 0.08  # of the effort, for offers that are neither a record nor a gain


def _are_alike(ones: Floats, others: Floats) -> Array:
    """[one][other]. The balls come in any order, so each of their numbers is sorted on its own."""
    ones, others = (np.sort(balls[..., -COMPARED:], 1).T.copy() for balls in (ones, others))
    differences = abs(ones[..., None] - others[:, :, None]).max((0, 1))
    return np.asarray(differences <= SAME * ones[-1, -1, :, None])


class Population:
    """Of k balls, if the rows suffice. The elite are the best distinct tries on the fine cloud."""

    def __init__(self, run: Run, k: int) -> None:
        self._run, problem = run, run.problem
        (n, d), self._rng = problem.points.shape, np.random.RandomState(run.earlier_nodes % 2**32)
        self.k = max(min(k, n // problem.rules.least_size), 1)
        self._clouds = Clouds(run, self.k)
        self._elite = Tries.plain(problem, np.empty((0, self.k, d + 1)))
        self._promoted = self._offered = self._elite.balls
        self._known_cost = self._record = math.inf  # of the incumbent, and on the fine cloud
        self._size, self._credit, self._penalty = FIRST_TRIES, 0.0, 1.0
        self.vain_generations = 0  # since the last with a great gain

    @property
    def least_cost(self) -> float:
        return float(self._costs(self._elite).min(initial=math.inf))

    def generation(self, hint: Hint | None) -> Iterator[None]:
        cost = self.least_cost  # before new clouds empty the elite
        run, rng, unrated = self._run, self._rng, self._catch_up()
        began, parents = run.effort, Tries.joined([self._elite, unrated])
        starts, firsts = self._starts(parents, hint)
        coarse = yield from self._annealed(self._coarse, starts, firsts, COARSE_LAST, COARSE_STEPS)
        promoted = self._best_distinct(coarse, self._size // PROMOTED_PARTS, self._promoted)
        self._promoted = np.concatenate([self._promoted[-REMEMBERED:], promoted.balls])
        copies = parents.only(rng.randint(parents.size, size=self._size // SHAKEN_PARTS))
        starts = Tries.joined([unrated, promoted, shaken(copies, rng)])
        firsts = np.full(starts.size, FINE_FIRST)
        fine = yield from self._annealed(self._fine, starts, firsts, FINE_LAST, FINE_STEPS)
        self._elite = self._best_distinct(Tries.joined([self._elite, fine]), ELITE)
        self._credit += VAIN_SHARE * (run.effort - began)
        if 2 * (run.effort - began) < GENERATION_EFFORT:
            self._size = min(2 * self._size, MOST_TRIES)
        self._offer(fine)
        self.vain_generations = 0 if self.least_cost < GREAT * cost else self.vain_generations + 1

    def _catch_up(self) -> Tries:
        """Follow the incumbent and the clouds. Returns the tries whose costs are now unknown."""
        run, unrated = self._run, self._elite.only(slice(0))
        centers, radii = run.best.balls_in_use()
        if is_news := run.best.cost < self._known_cost:
            self._known_cost = run.best.cost
            self._clouds.attend_to(centers, radii)
        if self._clouds.are_stale:
            self._cloud, fine = self._clouds.coarse_and_fine()
            terms = self.k, centers.mean(0), radii.max()
            self._coarse = Annealer(run.backend, run.problem, self._cloud, *terms)
            self._fine = Annealer(run.backend, run.problem, fine, *terms)
            unrated, self._elite, self._record = self._elite, unrated, math.inf
        if not is_news:
            return unrated
        balls = np.column_stack([centers, radii])[: self.k]
        own = Tries.plain(run.problem, np.resize(balls, (1, self.k, balls.shape[1])))
        if len(balls) < self.k:
            own = filled(own, np.arange(self.k)[None] < len(balls), self._cloud, self._rng)
        return Tries.joined([unrated, own])

    def _starts(self, parents: Tries, hint: Hint | None) -> tuple[Tries, Array]:
        """With the first sharpness of each, in rising order."""
        rng, k, problem = self._rng, self.k, self._run.problem
        hinted = self._size // HINTED_PARTS if hint and len(hint.radii) else 0
        self._run.spend(4e6 + 4 * self._size * k * self._cloud.points.size)
        places = np.square(rng.rand(self._size - hinted))  # the better ones more often
        starts = parents.only((places * parents.size).astype(int))
        starts = kicked(starts, self._cloud, problem.objective, rng)
        firsts = rng.choice(KICKED_FIRSTS, starts.size)
        if hint and hinted:
            starts = Tries.joined([starts, Tries.plain(problem, sampled(hint, hinted, k, rng))])
            firsts = np.append(firsts, rng.choice(HINTED_FIRSTS, hinted))
        order = np.argsort(firsts, kind="stable")
        return starts.only(order), firsts[order]

    def _annealed(
        self, annealer: Annealer, tries: Tries, firsts: Array, last: int, steps: int
    ) -> Generator[None, None, Tries]:
        self._run.count_nodes(NODES * int((last + 1 - firsts).sum()))
        self._run.spend(2e6)
        return annealer.annealed(tries, firsts, last, steps)

    def _costs(self, tries: Tries) -> Floats:
        """With a surcharge for the rules that they break."""
        norms = self._run.problem.objective.norms(tries.balls[..., -1])
        return np.asarray(norms * (1 + self._penalty * tries.violations))

    def _best_distinct(self, tries: Tries, count: int, known: Floats | None = None) -> Tries:
        """At most so many, none of which is like the `known` balls. The best comes first."""
        left = np.argsort(self._costs(tries), kind="stable")
        if known is not None:
            left = left[~_are_alike(tries.balls[left], known).any(1)]
        chosen: list[int] = []
        while len(left) and len(chosen) < count:
            chosen.append(left[0])
            left = left[1:][~_are_alike(tries.balls[left[1:]], tries.balls[left[:1]])[:, 0]]
        return tries.only(np.array(chosen, int))

    def _offer(self, tries: Tries) -> None:
        """The best if it is a record. A cloud misjudges a little, so others get a share too."""
        run, best = self._run, self._best_distinct(tries, 1)
        if (cost := self._costs(best)[0]) < RECORD * self._record:
            self._record = cost
        elif self._credit <= 0 or not (best := self._best_distinct(tries, 1, self._offered)).size:
            return
        if (cost := self._costs(best)[0]) > PROMISING * (known_cost := run.best.cost):
            return
        began, centers, radii = run.effort, best.balls[0, :, :-1], best.balls[0, :, -1]
        self._offered = np.concatenate([self._offered[-REMEMBERED:], best.balls])
        if offer_shared(run, centers, radii, 1 << FINE_LAST) <= PROMISING * cost:
            self._penalty = max(self._penalty / EASING, 1)
        elif best.violations[0] > 0:
            self._penalty, self._record = min(STIFFENING * self._penalty, MOST_PENALTY), math.inf
        if run.best.cost >= known_cost:
            self._credit -= run.effort - began
            if cost < known_cost:  # the cloud may have hidden some rows
                self._clouds.attend_to(centers, radii)
