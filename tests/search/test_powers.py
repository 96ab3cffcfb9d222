"""The search above power 1, where balls may overlap, against brute force."""

import math
from functools import partial
from itertools import product

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, at_some_power, awkward, bits, make, nearly_solved

import gpu_msr as msr
from gpu_msr._run.log import Log
from gpu_msr._search import exact
from gpu_msr._search.heuristics import improving, rebuilding, seeding, swaps
from gpu_msr._search.part import Fits

TREE_ALONE = [exact.TreeBound]


def small(seed, kind, layout, outliers):
    """A predicate must see every sharing of the rows, so it gets fewer."""
    size = {"n": 6, "k": 2 + (seed == 0)} if kind in ("mergeable", "combined") else {}
    return at_some_power(make(seed, kind, layout, outliers, **size))


@pytest.fixture
def heuristics_at_once(monkeypatch, all_parts_at_once):
    for module in (seeding, improving):
        monkeypatch.setattr(module, "AFTER_NODES", 5)
    monkeypatch.setattr(rebuilding, "PATIENCE", 1e6)
    monkeypatch.setattr(swaps, "PATIENCE", 1e5)
    monkeypatch.setattr(rebuilding, "NODES", 60)


@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_alone_finds_the_optimum_and_its_bounds_are_true(kind, cpu, no_first_bound):
    method = partial(exact.search, classes=TREE_ALONE)
    for outliers, layout in product(range(3), LAYOUTS):
        instance = small(0, kind, layout, outliers)
        if (best := instance.optimum()) == math.inf:
            continue
        instance.check_optimal(solution := instance.run(method), best)
        stopped = instance.run(method, max_nodes=max(solution.nodes // 2, 1))
        instance.check(stopped)
        assert stopped.lower_bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_no_rule_cuts_off_the_optimum_when_the_cutoff_is_just_above(kind, cpu, no_first_bound):
    for seed, layout in product(range(1, 5), LAYOUTS):
        instance = small(seed, kind, layout, seed % 3)
        if 0 < (best := instance.optimum()) < math.inf:
            assert instance.run(nearly_solved(best, classes=TREE_ALONE)).cost <= best * (1 + 1e-4)


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_all_parts_on_input_that_mixes_copies_scales_and_constraints(
    first, heuristics_at_once, cpu
):
    for instance in (at_some_power(awkward(seed)) for seed in range(first, first + 30)):
        if (best := instance.optimum()) == math.inf:
            with pytest.raises(msr.InfeasibleError):
                instance.solve()
            continue
        instance.check(solution := instance.solve(time_limit=None))
        assert solution.lower_bound <= best * (1 + 1e-11)
        assert solution.cost <= best * (1 + 1e-4) or solution.status == "precision_limit"


def test_copies_are_shared_among_clusters(cpu):
    """Each end needs one of the two rows in the middle."""
    instance = Instance(
        np.array([[-2.0], [0], [0], [2]]), 2, list("abba"), [msr.EqualColors()], power=2
    )
    instance.check_optimal(solution := instance.solve(), math.sqrt(2))
    assert solution.labels[1] != solution.labels[2]


def test_a_ball_may_lie_within_another(cpu):
    """The outer rows are of one colour, so the ball around them holds the third cluster too."""
    points = np.array([[-9.0], [-1], [1], [9]])
    wants = msr.Mergeable(lambda rows: (0 in rows) == (3 in rows))
    instance = Instance(points, 3, None, [wants], power=4)
    instance.check_optimal(instance.solve(), 9)


def test_only_parts_that_declare_it_run_on_overlapping_balls(cpu, heuristics_at_once):
    instance = make(0, "none", "random", n=200, k=12, d=2).at(2)
    instance.run(exact.search, max_nodes=30_000, log=(log := Log()))
    fitting = {cls.name for cls in exact.PARTS if Fits.OVERLAPPING in cls.fits}
    idle = {"moment bound", "repair"}  # in the plane, and without a start
    idle |= {"swaps", "disc bound"}  # at power 2
    idle |= {"annealing", "cluster bound", "subsets"}  # without constraints, and on many rows
    idle |= {"diving", "smoothed bound"}  # on few sites
    idle |= {"thinning", "shaking"}  # without outliers
    assert set(log.parts) - {"start"} == fitting - idle
    assert "chain bound" not in fitting


@pytest.mark.parametrize("kind", KINDS)
def test_the_backends_give_the_same_bits(kind, cpu, heuristics_at_once):
    for outliers, n, k in (0, 40, 3), (4, 46, 11):
        instance = at_some_power(make(1, kind, LAYOUTS[KINDS.index(kind) % 3], outliers, n=n, k=k))
        found = [bits(instance.solve(backend=name, max_nodes=500)) for name in (cpu, "numpy")]
        assert found[0] == found[1]


def test_a_ball_of_one_point_holds_what_the_largest_radius_pays_for(cpu):
    instance = make(56, "none", "groups", 2, n=50, k=11, d=2).at(math.inf)
    found = [bits(instance.solve(backend=name, max_nodes=400)) for name in (cpu, "numpy")]
    assert found[0] == found[1]


def test_the_heuristics_find_thirty_groups_long_before_the_tree(cpu):
    rng = np.random.RandomState(0)
    groups = np.arange(900) % 30
    points = np.column_stack(np.divmod(groups, 6)) + rng.uniform(-0.3, 0.3, (900, 2))
    labels = msr.solve(points, 30, power=4, max_nodes=30_000).labels
    assert len(set(zip(groups, labels, strict=True))) == 30


def test_a_good_clustering_comes_before_a_long_proof(cpu):
    rng = np.random.RandomState(0)
    points = rng.rand(4, 40)[np.arange(1200) % 4] + 0.02 * rng.randn(1200, 40)
    points[:150] = rng.rand(150, 40)
    found = Instance(points, 4, outliers=150, power=4).solve(backend=cpu, max_nodes=60_000)
    assert (found.labels[:150] < 0).all()
    assert len(set(zip(found.labels[150:], np.arange(150, 1200) % 4, strict=True))) == 4
