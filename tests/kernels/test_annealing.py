"""The kernel `anneal` on every backend, and the clouds that it works on."""

import math

import numpy as np
import pytest
from instances import Instance

import gpu_msr as msr
from gpu_msr._device.annealing import Annealer, Cloud, Tries
from gpu_msr._search.heuristics.clouds import Clouds
from gpu_msr._search.heuristics.soft_maximum import offer_shared
from gpu_msr.kernels.constants import K

# Dimensions, balls, the colours of each column, constraints, outliers and the power.
CASES = {
    "two colours": (2, 4, [2], [msr.Proportional(0.1)], 0, 4),
    "two columns, outliers": (3, 3, [2, 3], [msr.Proportional(0.2), msr.MinSize(60)], 9, math.inf),
    "more balls than lanes": (1, 35, [1], [msr.MaxSize(200)], 2, 1),
    "many colours": (5, 2, [37], [msr.MaxShare(0.04)], 0, 7.5),
}


def finished(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def on_instance(name, n, action, backend="cpu"):
    d, k, palettes, constraints, outliers, power = CASES[name]
    rng, found = np.random.RandomState(0), []
    points = (rng.rand(5, d)[np.arange(n) % 5] + 0.05 * rng.randn(n, d)).round(2)
    columns = [np.argsort(points[:, 0] + rng.rand(n)).argsort() * p // n for p in palettes]
    instance = Instance(points, k, np.column_stack(columns), constraints, outliers, power)
    instance.run(lambda run: found.append(action(run, rng)) or "node_limit", backend)
    return found[0]


def results(name, backend, n, count, steps, copies=1):
    def anneal(run, rng):
        problem, k = run.problem, run.problem.k
        cloud = Clouds(run, k).coarse_and_fine()[0]
        cloud = Cloud(*(field.repeat(copies, 0) for field in cloud[:-1]), cloud.colors)
        centers = problem.points[rng.randint(n, size=(count, k))]
        tries = Tries.plain(problem, np.dstack([centers, rng.rand(count, k) ** 4 / 2]))
        annealer = Annealer(run.backend, problem, cloud, k, problem.points[0], 0.3)
        found = finished(annealer.annealed(tries, np.sort(rng.randint(2, 9, count)), 9, steps))
        assert all(np.isfinite(field).all() for field in found) and found.multipliers.any()
        return [field.tobytes() for field in found]

    return on_instance(name, n, anneal, backend)


@pytest.mark.parametrize("name", CASES)
def test_cpu_equals_numpy(name, cpu):
    assert results(name, cpu, 3000, 6, 12) == results(name, "numpy", 3000, 6, 12)


@pytest.mark.parametrize("name", CASES)
def test_cuda_equals_numpy(name, cupy):
    assert results(name, "cuda", 370, 2, 2) == results(name, "numpy", 370, 2, 2)


def test_every_size_of_crew_and_order_of_lanes_gives_the_same_bits(crews):
    terms = 90, 1, 2, K.BATCH_TILES  # the second kind lies across two batches of tiles
    assert results("two colours", "cuda", *terms) == results("two colours", "numpy", *terms)


@pytest.mark.parametrize("name", ["two colours", "two columns, outliers", "many colours"])
def test_a_soft_cost_is_about_that_of_a_valid_clustering(name, cpu):
    def costs(run, rng):
        problem, k = run.problem, run.problem.k
        cloud = Clouds(run, k).coarse_and_fine()[1]
        centers = problem.points[rng.randint(len(problem.points), size=(8, k))]
        tries = Tries.plain(problem, np.dstack([centers, np.full((8, k), 0.3)]))
        annealer = Annealer(run.backend, problem, cloud, k, problem.points[0], 0.3)
        found = finished(annealer.annealed(tries, np.full(8, 2), 9, 40))
        soft = problem.objective.norms(found.balls[..., -1]) * (1 + found.violations)
        best, offered = found.balls[soft.argmin()], []
        run.best.offer = lambda labels, near: offered.append(labels)
        offer_shared(run, best[:, :-1], best[:, -1], 512)
        assert problem.rules.counts_pass(problem.rules.counts_by_cluster(offered[0])).all()
        return soft.min(), problem.objective.norm(run.best.encloser.balls(offered[0]).radii)

    soft, true = on_instance(name, 1850, costs)
    assert true == pytest.approx(soft, rel=0.02)


@pytest.mark.parametrize("name", CASES)
def test_a_cloud_has_each_row_once_and_the_rims_alone(name, cpu):
    def check(run, rng):
        points, rules = run.problem.points, run.problem.rules
        clouds, far = Clouds(run, run.problem.k), np.linalg.norm(points - points[0], axis=1)
        clouds.attend_to(points[:1], far[1:2])
        for cloud in clouds.coarse_and_fine():
            assert len(cloud.points) < len(points) and (np.diff(cloud.kinds) >= 0).all()
            counts = np.zeros(len(rules.colors), int)
            np.add.at(counts, cloud.colors[cloud.kinds], cloud.sizes[:, None])
            assert (counts == rules.counts_of(slice(None))).all()
            squares = cloud.sizes @ (np.square(cloud.points).sum(1) + cloud.spreads)
            assert squares == pytest.approx(np.square(points).sum())
            alone = np.linalg.norm(cloud.points[cloud.sizes == 1] - points[0], axis=1)
            assert abs(alone - far[1]).min() < 1e-12

    on_instance(name, 6500, check)
