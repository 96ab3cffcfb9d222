"""The kernels of the Lagrangian bound, on every backend."""

import math

import numpy as np
import pytest
from instances import Instance

import gpu_msr as msr
from gpu_msr._backends import open_backend
from gpu_msr._device.boxes import Earned
from gpu_msr._device.centring import recentre
from gpu_msr._device.climbing import climb
from gpu_msr._device.earning import Ground, collect
from gpu_msr._device.sites import Sites
from gpu_msr._model.charges import Charges
from gpu_msr._model.objective import Objective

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
        charges = Charges(Objective([1, 2.5, math.inf][d % 3]), 3, 0.3)
        ground = Ground(run.backend, sites, outliers, charges, bool(constraints), moat=moat)
        active = np.sort(rng.permutation(ground.n)[:150])
        weigher = ground.weigher(ground.duals(active, rng.rand(len(active)) / 40, 0.02), 1.0)
        centers = points[:items] + rng.randn(items, d) * 10 ** rng.uniform(-3, -1, (items, 1))
        least = rng.rand(items) ** 3 * (rng.rand(items) < 0.7)
        most, sides = least + rng.rand(items) ** 3, 10 ** rng.uniform(-5, -1, (items, 1))
        bands = np.arange(items) % 2
        boxes = np.column_stack([centers, centers + sides * rng.rand(items, d), least, most, bands])
        earned = weigher.earn(centers, least, most, 0.1)
        assert (earned.earnings > 0.1).any()
        found.extend([*earned, *collect([weigher], centers, most)])
        for fewest, budget in (1, 2 * items), (3 * items, 9 * items):
            boxed = weigher.descend(boxes, 1.01, np.array([0.2, 0.15]), fewest, budget)
            assert 0 < len(boxed.boxes) < boxed.weighed <= budget
            found.extend(map(np.asarray, boxed))
        leading, limits = ground.coordinates[active], np.column_stack([least, most])[: items // 16]
        some = Earned(*(field[: items // 16] for field in earned))
        higher = climb(
            weigher, leading, 1 + rng.rand(len(leading)), centers[: items // 16], some, limits, rng
        )
        assert (higher[1].earnings >= some.earnings).all()
        assert (higher[1].earnings > some.earnings).any()
        found.extend([higher[0], *higher[1]])
        found.append(ground.hold(centers, most, active, np.arange(len(active)) % 41))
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


def test_every_size_of_crew_and_order_of_lanes_gives_the_same_bits(crews):
    for name in ("outliers and copies", "fair, with a moat", "a moat and outliers"):
        assert results(name, "cuda", 2100, 40) == results(name, "numpy", 2100, 40)


@pytest.mark.parametrize("d", [1, 3, 33])
@pytest.mark.parametrize("other", ["cpu", "cuda"])
def test_recentring_lowers_the_trimmed_radii_with_the_same_bits(other, d, cpu, emulate):
    emulate()
    rng, dropped = np.random.RandomState(d), [0, 2, 40, 5, 3, 2]
    shells = [rng.randn(n, d) for n in (70, 3, 150)]
    shells += [rng.randint(3, size=(90, d)) * 1.0, np.ones((60, d)), rng.randn(60, d) * 1e-160]
    shells, dropped = ([shells[0][:9], shells[1]], [1, 2]) if d > 3 else (shells, dropped)
    centers = np.array([shell[0] for shell in shells])

    def trimmed(centers):
        each = zip(shells, centers, dropped, strict=True)
        return np.array([np.sort(np.linalg.norm(x - c, axis=1))[-1 - z] for x, c, z in each])

    found = []
    for name in "numpy", other:
        with open_backend(name) as backend:
            found.append(recentre(backend, shells, centers, dropped, np.random.RandomState(0)))
    assert [array.tobytes() for array in found[0]] == [array.tobytes() for array in found[1]]
    moved, radii = found[0]
    assert radii == pytest.approx(trimmed(moved)) and (radii <= trimmed(centers) + 1e-12).all()
    assert radii[0] < 0.99 * trimmed(centers)[0]
