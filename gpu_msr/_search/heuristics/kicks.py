"""Where the tries of the annealing start: at good balls of which some are moved, or at a hint."""

from __future__ import annotations

import numpy as np

from ..._base.rows import apart2
from ..._base.types import Array, Floats
from ..._device.annealing import Cloud, Tries
from ..._model.objective import Objective
from ..part import Hint

TWO_MOVED = 0.25  # the share of the kicks that move a second ball
SPLIT, APART = 0.3, 0.7  # the share that split a ball; of its radius, how far the two then move
LEAST_RADIUS = 1 / 3  # of the largest, so that a small ball has a chance to grow
SHAKE = 0.5  # of a radius, at most
JITTER = 0.3  # of a step along a tour


def _drawn_in_rows(weights: Floats, rng: np.random.RandomState) -> Array:
    """An index for each row, as often as its weight says."""
    sums = weights.cumsum(1)
    return np.asarray((sums < rng.rand(len(sums), 1) * sums[:, -1:]).sum(1))


def filled(tries: Tries, kept: Array, cloud: Cloud, rng: np.random.RandomState) -> Tries:
    """Each try's balls that are not `kept` [try][ball] go to points that are far from the others,
    or that have many rows. It takes the arrays over."""
    (count, k, _), points, kept = tries.balls.shape, cloud.points, kept.copy()
    centers, radii = tries.balls[..., :-1], tries.balls[..., -1]
    far2 = np.full((count, len(points)), np.inf)
    for ball in range(k):  # all at once would not fit into the cache
        np.minimum(far2, apart2(centers[:, ball], points), out=far2, where=kept[:, ball, None])
    far2 += 1e-300
    usual = (radii * kept).sum(1) / kept.sum(1)
    while len(own := np.flatnonzero(~kept.all(1))):
        far, ball = far2[own] / far2[own].max(1, keepdims=True), kept[own].argmin(1)
        weights = far * np.where(rng.rand(len(own), 1) < 0.5, cloud.sizes, far)
        centers[own, ball], radii[own, ball] = points[_drawn_in_rows(weights, rng)], usual[own]
        kept[own, ball], tries.multipliers[own, ball] = True, 0
        far2[own] = np.minimum(far2[own], apart2(centers[own, ball], points) + 1e-300)
    np.maximum(radii, LEAST_RADIUS * radii.max(1, keepdims=True), out=radii)
    return tries


def kicked(tries: Tries, cloud: Cloud, objective: Objective, rng: np.random.RandomState) -> Tries:
    """One or two balls of each try move, more often the cheap ones. It takes the arrays over.

    In some tries the first of those splits a dear ball with it.
    """
    (count, k, fields), balls = tries.balls.shape, tries.balls
    terms = objective.terms(balls[..., -1] / balls[..., -1:].max(1), 1.0)
    order = (rng.rand(count, k) * (terms + terms.mean(1, keepdims=True))).argsort(1, kind="stable")
    kept = order.argsort(1) >= np.minimum(1 + (rng.rand(count, 1) < TWO_MOVED), k - 1)
    own = np.flatnonzero(rng.rand(count) < SPLIT)
    moved, dear = order[own, 0], _drawn_in_rows(np.square(terms[own]) * kept[own] + 1e-300, rng)
    steps = rng.uniform(-1, 1, (len(own), fields)) * balls[own, dear, -1:] * APART / np.sqrt(fields)
    steps[:, -1], kept[own, moved] = 0, True
    balls[own, moved], balls[own, dear] = balls[own, dear] + steps, balls[own, dear] - steps
    tries.multipliers[own, moved] = tries.multipliers[own, dear]
    return filled(tries, kept, cloud, rng)


def shaken(tries: Tries, rng: np.random.RandomState) -> Tries:
    """With each centre a little off."""
    count, k, fields = tries.balls.shape
    steps = rng.uniform(-SHAKE, SHAKE, (count, k, fields)) * rng.rand(count, 1, 1)
    steps[..., :-1] /= np.sqrt(fields - 1)
    return tries._replace(balls=tries.balls + steps * tries.balls[..., -1:])


def _tour(far2: Floats, first: int) -> list[int]:
    """By nearest neighbours."""
    tour, barred = [first], np.zeros(len(far2))
    while len(tour) < len(far2):
        barred[tour[-1]] = np.inf
        tour.append(int((far2[tour[-1]] + barred).argmin()))
    return tour


def sampled(hint: Hint, count: int, k: int, rng: np.random.RandomState) -> Floats:
    """[try][ball]: at about equal steps of weight along a tour, so that they are well spread."""
    balls = np.column_stack([hint.centers, hint.radii])
    tour = np.array(_tour(apart2(balls, balls), rng.randint(len(balls))))
    sums, places = hint.weights[tour].cumsum(), rng.rand(count, 1) + JITTER * rng.rand(count, k)
    return np.asarray(
        balls[tour[sums[:-1].searchsorted((places + np.arange(k)) % k * sums[-1] / k)]]
    )
