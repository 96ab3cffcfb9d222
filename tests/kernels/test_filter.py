"""The float32 filter changes no bit, on input that is made to mislead it. The twins have none."""

import math

import numpy as np
import pytest
from emulator.build import replacing

import gpu_msr as msr
from gpu_msr._backends import open_backend
from gpu_msr._backends.host import vector_levels
from gpu_msr._model.options import Options
from gpu_msr._search.tree.waves import Tree
from gpu_msr._tools.crosscheck import compare, record
from gpu_msr._tools.examples import groups

N = 130
SHAPES = ["ties", "near ties", "offset", "far groups", "sphere", "overflowing", "vanishing"]
RULES = [[], [msr.Proportional(0.1)], [msr.MinSize(30), msr.MaxShare(0.6)], [msr.Balance(0.8)]]


def misleading(shape, d, rng):
    points = rng.randint(0, 12 if d < 4 else 3, (N, d)) / 3
    jitter = rng.randn(N, d) * 10.0 ** rng.uniform(-9, -6)
    if shape == "near ties":
        points += jitter
    elif shape == "offset":
        points += jitter + 1e9
    elif shape == "far groups":  # from where the filter is at its coarsest to where it is off
        points += 100 * jitter + 10 ** rng.uniform(2.5, 4.5) * (np.arange(N)[:, None] % 2)
    elif shape == "sphere":
        points = rng.randn(N, d)
        points = points / np.linalg.norm(points, axis=1)[:, None] + jitter
    elif shape == "overflowing":  # in the square, and in the coordinate itself
        points[[1, 2]] *= [[1e25], [1e45]]
    elif shape == "vanishing":
        points[2:] *= 10.0 ** rng.choice([-12, -21, -44])
    return points


def case(seed, shape, power):
    rng = np.random.RandomState([seed, SHAPES.index(shape)])
    d, outliers = rng.choice([2, 3, 7]), rng.choice([0, 2, 5]) + 2 * (shape in SHAPES[-2:])
    data = groups(N, d, 3, 0.1, 0)
    data.points = misleading(shape, d, rng)
    leaning = data.points[:, 0].argsort().argsort() + N / 2 * rng.randn(N)
    data.colors = {"colour": (leaning > np.median(leaning)).astype(int)}
    rules = RULES[seed % len(RULES)]
    return Options(rng.randint(3, 7), rules, outliers, power=power, max_nodes=250), data


@pytest.fixture(autouse=True)
def all_seated(monkeypatch):
    """The filter of `scan` needs a large working set."""
    restart = Tree.restart

    def seating(tree, frontier):
        tree.wave.working_set.seat_rows(np.arange(tree.sites.row_count))
        restart(tree, frontier)

    monkeypatch.setattr(Tree, "restart", seating)


@pytest.mark.parametrize("power", [1, 2.5, 32, math.inf])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_host_build_equals_numpy(shape, power, cpu, monkeypatch):
    for seed in range(4) if power == 1 else (0, 1 + SHAPES.index(shape) % 3):
        options, data = case(seed, shape, power)
        events = record(open_backend("numpy"), options, data)
        for level in vector_levels():
            monkeypatch.setenv("GPU_MSR_VECTORS", level)
            assert compare(open_backend(cpu), options, data, events) is None


@pytest.mark.parametrize(("shape", "power"), [("near ties", 1), ("far groups", 3)])
def test_a_gpu_equals_numpy(shape, power, cupy):
    options, data = case(1, shape, power)
    events = record(open_backend("numpy"), options, data)
    assert compare(open_backend("cuda"), options, data, events) is None


def test_a_margin_that_is_too_small_is_caught(emulate):
    emulate(edit=replacing("ROUNDOFF = 0x1p-24f", "ROUNDOFF = 0x1p-29f"), flags=("-Og",))
    differences = (
        compare(open_backend("cuda"), *both, record(open_backend("numpy"), *both))
        for both in (case(seed, "near ties", 1) for seed in (0, 4, 8))
    )
    assert next(filter(None, differences)).kernel == "scan"
