"""Make the last clustering one that a user expects, where its balls may overlap.

Each row goes to the nearest centre among the balls that hold it, as far as the constraints allow.
The balls are then fitted to their rows, and so on. No step raises the cost.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._base.clock import Clock, TimeUp
from .._base.highs import NoHighsError
from .._base.rows import apart2
from .._base.types import Array, Floats
from .._errors import UndecidedError
from .._model.objective import Objective
from .._model.problem import Problem
from .._model.sharing import HOLDS, tie_order
from .._model.sharing.nearest import nearest_transport
from .._model.sharing.transport import Untimed
from .incumbent import CLOSING_SECONDS, MOST_CHOICES, SHARING_EFFORT
from .state import Run

# Each stage gets the rounds that take about this effort, but at least 2 and at most MOST_ROUNDS.
EFFORT, MOST_ROUNDS = 4e8, 40
ROUND_EFFORT = 1e6
LEAST_SECONDS = 0.1  # for the last round, also if the time is up
MOST_DISTANCES = 2e6  # rows times clusters, for choosing the rows that go to a farther centre
_TIGHTNESS = Objective(2)  # which tells the tighter of two clusterings with one largest radius


def _rounds_for(problem: Problem) -> int:
    n, d = problem.points.shape
    effort = ROUND_EFFORT + n * (problem.k * d + 60)
    effort += (
        (SHARING_EFFORT * len(problem.rules.colors) + 100 * n) * problem.k * problem.rules.active
    )
    return int(np.clip(EFFORT / effort, 2, MOST_ROUNDS))


def _nearest_that_serve(
    run: Run, labels: Array, centers: Floats, radii: Floats, clock: Clock
) -> Array:
    """A sharing moves about the fewest rows. This one has about the least squared distances."""
    rules, rows = run.problem.rules, np.flatnonzero(labels >= 0)
    if not rules.counted or rules.predicates or not 0 < len(rows) * len(radii) <= MOST_DISTANCES:
        return labels
    used, own = np.flatnonzero(np.bincount(labels[rows])), labels[rows, None]
    far2 = apart2(centers[used], run.problem.points[rows]).T
    may = (far2 <= np.square(radii[used] * HOLDS)) | (own == used)
    if (used[np.where(may, far2, np.inf).argmin(1), None] == own).all():
        return labels
    with suppress(TimeUp, NoHighsError):
        found = nearest_transport(rules, far2, may, 0, Untimed(clock), rows).labels()
        if found is not None and far2[np.arange(len(rows)), found].sum() < far2[own == used].sum():
            labels = labels.copy()
            labels[rows] = used[found]
    return labels


def _shared(
    run: Run, centers: Floats, radii: Floats, hurried: bool = False
) -> tuple[Array, Floats] | None:
    """The labels and centres of the clusters that these balls give, if it finds some."""
    order = tie_order(centers)
    left = run.clock.limit - run.clock.seconds  # the reserve is for this
    clock = Clock(max(min(left, CLOSING_SECONDS) if hurried else left, LEAST_SECONDS))
    with suppress(UndecidedError, TimeUp):
        labels = run.best.shared(centers[order], radii[order], MOST_CHOICES, clock)
        if labels is not None:
            labels = _nearest_that_serve(run, labels, centers[order], radii[order], clock)
            used = np.bincount(labels + 1, minlength=len(centers) + 1)[1:] > 0
            renamed = np.append(used.cumsum() - 1, -1).astype(np.int8)
            return labels if used.all() else renamed[labels], centers[order][used]
    return None


def _are_same(before: Floats, after: Floats) -> bool:
    same_number = len(before) == len(after)
    return same_number and np.allclose(np.sort(before), np.sort(after), rtol=2.0**-40, atol=0)


def _spare_center(run: Run, tried: set[int]) -> Floats:
    """For a cluster to spare: half way to the rim of the largest ball, at a row not yet tried.

    Under a constraint the middle of the cluster with the most rows comes first, since far rows
    may be too few to be valid.
    """
    (labels, balls), points = run.best.tighten(), run.problem.points
    if (used := len(run.best.balls_in_use()[1])) < run.problem.k:
        if run.problem.rules.counted and -used not in tried:
            tried.add(-used)
            return np.asarray(points[labels == np.bincount(labels + 1)[1:].argmax()].mean(0)[None])
        for j in np.argsort(-balls.radii, kind="stable")[: np.count_nonzero(balls.radii)]:
            if not tried & set(rim := balls.rim[labels[balls.rim] == j].tolist()) and rim:
                tried.add(rim[0])
                return np.asarray((balls.centers[j] + points[rim[:1]]) / 2)
    return points[:0]


def _spread(run: Run) -> None:
    """At infinity the smaller balls cost nothing, so all may take rows up to the largest radius.

    That is Lloyd's method with enclosing balls. Under a constraint a round may send rows far, and
    is then not taken, unless it uses a cluster more.
    """
    best, tried = run.best, set[int]()
    for _ in range(_rounds_for(run.problem)):
        (centers, radii), spare, moved = run.best.balls_in_use(), _spare_center(run, tried), False
        # A cluster more is worth half of the time that is kept for writing up.
        if run.clock.seconds + run.clock.reserve / (2 if len(spare) else 1) >= run.clock.limit:
            return
        centers = np.vstack([centers, spare])
        if found := _shared(run, centers, np.full(len(centers), radii.max())):
            balls = best.encloser.balls(*found)
            tighter = _TIGHTNESS.norm(balls.radii) < _TIGHTNESS.norm(radii)
            if moved := (tighter or len(balls.radii) > len(radii) or not run.problem.rules.active):
                best.replace(found[0], balls)
                moved = not _are_same(radii, balls.radii)
        if not moved and not len(spare):
            return


def _settle(run: Run, hurried: bool) -> None:
    best, rounds = run.best, 1 if hurried else _rounds_for(run.problem)
    for done in range(1, rounds + 1):
        last, (centers, radii) = done == rounds or not run.clock.left, run.best.balls_in_use()
        if not (found := _shared(run, centers, radii, hurried)):
            return
        if last and not run.problem.rules.active:  # with moved centres, `predict` might disagree
            best.replace(found[0], best.encloser.around(*found))
            return
        best.replace(found[0], balls := best.encloser.balls(*found))
        if last or _are_same(radii, balls.radii):
            return


def tidy(run: Run, hurried: bool) -> None:
    """If `hurried`, or once the time is up, only the last round is left."""
    objective = run.problem.objective
    if not objective.disjoint and run.best.cost:
        if objective.largest_only and not hurried:
            _spread(run)
        _settle(run, hurried)
