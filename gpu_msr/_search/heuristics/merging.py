"""Make a clustering valid by merging its clusters."""

import numpy as np

from ..._base.types import Array, Floats
from ..._model.drops import fewest_drops
from ..._model.problem import Problem


def absorb(centers: Floats, radii: Floats, i: int, j: int, apart: float, merged: float) -> None:
    """Make ball i the one of radius `merged` around itself and ball j, which is so far `apart`."""
    if apart:
        centers[i] += (centers[j] - centers[i]) * min(1, (merged - radii[i]) / apart)
    radii[i] = merged


def merge_invalid(problem: Problem, labels: Array, centers: Floats, radii: Floats) -> Array:
    """Join each invalid cluster to the one with which it costs least, until all are valid.

    Under a max size that need not end, so nothing is joined.
    """
    rules, outliers = problem.rules, problem.outliers
    if not rules.mergeable:
        return labels
    counts, found = np.zeros((len(radii), len(rules.colors)), int), rules.counts_by_cluster(labels)
    counts[: len(found)] = found
    home, centers, radii = np.arange(len(radii)), centers.copy(), radii.copy()
    while (drops := fewest_drops(rules, counts, outliers)).sum() > outliers:
        j = int(drops.argmax())
        apart = np.sqrt(np.square(centers - centers[j]).sum(1))
        merged = np.maximum((apart + radii + radii[j]) / 2, np.maximum(radii, radii[j]))
        i = int(np.where(counts.any(1) & (home != j), merged - radii, np.inf).argmin())
        if home[i] == j:
            break
        absorb(centers, radii, i, j, apart[i], merged[i])
        counts[i] += counts[j]
        counts[j] = 0
        home[home == j] = i
    return np.asarray(home.astype(np.int8)[labels])
