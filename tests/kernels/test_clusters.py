"""The kernels in which a ball earns its best valid cluster, on every backend."""

import math

import numpy as np
import pytest
from instances import Instance

import gpu_msr as msr
from gpu_msr._device.clusters import CellGround
from gpu_msr._device.earning import Duals
from gpu_msr._device.sites import Sites
from gpu_msr._errors import BugError
from gpu_msr._model.charges import Charges
from gpu_msr._model.objective import Objective
from gpu_msr._search.bounds.lagrangian.ascent import Ascent
from gpu_msr._search.bounds.lagrangian.columns import Columns
from gpu_msr._search.bounds.lagrangian.proof.ranges import Bands, Ranges

CASES = {
    "two colours": (2, 2, [msr.Proportional(0.2)], 4),
    "exact shares and a size": (3, 3, [msr.EqualColors(), msr.MinSize(9)], math.inf),
    "a size alone, on copies": (1, 1, [msr.MinSize(40)], 1),
    "more colours than lanes": (2, 37, [msr.MaxShare(0.1)], 2.5),
}


def results(name, backend, n, items):
    """What each kernel gives for random balls and boxes, and in a short ascent, as bytes."""
    d, palette, constraints, power = CASES[name]
    rng, found = np.random.RandomState(0), []
    points = (rng.rand(5, d)[np.arange(n) % 5] + 0.05 * rng.randn(n, d)).round(3)

    def method(run):
        sites = Sites(run.problem, run.backend, run.clock, run.best.encloser.rows, distinct=True)
        ground = CellGround(run.backend, sites, run.problem, Charges(Objective(power), 3, 0.3), 0)
        starts = ground.cells.refined(ground.cells.of_groups, 90, lambda own: rng.rand(len(own)))
        values = (rng.randn(len(starts)) + 0.5) * (rng.rand(len(starts)) < 0.8) / 20
        weigher = ground.box_weigher(ground.duals(starts, values, 1.0), 1.0)
        centers = points[:items] + rng.randn(items, d) * 10 ** rng.uniform(-3, -1, (items, 1))
        least = rng.rand(items) ** 3 * (rng.rand(items) < 0.7)
        most, sides = least + rng.rand(items) ** 3, 10 ** rng.uniform(-5, -1, (items, 1))
        found.extend(weigher.earn(centers, least, most, 0.0))
        ranges = (
            Ranges.everything(3) if power == math.inf else Ranges.everything(3).split(0, 0.2)[1]
        )
        bands = Bands(ranges, ground.charges.total_for(0.3), ground.charges)
        balls = Columns(centers[:9], *[least[:9]] * 4)
        ascent = Ascent(run, ground, bands, Duals(starts, values, 0.0), balls, pool=items)
        ascent.climb(1.0, 0.5, 3)
        solution, pool = ascent.solution()
        found.extend([*pool, solution.weights, solution.duals.values, solution.fees])
        assert solution.weights.any() and (solution.duals.values < 0).any()
        corners = centers, centers + sides * rng.rand(items, d)
        boxes = np.column_stack([*corners, least, most, np.arange(items) % 2])
        boxed = weigher.descend(boxes, 1.01, np.array([0.0, -0.02]), 1, 2 * items)
        assert 0 < len(boxed.boxes) < boxed.weighed
        found.extend([*map(np.asarray, boxed), np.array(run.effort)])
        return "node_limit"

    colors = rng.permutation(np.arange(n) % palette)
    Instance(points, 1, colors, constraints, outliers=n // 30 * (d != 1)).run(method, backend)
    return [array.tobytes() for array in found]


@pytest.mark.parametrize("name", CASES)
def test_cpu_equals_numpy(name, cpu):
    assert results(name, cpu, 3000, 300) == results(name, "numpy", 3000, 300)


@pytest.mark.parametrize("name", CASES)
def test_cuda_equals_numpy(name, cupy):
    assert results(name, "cuda", 1200, 16) == results(name, "numpy", 1200, 16)


def test_every_size_of_crew_and_order_of_lanes_gives_the_same_bits(crews):
    assert results("two colours", "cuda", 2100, 16) == results("two colours", "numpy", 2100, 16)


@pytest.mark.parametrize("starts", [[-1, 0, 10], [0, 0, 10], [0, 9], [1, 10]])
def test_duals_are_refused_unless_their_cells_part_the_rows_by_colour(starts):
    def method(run):
        sites = Sites(run.problem, run.backend, run.clock, run.best.encloser.rows, distinct=True)
        ground = CellGround(run.backend, sites, run.problem, Charges(Objective(1), 3, 0.3), 0)
        ground.duals(np.array([0, 10]), np.ones(2), 1.0)
        with pytest.raises(BugError, match="a row has no dual or two"):
            ground.duals(np.array(starts), np.ones(len(starts)), 1.0)
        return "node_limit"

    points, colors = np.random.RandomState(0).rand(20, 2), np.arange(20) % 2
    Instance(points, 1, colors, [msr.Proportional(0.2)]).run(method, "numpy")
