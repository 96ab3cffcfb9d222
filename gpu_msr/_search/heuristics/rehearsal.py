"""For `gpu-msr crosscheck`: a short run with the kernel of the annealing."""

from __future__ import annotations

import numpy as np

from ..._device.annealing import Annealer, Tries
from ..._run.state import Run
from .clouds import Clouds

FIRSTS, LAST, STEPS = (2, 4), 5, 3  # of two tries; sharpnesses as powers of two


def rehearse(run: Run) -> str:
    """From balls around the first rows."""
    problem, unit, k = run.problem, run.best.cost or 1.0, run.problem.k
    cloud = Clouds(run, k).coarse_and_fine()[0]
    annealer = Annealer(run.backend, problem, cloud, k, problem.points[0], unit)
    centers = np.resize(problem.points, (len(FIRSTS), k, problem.points.shape[1]))
    tries = Tries.plain(problem, np.dstack([centers, np.full((len(FIRSTS), k), unit / k)]))
    for _ in annealer.annealed(tries, np.array(FIRSTS), LAST, STEPS):
        pass
    return "node_limit"
