"""Make the last clustering one that a user expects, where its balls may overlap.

Each row goes to the nearest centre among the balls that hold it, as far as the constraints allow.
The balls are then fitted to their rows, and so on. No step raises the cost.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._base.clock import Clock, TimeUp
from .._base.types import Array, Floats
from .._model.problem import Problem
from .._model.sharing import tie_order
from .._model.trimming import UndecidedError
from .incumbent import MOST_CHOICES
from .state import Run

# The rounds are limited to about this effort, but to no fewer than 2 and no more than MOST_ROUNDS.
EFFORT, MOST_ROUNDS = 4e8, 40
ROUND_EFFORT, SHARING_EFFORT = 1e6, 3e7
LEAST_SECONDS = 0.5  # for the last round, also if the time is up


def _shared(run: Run, centers: Floats, radii: Floats, clock: Clock) -> tuple[Array, Floats] | None:
    """The labels and centres of the clusters that these balls give, if it finds some."""
    order = tie_order(centers)
    with suppress(UndecidedError, TimeUp):
        labels = run.best.shared(centers[order], radii[order], MOST_CHOICES, clock)
        if labels is not None:
            return _in_use(labels, centers[order])
    return None


def _in_use(labels: Array, centers: Floats) -> tuple[Array, Floats]:
    used = np.bincount(labels + 1, minlength=len(centers) + 1)[1:] > 0
    if used.all():
        return labels, centers
    return np.append(used.cumsum() - 1, -1).astype(np.int8)[labels], centers[used]


def _are_same(before: Floats, after: Floats) -> bool:
    same_number = len(before) == len(after)
    return same_number and np.allclose(np.sort(before), np.sort(after), rtol=2.0**-40, atol=0)


def _rounds_for(problem: Problem, balls: int) -> int:
    n, d = problem.points.shape
    effort = n * (balls * d + 60) + (SHARING_EFFORT if problem.rules.active else ROUND_EFFORT)
    return int(np.clip(EFFORT / effort, 2, MOST_ROUNDS))


def tidy(run: Run, hurried: bool) -> None:
    """If `hurried`, or once the time is up, only the last round is left.

    At infinity the smaller balls have cost nothing, so at first all may have the largest radius.
    That is Lloyd's method with enclosing balls.
    """
    problem, best = run.problem, run.best
    if problem.objective.disjoint or not best.cost:
        return
    labels, balls = best.tighten()
    used = np.bincount(labels + 1)[1:] > 0
    centers, radii = balls.centers[used], balls.radii[used]
    rounds, widened = (
        1 if hurried else _rounds_for(problem, len(radii)),
        problem.objective.largest_only,
    )
    for done in range(1, rounds + 1):
        last = done == rounds or not run.clock.left
        widened &= not last and 2 * done <= rounds
        clock = Clock(max(run.clock.left, LEAST_SECONDS))
        tried = np.full_like(radii, radii.max()) if widened else radii
        if not (found := _shared(run, centers, tried, clock)):
            return
        if last and not problem.rules.active:  # with moved centres, `predict` might disagree
            best.replace(found[0], best.encloser.around(*found))
            return
        best.replace(found[0], balls := best.encloser.balls(*found))
        if last or (_are_same(radii, balls.radii) and not widened):
            return
        widened &= not _are_same(radii, balls.radii)
        centers, radii = balls.centers, balls.radii
