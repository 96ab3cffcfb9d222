"""Input that mixes every feature, against brute force, and the faults that such input has shown."""

import math

import numpy as np
import pytest
from instances import Instance, awkward, bits

import gpu_msr as msr
from gpu_msr import paper


def assert_right(instance, backend):
    best = instance.optimum()
    if best == math.inf:
        for solver in (msr.solve, paper.solve):
            with pytest.raises(msr.InfeasibleError):
                instance.solve(solver, backend=backend)
        return
    solution = instance.solve(backend=backend)
    stopped = instance.solve(backend=backend, max_nodes=max(1, solution.nodes // 2))
    for found in (solution, stopped, instance.solve(paper.solve, backend=backend, strings=30)):
        instance.check(found)
        assert found.lower_bound <= best * (1 + 1e-11)
        assert found.cost >= best * (1 - 1e-9)
    if solution.status == "precision_limit":  # only for what docs/api.md says
        assert abs(solution.centers[solution.radii > 0]).max() / 1e10 > best
    else:
        assert solution.status == "optimal"
        assert solution.cost <= best * (1 + 1e-4)


@pytest.mark.parametrize("first", range(0, 500, 100))
def test_awkward_input_against_brute_force(first, cpu):
    for seed in range(first, first + 100):
        print("seed", seed)
        assert_right(awkward(seed), cpu)


@pytest.mark.parametrize(
    "seed",
    [
        1761,  # an invalid cluster of near copies is not a limit of precision
        2466,  # the cutoff falls by a factor of 1e166 within one wave
    ],
)
def test_rare_awkward_input(seed, cpu):
    assert_right(awkward(seed), cpu)


def test_awkward_input_gives_equal_bits(cpu):
    for instance in [NEAR_COPIES, *map(awkward, range(60))]:
        if instance.optimum() < math.inf:
            assert bits(instance.solve(backend=cpu)) == bits(instance.solve(backend="numpy"))


NEAR_COPIES = Instance(
    np.array([[3, 0], [3, 3], [0, 2], [0, 2.000000001]]), 4, None, [msr.MinSize(3)], 1
)
THREE_COLUMNS = Instance(
    np.array([[17.0], [12], [4], [11], [18], [2], [13]]),
    1,
    np.transpose([[0, 1, 1, 0, 0, 1, 1], [1, 0, 0, 0, 0, 0, 1], [0, 0, 0, 1, 1, 1, 0]]),
    [msr.MaxShare(0.5), msr.MinSize(3)],
    5,
)
PLACEHOLDER = Instance(np.array([[0], [1], [10], [11], [1e300]]), 2, outliers=1)


@pytest.mark.parametrize(
    ("instance", "cost"), [(NEAR_COPIES, 1.58113883), (THREE_COLUMNS, 7.5), (PLACEHOLDER, 1)]
)
def test_known_optima(instance, cost, cpu):
    assert instance.optimum() == pytest.approx(cost)
    assert instance.solve().status == "optimal"
    assert_right(instance, cpu)


@pytest.mark.parametrize("seed", range(3))
def test_several_columns_never_trim_below_the_least_size(seed, cpu):
    rng = np.random.RandomState(seed)
    for _ in range(40):
        colors = np.transpose([rng.permutation([0, 1, *rng.randint(2, size=5)]) for _ in range(3)])
        constraints = [msr.MaxShare(0.5), msr.MinSize(rng.randint(3, 5))]
        assert_right(Instance(rng.rand(7, 1), 1, colors, constraints, 5), cpu)


@pytest.mark.parametrize("jitter", [10.0**-e for e in range(5, 16)])
def test_a_near_copy_that_is_left_out_keeps_the_bound(jitter, cpu):
    rng = np.random.RandomState(0)
    for _ in range(8):
        points = rng.randint(0, 4, (5, 2)).astype(float)
        points[3:] = points[:2] + jitter * rng.randn(2, 2)
        assert_right(Instance(points, 3, None, [msr.MinSize(4)], 1), cpu)


def test_the_least_floats_give_a_true_bound():
    solution = msr.solve([0, 1.5e-323, 1], 2)  # the centre falls between two floats
    assert (solution.status, solution.cost) == ("precision_limit", 1e-323)
    assert solution.lower_bound == 5e-324


def test_the_papers_interval_holds_the_largest_radius_at_any_scale():
    for points, radius in [([0, 0.2, 1e275], 0.1), ([[1e300, 0], [1e300, 1], [1e300, 5]], 0.5)]:
        low, high = paper.k_center_interval(points, 2)
        assert low <= radius <= high
