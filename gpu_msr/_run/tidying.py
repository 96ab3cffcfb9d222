"""Make the last clustering one that a user expects, where its balls may overlap.

Each row goes to the nearest centre among the balls that hold it, as far as the constraints allow.
The balls are then fitted to their rows, and so on. No step raises the cost.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._base.clock import Clock, TimeUp
from .._base.types import Array, Floats
from .._model.trimming import UndecidedError
from .incumbent import MOST_CHOICES
from .state import Run

# The rounds are limited to about this effort, but to no fewer than 2 and no more than MOST_ROUNDS.
EFFORT, MOST_ROUNDS = 4e8, 40
ROUND_EFFORT, SHARING_EFFORT = 1e6, 3e7
LEAST_SECONDS = 0.5  # for the last round, also if the time is up
_SAME = 1 - 2.0**-40


def _shared(run: Run, centers: Floats, radii: Floats, clock: Clock) -> tuple[Array, Floats] | None:
    """The labels and centres of the clusters that these balls give, in the centres' order.

    That order decides between centres that are equally near, here as in `predict`.
    """
    order = np.lexsort(centers.T[::-1])
    with suppress(UndecidedError, TimeUp):
        labels = run.best.shared(centers[order], radii[order], MOST_CHOICES, clock)
        if labels is not None:
            return _in_use(labels, centers[order])
    return None


def _in_use(labels: Array, centers: Floats) -> tuple[Array, Floats]:
    used = np.bincount(labels + 1, minlength=len(centers) + 1)[1:] > 0
    return (labels if used.all() else np.append(used.cumsum() - 1, -1).astype(np.int8)[labels]), centers[used]


def tidy(run: Run, hurried: bool) -> None:
    """At infinity the smaller balls have cost nothing, so at first all may have the largest radius.

    That is Lloyd's method with enclosing balls. If `hurried`, there is only the last round.
    """
    problem, best = run.problem, run.best
    if problem.objective.disjoint or not best.cost:
        return
    (n, d), (labels, balls) = problem.points.shape, best.tighten()
    used = np.bincount(labels + 1)[1:] > 0
    centers, radii = balls.centers[used], balls.radii[used]
    effort = n * (len(radii) * d + 60) + (SHARING_EFFORT if problem.rules.active else ROUND_EFFORT)
    rounds = int(np.clip(EFFORT / effort, 2, MOST_ROUNDS))
    widened = rounds // 2 if problem.objective.largest_only else 0
    for left in range(0 if hurried else rounds, -1, -1):
        clock = Clock(max(run.clock.limit - run.clock.seconds, LEAST_SECONDS))
        wide = left > rounds - widened
        if not (found := _shared(run, centers, np.full_like(radii, radii.max()) if wide else radii, clock)):
            return
        if not wide and (not left or not run.clock.left):
            return best.replace(found[0], best.encloser.around(*found))
        balls = best.encloser.balls(*found)
        best.replace(found[0], balls)
        before, after = np.sort(radii), np.sort(balls.radii)
        if len(before) == len(after) and ((after >= _SAME * before) & (before >= _SAME * after)).all():
            if not wide:
                return
            widened = 0
        widened *= bool(run.clock.left)
        centers, radii = balls.centers, balls.radii
