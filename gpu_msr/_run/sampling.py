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
        alike, middle = np.zeros(len(points), np.int8), points.take(even, 0).mean(0)
        rows += best.encloser.outer_rows(alike, middle[None], SAMPLE // 4)
    return np.concatenate(rows)
