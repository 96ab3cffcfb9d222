"""A sample of the rows that stands for all of them."""

import numpy as np

from .._base.rows import scatter
from .._base.types import Array
from .incumbent import Incumbent

SAMPLE = 1024


def sample_rows(best: Incumbent) -> Array:
    """The incumbent's rim, an even sample, and the farthest rows, which that would mostly miss."""
    points = best.encloser.points
    rows = [best.tighten()[1].rim, even := scatter(len(points), SAMPLE)]
    if len(even) < len(points):
        far2 = best.encloser.distances2(np.zeros(len(points), np.int8), points[even].mean(0)[None])
        far = np.flatnonzero(far2 >= np.sort(far2[even])[-1 - SAMPLE * SAMPLE // 2 // len(points)])
        rows.append(far[np.argsort(-far2[far], kind="stable")[: SAMPLE // 4]])
    return np.concatenate(rows)
