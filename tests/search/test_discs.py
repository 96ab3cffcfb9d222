"""The disc bound and its two halves, each against brute force."""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from instances import Instance

from cpu_reference.brute_force import subset_radii
from gpu_msr._base import highs
from gpu_msr._base.clock import Clock
from gpu_msr._search import exact
from gpu_msr._search.bounds.discs import bound, discs, set_cover

ALONE = partial(exact.search, classes=[exact.DiscBound])


@pytest.fixture
def run():
    nodes = []
    return SimpleNamespace(
        spend=lambda _: None, count_nodes=nodes.append, clock=Clock(math.inf), nodes=nodes
    )


def answer_of(search):
    try:
        while True:
            next(search)
    except StopIteration as end:
        return end.value


def fewest(holds):
    """Breadth first, over the elements that are covered."""
    masks, reached, count = (holds @ (1 << np.arange(holds.shape[1]))).tolist(), {0}, 0
    while (1 << holds.shape[1]) - 1 not in reached:
        reached, count = {old | new for old in reached for new in masks}, count + 1
    return count


@pytest.mark.parametrize("lies", [False, True])
def test_the_fewest_sets_are_found_and_fewer_are_refuted(lies, run, monkeypatch):
    rng = np.random.RandomState(0)

    def liar(programme, clock, **_):
        sets, elements = programme.columns.shape
        return highs.Answer(rng.rand() < 0.8, rng.randn(sets), rng.randn(elements), None)

    monkeypatch.setattr(set_cover, "_AT_ONCE", 4)
    monkeypatch.setattr(set_cover, "minimise", liar if lies else highs.minimise)
    for _ in range(120):
        holds = rng.rand(rng.randint(8, 30), 12) < rng.uniform(0.15, 0.5)
        if rng.rand() < 0.5:  # in two components
            holds[::2, :6] = holds[1::2, 6:] = False
        holds = np.vstack([holds, np.eye(12, dtype=bool)])
        search = partial(set_cover.cover, run, holds, np.arange(len(holds)))
        found = answer_of(search(least := fewest(holds)))
        assert len(found) == least and holds[found].any(0).all()
        assert answer_of(search(least - 1)) is None
    assert len(run.nodes) > 100


def awkward_points(rng, n):
    points = rng.randint(4, size=(n, 2)) if rng.rand() < 0.5 else rng.randn(n, 2)
    points = points + rng.choice([0, 1e-13]) * rng.randn(n, 2)
    return (points + rng.choice([0, 1e3])) * rng.choice([1, 0.1, 1e-100, 1e100])


def test_a_disc_holds_each_subset_that_fits_and_no_other(run):
    """Each radius is that of some subset, which then fits with no room to spare."""
    rng, members = np.random.RandomState(0), np.arange(1 << 7)[:, None] >> np.arange(7) & 1
    for _ in range(60):
        points = awkward_points(rng, 7)
        unit = np.ldexp(1.0, np.frexp(np.ptp(points))[1])
        radii = subset_radii((points - points[0]) / unit) * unit
        for radius in rng.choice(radii[radii > 1e-6 * unit], 4):
            holds = np.vstack([discs.discs_through(run, points, i, radius)[1] for i in range(7)])
            is_held = (members @ ~holds.T == 0).any(1)
            assert is_held[radii <= radius].all() and not is_held[radii > radius * 1.00001].any()


def test_it_proves_the_optimum_alone(no_first_guess, cpu, monkeypatch):
    monkeypatch.setattr(bound, "SITES_PER_BALL", 1)
    rng = np.random.RandomState(1)
    for _ in range(25):
        instance = Instance(awkward_points(rng, 9), rng.randint(2, 5), power=math.inf)
        instance.check_optimal(instance.run(ALONE), instance.optimum())


@pytest.mark.parametrize(("n", "k"), [(60, 12), (100_000, 4)])
def test_it_agrees_with_the_tree(n, k, cpu):
    instance = Instance(np.random.RandomState(2).randn(n, 2), k, power=math.inf)
    by_discs, by_tree = instance.run(ALONE), instance.solve()
    assert by_discs.status == by_tree.status == "optimal"
    assert by_discs.lower_bound <= by_tree.cost and by_tree.lower_bound <= by_discs.cost
