"""Sharing rows among overlapping balls, against every way to do so."""

from itertools import product

import numpy as np
import pytest
from instances import KINDS, make

from gpu_msr._base.clock import Clock
from gpu_msr._model.options import Options
from gpu_msr._model.problem import pose
from gpu_msr._model.sharing import Overlap, nearest_holders, shared


def is_valid(instance, labels, balls):
    """Under a least size, every ball must get a cluster."""
    sized = any(hasattr(constraint, "n") for constraint in instance.constraints)
    clusters = [[row for row, label in enumerate(labels) if label == j] for j in range(balls)]
    fine = all(instance.valid(rows) if rows else not sized for rows in clusters)
    return fine and list(labels).count(-1) <= instance.outliers


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_sharing_is_found_if_there_is_one(kind):
    found = []
    for seed in range(14):
        rng, instance = np.random.RandomState(seed), make(seed, kind, "lattice", seed % 2, n=6, d=2)
        options = Options(3, instance.constraints, instance.outliers, power=2)
        rules, points = pose(instance.points, instance.colors, options).rules, instance.points
        centers, radii = rng.uniform(0, 3, (2 + seed % 3 // 2, 2)), rng.uniform(1.3, 3)
        far, balls = np.linalg.norm(points[:, None] - centers, axis=2), len(centers)
        holds, nearest = far <= radii, nearest_holders(far, centers, np.full(balls, radii))
        holding = (holds @ (1 << np.arange(balls))).astype(np.uint64)
        overlap = Overlap(points, centers, holding, nearest.astype(np.int8))
        labels = shared(rules, overlap, instance.outliers, Clock())
        ways = product(*([-1, *np.flatnonzero(own)] for own in holds))
        assert labels is not None or not any(is_valid(instance, way, balls) for way in ways)
        if labels is not None:
            assert all(instance.valid(np.flatnonzero(labels == j)) for j in set(labels) - {-1})
            assert holds[labels >= 0, labels[labels >= 0]].all()
            assert (labels < 0).sum() <= instance.outliers
            assert (labels == nearest).all() or not is_valid(instance, nearest, balls)
        found.append(labels is not None)
    assert any(found) and not all(found)
