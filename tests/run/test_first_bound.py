"""The bound that every solve starts from."""

import math

import numpy as np
import pytest
from instances import Instance, awkward, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._run import first_bound


def first(instance):
    return instance.run(lambda run: "node_limit").lower_bound


@pytest.mark.parametrize(
    "patches", [{}, {"MOST_SEEDS": 0}, {"MOST_WORK": 200, "SPARE_ROWS": 0}], ids=str
)
def test_it_is_true_and_positive(patches, monkeypatch, cpu):
    for name, value in patches.items():
        monkeypatch.setattr(first_bound, name, value)
    shares = []
    for instance in map(awkward, range(60)):
        if (best := instance.optimum()) < math.inf:
            bound = first(instance)
            assert bound <= best * (1 + 1e-12)
            shares.append(bound / best if best else 0)
    assert max(shares) > 0.99
    for seed in range(30):
        instance = make(
            seed, "none", ["random", "lattice"][seed % 2], seed % 3, n=9, d=1 + seed % 6
        )
        enough = len(np.unique(instance.points, axis=0)) > instance.k + instance.outliers
        assert enough <= (first(instance) > 0) and first(instance) <= instance.optimum()


@pytest.mark.parametrize("solver", [msr.solve, paper.solve])
@pytest.mark.parametrize(("n", "d", "outliers"), [(3000, 60, 150), (9000, 20, 4000), (300, 2, 0)])
def test_no_limit_comes_before_it(n, d, outliers, solver, cpu):
    instance = Instance(np.random.RandomState(0).randn(n, d), 4, outliers=outliers)
    assert instance.solve(solver, time_limit=1e-9).lower_bound > 0


def test_a_few_points_among_countless_copies_are_found(cpu):
    points = np.zeros((50_000, 3))
    points[1001:1004] = np.eye(3)
    assert 0 < first(Instance(points, 2, outliers=1)) <= 0.5
