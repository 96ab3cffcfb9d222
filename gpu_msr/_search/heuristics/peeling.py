"""Spend unused clusters and outliers on single points, greedily.

With many clusters the optimum is often a few balls and many single points, and a dive in the search
finds such a clustering only by luck.
"""

from __future__ import annotations

import numpy as np

from ..._base.types import Array
from ..._device.enclosing import Balls, enclose_lists
from ..._run.incumbent import Incumbent
from ..._run.state import Run

SHELL = 96  # the outer points of a cluster that stand for it during a round
ROUND, TRIED = 8, 8  # peels before the shells are renewed, and points tried per ball


def _best_peel(run: Run, shell: Array) -> tuple[float, int]:
    """By how much the ball of a shell can shrink by losing one point, and that point's place."""
    if len(shell) < 2:
        return 0.0, 0
    backend, best, rows = run.backend, run.best, run.best.encloser.rows
    (center,), (radius,) = enclose_lists(backend, rows, shell, np.array([len(shell)]))
    far2 = np.square(best.encloser.points[shell] - center).sum(1)
    tried = np.argsort(-far2, kind="stable")[:TRIED]
    lists = np.concatenate([np.delete(shell, i) for i in tried])
    radii = enclose_lists(backend, rows, lists, np.full(len(tried), len(shell) - 1))[1]
    return float(radius - radii.min()), int(tried[radii.argmin()])


def _shells(best: Incumbent, labels: Array, balls: Balls) -> list[Array]:
    far2 = best.encloser.distances2(labels, balls.centers)
    shells = []
    for j in range(len(balls.radii)):
        members = np.flatnonzero(labels == j)
        if len(members) > SHELL:
            members = members[far2[members] >= np.partition(far2[members], -SHELL)[-SHELL]]
        shells.append(members[np.argsort(-far2[members], kind="stable")[:SHELL]])
    return shells


def peel(run: Run, labels: Array) -> None:
    """Offer the incumbent a clustering without constraints, peeled as far as k and z allow."""
    problem, best, labels = run.problem, run.best, labels.copy()
    spare = [*range(int(labels.max()) + 1, problem.k), *[-1] * problem.outliers]
    size = max(ROUND, len(spare) // 8)
    for begin in range(0, len(spare), size):
        shells = _shells(best, labels, best.encloser.balls(labels))
        peels = [_best_peel(run, shell) for shell in shells]
        for label in spare[begin : begin + size]:
            j = max(range(len(peels)), key=lambda i: (peels[i][0], len(shells[i])))
            if len(shells[j]) < 2:
                break
            labels[shells[j][peels[j][1]]] = label
            shells[j] = np.delete(shells[j], peels[j][1])
            peels[j] = _best_peel(run, shells[j])
    best.offer(labels)
