"""The solver against brute force."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, make, nearly_solved

import gpu_msr as msr
from cpu_reference.brute_force import optimum
from gpu_msr._base.clock import Clock
from gpu_msr._device import pool
from gpu_msr._run import incumbent
from gpu_msr._search.bounds.chain import chain_bound
from gpu_msr._search.bounds.lagrangian.bound import LagrangianBound
from gpu_msr.kernels.constants import K


def assert_optimal(instance, best, eps=1e-4, **options):
    if best == math.inf:
        with pytest.raises(msr.InfeasibleError):
            instance.solve(**options)
        return None
    solution = instance.solve(eps=eps, **options)
    instance.check_optimal(solution, best, eps)
    return solution


@pytest.mark.parametrize("outliers", [0, 1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_optimum_and_bounds_at_node_limits(kind, outliers, cpu, no_first_guess):
    for seed, layout in product(range(3), LAYOUTS):
        instance = make(seed, kind, layout, outliers)
        best = instance.optimum()
        if (solution := assert_optimal(instance, best, backend=cpu)) is None:
            continue
        for limit in {1, 4, max(1, solution.nodes // 2), max(1, solution.nodes - 2)}:
            stopped = instance.solve(backend=cpu, max_nodes=limit)
            instance.check(stopped)
            assert stopped.nodes <= limit
            assert stopped.status == ("optimal" if stopped.gap <= 1e-4 else "node_limit")
            assert stopped.lower_bound <= best * (1 + 1e-12)


def assert_found_with_little_slack(instance):
    if 0 < (best := instance.optimum()) < math.inf:
        assert instance.run(nearly_solved(best)).cost <= best * (1 + 1e-4)


@pytest.mark.parametrize("outliers", [0, 1, 3])
def test_stranded_points_in_small_clusters(outliers, cpu, no_first_guess):
    """One large ball and some small ones, whose points `scan` must not take for loners."""
    for seed in range(25):
        rng = np.random.RandomState(seed)
        middles = np.repeat(rng.randn(3, 2) * 8, 2, axis=0)
        points = np.vstack([rng.randn(4, 2), middles + rng.randn(6, 2) * rng.uniform(0.1, 1.5)])
        instance = Instance(rng.permutation(points), 3 + seed % 3, outliers=outliers)
        assert_found_with_little_slack(instance)


@pytest.mark.parametrize("kind", KINDS)
def test_no_rule_cuts_off_the_optimum_when_the_cutoff_is_just_above(kind, cpu, no_first_guess):
    for seed, layout in product(range(3), LAYOUTS):
        assert_found_with_little_slack(make(seed, kind, layout, seed))


@pytest.mark.parametrize("kind", ["none", "proportional"])
def test_balls_that_a_team_converges(kind, cpu, no_first_guess):
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, seed % 2, d=3)
        best, turn = instance.optimum(), np.random.RandomState(seed).randn(K.WIDE + 9, 3)
        instance.points = instance.points @ np.linalg.qr(turn)[0].T
        assert_optimal(instance, best, backend=cpu)


@pytest.mark.parametrize("eps", [1e-9, 0.02, 0.5, 3])
def test_any_eps(eps, cpu):
    for seed, kind in enumerate(KINDS):
        instance = make(seed, kind, LAYOUTS[seed % 3], seed % 2)
        assert_optimal(instance, instance.optimum(), eps, backend=cpu)


@pytest.mark.parametrize("kind", KINDS)
def test_clusters_in_several_windows(kind, cpu, monkeypatch, no_first_guess):
    monkeypatch.setattr(K, "MAX_WINDOW", 2)
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, seed % 2, n=10, k=5)
        assert_optimal(instance, instance.optimum(), backend=cpu)


@pytest.mark.parametrize("kind", ["none", "proportional", "size"])
def test_rebuilding_and_a_full_pool_keep_the_search_complete(
    kind, cpu, long_after, monkeypatch, no_first_guess
):
    long_after(3)
    monkeypatch.setattr(LagrangianBound, "finished", True)  # a full pool would wait for it
    for seed, cap in enumerate([1 << 30, 1 << 30, 8000, 2000]):
        monkeypatch.setattr(pool, "MEMORY_LIMIT", cap)
        instance = make(seed, kind, "random", 1, n=11, k=4, d=2)
        best = instance.optimum()
        assert_optimal(instance, best, backend=cpu)
        assert instance.solve(backend=cpu, max_nodes=40).lower_bound <= best


@pytest.mark.parametrize("kind", ["mergeable", "combined"])
def test_postponed_predicates_keep_the_search_complete(kind, cpu, monkeypatch, no_first_guess):
    monkeypatch.setattr(incumbent, "MOST_CHOICES", 0)
    for seed, layout in product(range(2), LAYOUTS):
        instance = make(seed, kind, layout, 1 + seed, n=7)
        best = instance.optimum()
        if solution := assert_optimal(instance, best, backend=cpu):
            assert instance.solve(max_nodes=solution.nodes).lower_bound <= best * (1 + 1e-12)


def optimum_on_a_line(instance):
    """Disjoint balls on a line are intervals, so a dynamic program finds the optimum."""
    x = instance.points[:, 0]
    order, n = np.argsort(x), len(x)
    cost = np.full((n + 1, n + 1), math.inf)
    for i, j in zip(*np.triu_indices(n + 1, 1), strict=True):
        if instance.valid(order[i:j]):
            cost[i, j] = (x[order[j - 1]] - x[order[i]]) / 2
    best = cost[0]
    for _ in range(instance.k - 1):
        best = np.minimum(best, (best[:, None] + cost).min(0))
    return best[n]


@pytest.mark.parametrize("kind", ["exact", "balance", "proportional", "size", "two columns"])
def test_longer_instances_on_a_line(kind, cpu, no_first_guess):
    for seed, layout in enumerate(["random", "groups"]):
        instance = make(seed, kind, layout, n=48, k=4 + 2 * seed, d=1)
        best = optimum_on_a_line(instance)
        instance.points = instance.points * np.array([2, -6, 3]) / 7
        assert_optimal(instance, best, backend=cpu)


@pytest.mark.parametrize("seed", range(4))
def test_unfair_groups_against_the_same_rule_as_a_predicate(seed, cpu):
    """A predicate gets no help from the count tests, so this checks them on larger input."""
    rng = np.random.RandomState(seed)
    group = np.arange(36) % 4
    points = rng.rand(4, 2)[group] + 0.03 * rng.randn(36, 2)
    colors = (rng.rand(36) < 0.25 + 0.5 * (group % 2)).astype(int)
    low, high = Fraction(1, 3), Fraction(2, 3)
    counted = Instance(points, 3, colors, [msr.ColorBounds({1: (low, high)})])
    rule = msr.Mergeable(lambda rows: low <= Fraction(int(colors[rows].sum()), len(rows)) <= high)
    blind = msr.solve(points, 3, constraints=[rule], eps=1e-7, backend=cpu)
    assert blind.status == "optimal"
    assert_optimal(counted, blind.cost, backend=cpu)


def test_brute_force_on_known_shapes():
    square = np.array([[0, 0], [2, 0], [0, 2], [2, 2.0]])
    assert optimum(square, 1) == pytest.approx(math.sqrt(2))
    assert optimum(square, 3) == pytest.approx(1)
    assert optimum(square, 1, outliers=2) == pytest.approx(1)
    assert optimum(square, 3, lambda rows: len(rows) >= 2) == pytest.approx(math.sqrt(2))
    assert optimum(square, 2, lambda rows: len(rows) > 4) == math.inf
    assert optimum(np.eye(3), 1) == pytest.approx(math.sqrt(2 / 3))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_chain_bound_is_true_and_exact_on_a_line(layout):
    useful = 0
    for seed in range(12):
        instance = make(seed, "none", layout, d=1 + seed % 3)
        instance.points[:, 1:] *= 0.05
        best, found = instance.optimum(), chain_bound(instance.points, instance.k, Clock())
        useful += found is not None
        assert found is None or found[0] <= best
        if seed % 3 == 0 and best:
            assert found[0] == pytest.approx(best)
    assert useful > 4


def test_many_collinear_points_are_proved():
    x = np.random.RandomState(0).rand(3000)
    best = (np.ptp(x) - np.sort(np.diff(np.sort(x)))[-7:].sum()) / 2
    assert_optimal(Instance(np.outer(x, [0.6, -0.8]), 8), best, max_nodes=20_000)
