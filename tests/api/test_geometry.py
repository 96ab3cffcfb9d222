"""Degenerate and badly scaled input is ordinary input."""

import math

import numpy as np
import pytest
from instances import Instance, make

import gpu_msr as msr

ANGLES = np.arange(16) * np.pi / 8
POLYGON = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
CUBE = np.indices((2,) * 6).reshape(6, -1).T * 1.0
KNOWN = {
    "one point": ([[3.0, 4.0]], 2, 0),
    "copies of one point": ([[1.0, 2.0]] * 70, 3, 0),
    "copies of k points": (np.tile(np.eye(4), (20, 1)), 4, 0),
    "k = n": (POLYGON, 16, 0),
    "k far above n": (POLYGON, 1000, 0),
    "collinear": (np.outer([0, 1, 2, 10, 11, 30], [3, 4]), 3, 7.5),
    "polygon and a far point": (np.vstack([1.5 * POLYGON, [-2, 0]]), 2, 1.5),
    "co-spherical": (CUBE, 2, math.sqrt(6) / 2),
    "d > n": (np.eye(5, 300), 2, math.sqrt(3 / 4)),
    "an embedding": (np.eye(20, 3000), 1, math.sqrt(19 / 20)),
    "the most dimensions": (np.eye(6, 8192), 3, math.sqrt(3 / 4)),
    "a huge placeholder": ([[0], [0.2], [1e275]], 2, 0.1),
    "a placeholder within a cluster": ([[1e300, 0], [1e300, 3], [5, 1], [5, 2]], 2, 2),
    "a tiny distance": ([[0], [1e-170], [1]], 2, 5e-171),
    "three scales": ([[0], [1e-300], [1], [1e300]], 3, 5e-301),
    "a tiny cluster beside a huge one": ([[0], [1e-300], [9e299], [1e300]], 2, 5e298),
    "signed zeros": ([[0.0], [-0.0], [1.0]], 2, 0),
    "a far point at 1e15": (np.vstack([POLYGON, [1e15, 0]]), 2, 1),
    "both extreme scales": (np.vstack([1e-120 * POLYGON, [1e120, 0]]), 2, 1e-120),
}


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("name", KNOWN)
def test_known_optimum(name, backend):
    points, k, cost = KNOWN[name]
    instance = Instance(np.array(points, float), k)
    solution = instance.solve(backend=backend)
    instance.check(solution)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(cost, rel=1e-9, abs=0)
    assert solution.gap == 0 or cost


@pytest.mark.parametrize("kind", ["none", "balance", "size"])
@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-120, 0), (1e120, 0), (1e-300, 0), (1e290, 0), (1, 2.0**30)]
)
def test_scale_and_shift(kind, scale, shift):
    for seed in range(4):
        instance = make(seed, kind, "random", seed % 2, n=8, d=2)
        instance.points = instance.points + shift - shift
        best = instance.optimum()
        instance.points = instance.points * scale + shift
        solution = instance.solve()
        assert solution.status == "optimal"
        assert solution.lower_bound / scale <= best * (1 + 1e-12)
        assert solution.cost / scale == pytest.approx(best, rel=1e-4)
        far = np.linalg.norm((instance.points - solution.centers[solution.labels]) / scale, axis=1)
        assert (far <= solution.radii[solution.labels] / scale * (1 + 1e-12))[
            solution.labels >= 0
        ].all()


def test_a_gap_that_float64_cannot_close_is_reported():
    points = 2.0**52 + np.array(
        [[0.0], [1.0], [9.0], [12.0]]
    )  # the centres fall between two floats
    solution = msr.solve(points, 2)
    assert (solution.status, solution.cost) == ("precision_limit", 3)
    assert solution.lower_bound == pytest.approx(2) and solution.lower_bound <= 2


def test_balls_of_many_points_are_minimal():
    rng = np.random.RandomState(0)
    directions = rng.randn(40_000, 7)
    points = (
        directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.rand(40_000, 1) ** 0.1
    )
    points[[11, 39_000]] = np.outer([1, -1], np.ones(7) / math.sqrt(7))
    solution = msr.solve(points, 1)
    assert solution.radii == pytest.approx([1], rel=1e-10)
    assert solution.centers == pytest.approx(np.zeros((1, 7)), abs=1e-6)
