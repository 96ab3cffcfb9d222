"""A few places with very many rows each, where a float is too coarse to tell one row."""

import numpy as np
import pytest
from instances import KINDS, Instance, at_some_power, make, planted

import gpu_msr as msr
from cpu_reference.brute_force import subset_radii
from gpu_msr._base.clock import Clock
from gpu_msr._base.integer import search as branching
from gpu_msr._model.options import Options
from gpu_msr._model.problem import pose
from gpu_msr._model.sharing import Overlap, shared

pytestmark = pytest.mark.usefixtures("cpu")


def cost_of(instance, labels):
    places = instance.points[np.flatnonzero(np.diff(instance.points, axis=0, prepend=-1).any(1))]
    places, own = np.unique(places, axis=0), (labels == j for j in range(labels.max() + 1))
    held = ([p for p in places if (instance.points[rows] == p).all(1).any()] for rows in own)
    return instance.cost_of(np.array([subset_radii(np.array(points))[-1] for points in held]))


def test_a_sharing_that_highs_calls_infeasible():
    counts = [[20647, 7732, 685], [7895, 632, 0], [17416, 1395, 15877], [16016, 15708, 1075]]
    places, colors = (np.repeat(x, np.ravel(counts)) for x in np.indices((4, 3)).reshape(2, -1))
    points = np.array([0.0, 19, 21, 40])[places, None]
    found = Instance(points, 2, colors, [msr.ExactFairness()], power=2).solve()
    assert (found.status, found.cost) == ("optimal", pytest.approx(10.5 * 2**0.5))
    assert found.lower_bound <= found.cost


@pytest.mark.parametrize(
    ("rows", "seeds"), [(10**4, range(30)), (10**5, range(30, 48)), (10**6, [48, 49]), (10**7, [1])]
)
def test_no_bound_is_above_a_planted_clustering(rows, seeds):
    proved = 0
    for seed in seeds:
        constraint = "exact" if rows > 10**5 else ["exact", "near", "sized"][seed % 3]
        mixed = {"columns": 1 + (seed % 5 == 0), "outliers": 3 * (seed % 7 == 2)}
        instance, labels = planted(seed, rows, constraint, **mixed)
        found, cost = instance.solve(time_limit=None, max_nodes=3000), cost_of(instance, labels)
        assert found.lower_bound <= cost * (1 + 1e-12)
        proved += found.status == "optimal"
    assert proved >= 0.9 * len(seeds)


@pytest.mark.parametrize("constraint", ["exact", "near", "sized"])
def test_the_balls_of_a_planted_clustering_can_share_their_rows(constraint):
    for seed in range(25):
        instance, labels = planted(seed, 10**5, constraint, columns=1 + (seed % 4 == 0))
        points, k = instance.points, instance.k
        rules = pose(points, instance.colors, Options(k, instance.constraints, power=2)).rules
        place = (points @ [1, 50][: points.shape[1]]).astype(int)
        holding = np.zeros(2500, np.uint64)
        np.bitwise_or.at(holding, place, (1 << labels).astype(np.uint64))
        first = np.log2(holding[place] & -holding[place]).astype(np.int8)
        overlap = Overlap(points, points[:k], holding[place], first)
        found = shared(rules, overlap, 0, Clock())
        assert (holding[place] >> found.astype(np.uint64) & 1).all()
        assert rules.counts_pass(rules.counts_by_cluster(found)).all()


def test_a_lying_highs_costs_at_most_the_proof(highs_lies, monkeypatch, no_first_guess):
    highs_lies(1)
    for name in ("THOROUGH_NODES", "HASTY_NODES"):
        monkeypatch.setattr(branching, name, 3)
    monkeypatch.setattr(branching, "NODES_PER_LEADING", 0)
    statuses = set()
    for seed in range(16):
        instance, labels = planted(seed, 10**4, "near")
        found = instance.solve(time_limit=None, max_nodes=3000)
        assert found.lower_bound <= cost_of(instance, labels) * (1 + 1e-12)
        statuses.add(found.status)
    assert "precision_limit" in statuses


@pytest.mark.parametrize("kind", [kind for kind in KINDS[1:] if kind != "mergeable"])
def test_with_few_rows_it_costs_nothing(kind, highs_lies, no_first_guess):
    highs_lies(0.7)
    for seed in range(4):
        instance = make(seed, kind, "lattice", seed % 3, n=8)
        instance = at_some_power(instance) if seed else instance
        if (best := instance.optimum()) < np.inf:
            instance.check_optimal(instance.solve(), best)
