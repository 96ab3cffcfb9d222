"""Spend unused clusters and outliers on single points, greedily.

With many clusters the optimum is often a few balls and many single points, and a dive in the search
finds such a clustering only by luck.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Floats
from ..._device.enclosing import enclose_lists
from ..._run.state import Run

SHELL = 96  # the outer points of a cluster that stand for it during a round
ROUND, TRIED = 8, 8  # peels before the shells are renewed, and points tried per ball
MOST_ROUNDS = 8  # each makes passes over all rows


class _Peel(NamedTuple):
    """The best row for a shell to lose: by how much its ball shrinks, and what is left."""

    gain: float
    row: int
    shell: Array
    center: Floats
    radius: float


def _best_peel(run: Run, shell: Array, center: Floats, radius: float) -> _Peel:
    if len(shell) < 2:
        return _Peel(-1.0, -1, shell, center, radius)
    steps = run.problem.points[shell] - center
    shell = shell[np.argsort(-np.einsum("ij,ij->i", steps, steps), kind="stable")]
    tried, indices = min(TRIED, len(center) + 2, len(shell)), np.arange(len(shell) - 1)
    lists = shell[indices + (indices >= np.arange(tried)[:, None])]
    sizes = np.full(tried, len(indices))
    centers, radii = enclose_lists(run.backend, run.best.encloser.rows, lists.ravel(), sizes)
    i = int(radii.argmin())
    return _Peel(max(radius - radii[i], 0.0), shell[i], lists[i], centers[i], radii[i])


def peel(run: Run, labels: Array, near: Floats) -> None:
    """Offer the incumbent a clustering without constraints, peeled as far as k and z allow.

    `near` has a rough centre for each cluster.
    """
    problem, encloser, labels = run.problem, run.best.encloser, labels.copy()
    spare = [*range(int(labels.max()) + 1, problem.k), *[-1] * problem.outliers]
    size, near = max(ROUND, len(spare) // MOST_ROUNDS), np.resize(near, (problem.k, near.shape[1]))
    for begin in range(0, len(spare), size):
        balls = encloser.balls(labels, near)
        shells = encloser.outer_rows(labels, balls.centers, SHELL)
        peels = {
            j: _best_peel(run, shells[j], balls.centers[j], balls.radii[j])
            for j in balls.radii.nonzero()[0].tolist()
        }
        for label in spare[begin : begin + size] if peels else ():
            j = max(peels, key=lambda i: (peels[i].gain, len(peels[i].shell)))
            _, row, shell, near[j], radius = peels[j]
            if row < 0:
                break
            labels[row], peels[j] = label, _best_peel(run, shell, near[j].copy(), radius)
    run.best.offer(labels, near)
