"""Noisy data and many clusters, with the tree, the heuristics and the bounds together."""

import math
from itertools import product

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, awkward, bits, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._base.clock import Clock
from gpu_msr._search.heuristics import allotting
from gpu_msr._tools.examples import noisy


def planted(n=1500, strays=40, d=2, k=4):
    """An instance, and the cost of its planted groups."""
    points = noisy(n, strays, d, k).points
    group = np.arange(n) % k
    cost = sum(msr.solve(points[strays:][group[strays:] == j], 1).cost for j in range(k))
    return Instance(points, k, outliers=strays), cost


@pytest.mark.parametrize("d", [2, 3])
def test_planted_groups_are_found_and_proved(d, cpu):
    instance, cost = planted(d=d)
    solution = instance.solve(time_limit=None, max_nodes=2_000_000)
    instance.check(solution)
    assert solution.status == "optimal"
    assert solution.cost <= cost * (1 + 1e-9)


@pytest.mark.parametrize("doctors", [4, 3])
def test_a_predicate_does_not_stall_noisy_data(doctors, cpu):
    """With three doctors, one group has none whatever rows it drops, and must join another."""
    instance, cost = planted()
    instance.constraints = [msr.Mergeable(lambda rows: (rows // doctors == 100).any())]
    solution = instance.solve(time_limit=None, max_nodes=100_000)
    instance.check(solution)
    assert solution.lower_bound > 0.5 * cost
    assert solution.cost < (1 + 1e-9 if doctors == 4 else 2.5) * cost


def test_a_good_clustering_comes_first_in_many_dimensions(cpu):
    instance, cost = planted(3000, 100, d=20)
    solution = instance.solve(time_limit=None, max_nodes=20_000)
    instance.check(solution)
    assert solution.cost <= cost * (1 + 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_all_together_against_brute_force(kind, cpu, all_parts_at_once):
    made = make(0, kind, LAYOUTS[len(kind) % 3], len(kind) % 2 * 2)
    for instance in (made, awkward(KINDS.index(kind)), awkward(100 + KINDS.index(kind))):
        if (best := instance.optimum()) < math.inf:
            solution = instance.solve()
            instance.check(solution)
            assert solution.lower_bound <= best * (1 + 1e-11)
            assert solution.cost <= best * (1 + 1e-4) or solution.status == "precision_limit"


@pytest.mark.parametrize("limit", [1, 700, 5000, 20_000])
def test_max_nodes_stops_every_part(limit, cpu, all_parts_at_once):
    instance, _ = planted()
    solution = instance.solve(max_nodes=limit)
    instance.check(solution)
    assert solution.nodes == limit and solution.status == "node_limit"


@pytest.mark.parametrize("checks", [200, 500, 900])
def test_the_time_may_run_out_in_any_part(checks, cpu, all_parts_at_once, monkeypatch):
    instance, cost = planted()
    ticks = iter(range(10**9))
    monkeypatch.setattr(Clock, "seconds", property(lambda self: next(ticks)))
    stopped = instance.solve(time_limit=checks)
    instance.check(stopped)
    assert stopped.status == "time_limit" and stopped.lower_bound <= cost
    assert stopped.seconds < checks + 10


def test_progress_is_monotone_and_nothing_about_the_machine_changes_it(cpu, monkeypatch):
    instance, seen = planted(600, 30)[0], []
    instance.colors, instance.constraints = np.arange(600) // 4 % 2, [msr.Proportional(0.3)]
    expected = instance.solve(time_limit=None, max_nodes=40_000, callback=seen.append)
    assert expected.lower_bound > 0
    assert [p.cost for p in seen] == sorted((p.cost for p in seen), reverse=True)
    assert [p.lower_bound for p in seen] == sorted(p.lower_bound for p in seen)
    monkeypatch.setenv("GPU_MSR_THREADS", "1")
    monkeypatch.setenv("GPU_MSR_VECTORS", "baseline")
    assert bits(instance.solve(time_limit=None, max_nodes=40_000, batch_size=37)) == bits(expected)


@pytest.mark.parametrize("constraints", [[], [msr.MinSize(5)], [msr.Balance(0.5)]])
@pytest.mark.parametrize("outliers", [1500, 2998, 3000, 10**12])
def test_any_number_of_outliers(outliers, constraints, cpu):
    rng = np.random.RandomState(0)
    instance = Instance(rng.randn(3000, 2), 2, rng.randint(2, size=3000), constraints, outliers)
    solution = instance.solve(time_limit=None, max_nodes=8000)
    instance.check(solution)
    half = math.sqrt(2 * math.log(2))  # the radius that holds half of a normal distribution
    assert solution.cost < (1.05 * half if outliers == 1500 else 0.05)
    assert solution.cost == 0 or outliers < 3000


def test_the_papers_method_takes_many_outliers_too():
    instance = Instance(np.random.RandomState(0).randn(3000, 2), 2, outliers=1500)
    instance.check(instance.solve(paper.solve, strings=20))


@pytest.mark.parametrize("seed", range(5))
def test_outliers_are_shared_in_the_best_way(seed, monkeypatch):
    rng, spare = np.random.RandomState(seed), 24
    radii = [np.sort(rng.rand(rng.randint(3, 26)) ** 3)[::-1] for _ in range(3)]
    radii[0][: seed % 3] = np.inf

    def cost(shares):
        return sum(own[t] for own, t in zip(radii, shares, strict=True))

    ways = [way for way in product(*(range(len(own)) for own in radii)) if sum(way) <= spare]
    assert cost(allotting.allot(radii, spare)) == pytest.approx(min(map(cost, ways)))
    monkeypatch.setattr(allotting, "STEPS", 8)
    coarse = allotting.allot(radii, spare)
    assert sum(coarse) <= spare
    assert cost(coarse) <= min(cost(way) for way in ways if sum(way) <= spare - 9)
    assert allotting.allot([np.array([np.inf, np.inf, 1.0])], 1) is None
