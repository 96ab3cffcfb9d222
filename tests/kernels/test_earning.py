"""The kernels of the covering bound equal their twins, on input that uses every shortcut."""

import numpy as np
import pytest
from emulator.launch import ORDERS
from instances import Instance

import gpu_msr as msr
from gpu_msr._device.earning import Ground
from gpu_msr._device.sites import Sites
from gpu_msr.kernels.constants import K

CASES = {
    "plain": (3, 1, [], 0, 0.0),
    "outliers and copies": (2, 1, [], 9, 0.0),
    "fair, with a moat": (2, 2, [msr.Proportional(0.4)], 0, 1e-3),
    "fair, with outliers": (3, 3, [msr.MaxShare(0.45), msr.MinSize(5)], 30, 0.0),
    "a moat and outliers": (2, 2, [msr.Balance(0.7)], 25, 4e-3),
    "exact shares": (1, 2, [msr.EqualColors()], 40, 0.0),
    "more colours than lanes": (2, 37, [msr.MaxShare(0.2)], 2, 0.0),
}


def results(name, backend, n, items):
    """What each kernel gives for random centres and boxes, as bytes."""
    d, palette, constraints, outliers, moat = CASES[name]
    rng, found = np.random.RandomState(0), []
    points = (rng.rand(5, d)[np.arange(n) % 5] + 0.02 * rng.randn(n, d)).round(3)

    def method(run):
        sites = Sites(run.problem, run.backend, run.clock, run.best.encloser.rows, distinct=True)
        ground = Ground(run.backend, sites, outliers, bool(constraints), moat=moat)
        prized = np.sort(rng.permutation(ground.n)[:150])
        pricer = ground.pricer(ground.prizes(prized, rng.rand(len(prized)) / 40, 0.02), 1.0)
        centers = points[:items] + rng.randn(items, d) * 10 ** rng.uniform(-3, -1, (items, 1))
        least = rng.rand(items) ** 3 * (rng.rand(items) < 0.7)
        most, sides = least + rng.rand(items) ** 3, 10 ** rng.uniform(-5, -1, (items, 1))
        boxes = np.column_stack([centers, centers + sides * rng.rand(items, d), least, most])
        earned, boxed = pricer.earn(centers, least, most, 0.1), pricer.box(boxes, 1.01, 0.2)
        assert 0 < np.count_nonzero(boxed.earnings > K.NO_BALL) < items
        assert (earned.earnings > 0.1).any()
        found.extend([*earned, *boxed, pricer.collect(centers, most)])
        found.append(ground.hold(centers, most, prized, np.arange(len(prized)) % 41))
        found.extend(ground.overlay(centers, least, rng.rand(items)))
        return "node_limit"

    colors = rng.permutation(np.arange(n) % palette)
    Instance(points, 1, colors, constraints, outliers).run(method, backend)
    return [array.tobytes() for array in found]


@pytest.mark.parametrize("name", CASES)
def test_cpu_equals_numpy(name, cpu):
    assert results(name, cpu, 3000, 300) == results(name, "numpy", 3000, 300)


@pytest.mark.parametrize("name", CASES)
def test_cuda_equals_numpy(name, cupy):
    assert results(name, "cuda", 1200, 40) == results(name, "numpy", 1200, 40)


@pytest.mark.parametrize("order", ORDERS)
def test_every_order_of_lanes_gives_the_same_bits(order, emulate):
    emulate(order=order)
    for name in ("outliers and copies", "fair, with a moat", "a moat and outliers"):
        assert results(name, "cuda", 300, 40) == results(name, "numpy", 300, 40)
