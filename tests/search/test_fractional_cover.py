"""The fractional cover, its kernels, and the bound and the dives that come from it."""

import math
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
import pytest
from emulator.launch import ORDERS
from instances import LAYOUTS, Instance, awkward, make

from gpu_msr._device.incidence import Incidence
from gpu_msr._search import exact, fractional_cover
from gpu_msr._search.bounds.lagrangian import branch_solver, smoothed_bound
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree

FINITE = [1.5, 2, 4, 7.5]
SQUARE = Instance(np.random.RandomState(0).rand(1000, 2), 12, power=2)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(fractional_cover, "BALLS", 20)
    monkeypatch.setattr(smoothed_bound, "ROUNDS", 1)
    monkeypatch.setattr(smoothed_bound, "COOLING", 0.8)


@pytest.fixture
def soon_crowded(monkeypatch):
    monkeypatch.setattr(branch_solver, "FEW_SITES", 0)


def alone(cls, instance, turns, claimed=None, backend="cpu"):
    """The run after some turns of a part. An incumbent with a claimed cost hides no false bound."""
    runs = []

    def method(run):
        runs.append(run)
        if run.best.cost:
            list(exact.Seeding(context := Context(run, Tree(run))).steps())
        if run.best.cost and claimed:
            run.best._best = run.best._best._replace(cost=claimed * run.problem.scale)
        if run.best.cost:  # one that is too small to resolve counts as 0
            list(islice(cls(context).steps(), turns))
        if claimed:
            raise StopIteration
        return "node_limit"

    with suppress(StopIteration):
        instance.check(instance.run(method, backend))
    return runs[0]


def check_products(backend, rows, columns, d):
    def method(run):
        for items, tiled, matrix in (balls, points, holds), (points, balls, holds.T):
            values = rng.randint(1 << 20, size=len(tiled)) / 64
            assert (Incidence(run.backend, items, tiled).times(values) == matrix @ values).all()
        return "node_limit"

    rng = np.random.RandomState(d)  # on a lattice, so many points lie on a rim
    balls = np.column_stack([rng.randint(5, size=(rows, d)), rng.randint(4 * d, size=rows)]) * 1.0
    points = np.column_stack([rng.randint(5, size=(columns, d)), np.zeros(columns)])
    holds = np.square(balls[:, None, :-1] - points[:, :-1]).sum(2) <= balls[:, -1:]
    make(0, "none").run(method, backend)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (32, 64, 2), (333, 1100, 3), (40, 33, 9)])
def test_the_products_are_exact(backend, shape, cpu):
    check_products(backend, *shape)


def test_they_are_on_a_gpu(cupy):
    check_products("cuda", 70, 33, 2)


@pytest.mark.parametrize("order", ORDERS)
def test_they_are_in_every_order_of_lanes(order, emulate):
    emulate(order=order)
    check_products("cuda", 33, 40, 3)


@pytest.mark.parametrize("power", FINITE)
def test_the_bound_is_true_and_often_tight(power, cpu, brief, no_first_bound):
    shares = []
    for seed in range(6):
        instance = make(seed, "none", LAYOUTS[seed % 3], seed % 2 * 2, k=2 + seed // 3).at(power)
        if best := instance.optimum():
            shares.append(alone(exact.SmoothedBound, instance, 200, 1.3 * best).lower_bound / best)
    assert 0.95 < max(shares) <= 1 + 1e-12


def test_both_parts_hold_on_awkward_input(cpu, brief, no_first_bound):
    positive = 0
    for seed, odd in enumerate(map(awkward, range(36))):
        instance = Instance(odd.points, odd.k, outliers=odd.outliers, power=FINITE[seed % 4])
        if 1e-100 < (best := instance.optimum()) < 1e100:
            bound = alone(exact.SmoothedBound, instance, 30, 2 * best).lower_bound
            assert bound <= best * (1 + 1e-11)
            positive += bound > best / 2
            alone(exact.Diving, instance, 16)
    assert positive > 6


@pytest.mark.parametrize("outliers", [0, 3])
def test_the_bound_is_true_where_the_sample_lacks_most_sites(outliers, cpu, brief, no_first_bound):
    """Three unit discs with 200,000 rows, of which some are copies, and strays."""
    rng = np.random.RandomState(0)
    angles, lengths = rng.rand(100_000) * 2 * math.pi, rng.rand(100_000) ** 0.5
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * lengths[:, None]
    points[:, 0] += 2.5 * (np.arange(len(points)) % 3)
    points = np.vstack([points, points, np.full((outliers, 2), 9.0)])
    instance, planted = Instance(points, 3, outliers=outliers, power=4), 3**0.25
    assert (
        0.85 * planted
        < alone(exact.SmoothedBound, instance, 99, 1.1 * planted).lower_bound
        < planted
    )


@pytest.mark.parametrize("cls", [exact.SmoothedBound, exact.Diving])
def test_the_backends_give_the_same_bits(cls, cpu, brief):
    instance = make(0, "none", "random", 2, n=450, k=3, d=2).at(2.5)
    runs = [alone(cls, instance, 15, backend=name) for name in (cpu, "numpy")]
    assert len({(run.bound, run.best.cost, run.nodes, run.effort) for run in runs}) == 1


def test_even_data_gets_a_cheaper_clustering_and_a_smaller_gap(cpu, soon_crowded):
    others = [cls for cls in exact.PARTS if cls not in (exact.SmoothedBound, exact.Diving)]
    found, without = (
        SQUARE.run(partial(exact.search, classes=classes), max_nodes=700_000)
        for classes in (exact.PARTS, others)
    )
    SQUARE.check(found)
    assert found.cost < 0.99 * without.cost and found.gap < 0.6 * without.gap


def test_the_bound_goes_on_from_a_checkpoint(
    tmp_path, cpu, all_parts_at_once, soon_crowded, monkeypatch
):
    """Only the first call is crowded, and none is long enough for the ascent to cool."""
    classes, bounds = [exact.Seeding, exact.SmoothedBound, exact.LagrangianBound], []
    climb, heats = fractional_cover.FractionalCover.climb, []

    def recorded(cover, heat, rounds):
        heats.append(heat)
        climb(cover, heat, rounds)

    monkeypatch.setattr(fractional_cover.FractionalCover, "climb", recorded)
    for _ in range(8):
        method = partial(exact.search, classes=classes)
        bounds.append(SQUARE.run(method, checkpoint=tmp_path / "c", max_nodes=25_000).lower_bound)
        classes = classes[:2]
    assert heats == sorted(heats, reverse=True) and heats[-1] < 0.6 * heats[0]
    assert bounds[-1] > bounds[1] > 1.03 * bounds[0] > 0
