"""Each heuristic has an instance on which the search is worse without it."""

import math
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, make

import gpu_msr as msr
from gpu_msr._search import exact
from gpu_msr._search.heuristics import annealing
from gpu_msr._tools.examples import groups, noisy


def even(n, d=2, seed=0):
    return np.random.RandomState(seed).rand(n, d)


def unfair(n, count):
    data = groups(n, 2, count, 0.03, 1)
    return Instance(data.points, count, data.colors["kind"], [msr.Proportional(0.1)], power=4)


CASES = {
    "annealing": (unfair(600, 8), 12_000),
    "linkage": (Instance(noisy(2000, 0, 3, 12).points, 12, power=2), 100),
    "seeding": (Instance(even(2000), 30, power=2), 1500),
    "thinning": (Instance(noisy(2000, 60, 2, 4).points, 4, outliers=60), 8000),
    "swaps": (Instance(even(500), 40, power=math.inf), 20_000),
    "rebuilding": (Instance(even(300), 20, power=4), 40_000),
    "rounding": (Instance(even(1500) ** 4, 6, outliers=300, power=math.inf), 300_000),
}


@pytest.mark.parametrize("name", CASES)
def test_the_search_is_worse_without(name, cpu):
    instance, nodes = CASES[name]
    others = [cls for cls in exact.PARTS if cls.name != name]
    found, without = (
        instance.run(partial(exact.search, classes=classes), max_nodes=nodes)
        for classes in (exact.PARTS, others)
    )
    instance.check(found)
    assert len(others) < len(exact.PARTS) and found.cost < 0.99 * without.cost


@pytest.mark.parametrize(("n", "d", "k"), [(20_000, 2, 12), (300, 1, 9), (400, 5, 20), (30, 2, 1)])
def test_swaps_add_the_sites_that_they_miss(n, d, k, cpu, long_after):
    long_after(0)
    instance, costs = Instance(even(n, d).round(3) + 1e6, k, power=math.inf), []
    for classes in [exact.Cuts], [exact.Cuts, exact.Swaps]:
        found = instance.run(partial(exact.search, classes=classes), max_nodes=1500)
        instance.check(found)
        costs.append(found.cost)
    assert costs[1] < 0.97 * costs[0] or k == 1


def test_a_try_that_only_seems_cheap_does_not_hold_the_annealing_up(cpu):
    """One lacks a few rows of a colour, which lie far away. Offering only that ends at 0.469."""
    rng, group = np.random.default_rng(0), np.arange(20_000) % 8
    points = rng.random((8, 2))[group] + 0.03 * rng.standard_normal((20_000, 2))
    colors = rng.random(20_000, np.float32) < 0.5 + 0.3 * (-1) ** group
    instance = Instance(points, 8, colors, [msr.Proportional(0.2)], power=4)
    assert instance.solve(backend=cpu, max_nodes=60_000).cost < 0.38


def test_annealing_uses_fewer_balls_where_those_are_cheaper(cpu, monkeypatch, long_after):
    """Twelve clusters would have to split the four groups, whose halves are hardly smaller."""
    rng = np.random.RandomState(0)
    points = np.array([*np.eye(4)] * 200) + 0.1 * rng.randn(800, 4)
    instance = Instance(points, 12, constraints=[msr.MinSize(60)], power=2)
    long_after(0)
    method = partial(exact.search, classes=[exact.Annealing])
    instance.check(found := instance.run(method, max_nodes=60_000))
    monkeypatch.setattr(annealing, "SETTLED", math.inf)
    assert found.cost < 0.95 * instance.run(method, max_nodes=60_000).cost


def test_many_colours_get_many_fair_clusters_from_the_first_guesses(cpu):
    rng = np.random.RandomState(0)
    colors, costs = rng.randint(50, size=8000), []
    for k in 4, 10:
        instance = Instance(even(8000), k, colors, [msr.Proportional(0.2)], power=4)
        method = partial(exact.search, classes=[exact.Cuts, exact.TreeBound, exact.Seeding])
        instance.check(found := instance.run(method, max_nodes=2200))
        costs.append(found.cost)
    assert costs[1] < 0.9 * costs[0] < 0.9 * 0.55


def test_shaking_finds_better_outliers_in_many_dimensions(cpu):
    instance = Instance(np.random.RandomState(2).standard_t(3, (600, 8)), 4, outliers=60)
    found, without = (
        instance.run(partial(exact.search, classes=classes), max_nodes=150_000)
        for classes in (exact.PARTS, [cls for cls in exact.PARTS if cls is not exact.Shaking])
    )
    instance.check(found)
    assert found.cost < 0.995 * without.cost


@pytest.mark.parametrize("constraints", [[], [msr.MinSize(20)]])
@pytest.mark.parametrize(("k", "power"), [(12, 2), (24, 4)])
def test_in_many_dimensions_a_higher_power_does_as_well_as_one_ball(k, power, constraints, cpu):
    """Each of k balls from k-means is nearly as large as that one."""
    points = np.random.RandomState(0).standard_t(8, (1500, 24))
    trimmed = np.sort(np.linalg.norm(points, axis=1))[-101]
    instance = Instance(points, k, constraints=constraints, outliers=100, power=power)
    instance.check(found := instance.solve(backend=cpu, max_nodes=15_000))
    assert found.cost < trimmed


@pytest.mark.parametrize("kind", KINDS)
def test_shaking_keeps_the_constraints(kind, cpu):
    gains = 0
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, 3, n=30, k=3, d=7)
        with suppress(msr.InfeasibleError):
            start, found = (
                instance.run(partial(exact.search, classes=classes), max_nodes=4000)
                for classes in ([], [exact.Shaking])
            )
            instance.check(found)
            gains += found.cost < start.cost
    assert gains or kind == "exact"  # hardly any subset is exactly fair
