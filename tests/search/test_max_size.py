"""A max size is the one constraint that does not survive a merge."""

import math
from functools import partial

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, at_some_power, awkward, bits, capped, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._model import first_clustering
from gpu_msr._search import exact


def tiny(seed):
    kind = KINDS[seed % len(KINDS)] if seed % 2 else "none"
    made = make(seed, kind, LAYOUTS[seed // 3 % 3], seed // 5 % 3, n=6 + seed % 3)
    instance = capped(awkward(seed) if seed % 3 == 0 else made)
    return at_some_power(instance) if seed % 4 < 2 else instance


@pytest.mark.parametrize("parts", ["tree", "all"])
def test_it_equals_brute_force(parts, cpu, request, all_parts_at_once):
    """The tree alone has no good first guess to hide a false rule behind."""
    classes = exact.PARTS
    if parts == "tree":
        request.getfixturevalue("no_first_guess")
        classes = [exact.TreeBound]
    outcomes = set()
    for seed in range(150 if parts == "tree" else 50):
        instance, method = tiny(seed), partial(exact.search, classes=classes)
        if (best := instance.optimum()) == math.inf:
            with pytest.raises(msr.InfeasibleError):
                instance.run(method)
            outcomes.add("infeasible")
            continue
        found = instance.run(method, max_nodes=30_000)
        instance.check(found)
        assert found.lower_bound <= best * (1 + 1e-11)
        assert found.status == "optimal" or best < 1e-9 * abs(instance.points).max()
        outcomes.add(found.status)
    assert outcomes >= {"optimal", "infeasible"}


def test_balls_overlap_at_power_1(cpu):
    """Both outer rows must have one of the inner ones, and then two balls touch or overlap."""
    instance = Instance(np.array([[-5.0], [0], [0], [0], [0], [5]]), 2, None, [msr.MaxSize(3)])
    instance.check_optimal(instance.solve(), 5)
    copies = Instance(np.repeat([[0.0], [1]], [9, 3], axis=0), 3, None, [msr.MaxSize(4)])
    copies.check_optimal(copies.solve(), 0.5)


@pytest.mark.parametrize("power", [1, 2, math.inf])
def test_the_bound_holds_at_large_counts(power, cpu):
    """The heavy place fills two clusters and has 7 rows left, which must join the light one."""
    points = np.repeat([[0.0], [10], [11]], [100_007, 20_000, 20_000], axis=0)
    instance = Instance(points, 3, None, [msr.MaxSize(50_000)], 6, power)
    found = instance.solve(time_limit=None, max_nodes=3000)
    instance.check(found)
    assert found.lower_bound <= 5.5 and found.cost == pytest.approx(5.5)
    instance.outliers = 7
    assert instance.solve(time_limit=None, max_nodes=3000).cost == pytest.approx(0.5)


def test_the_backends_agree(cpu):
    instance = make(3, "proportional", "groups", 1, n=24, k=3).at(2)
    instance.constraints = [*instance.constraints, msr.MaxSize(10)]
    limits = {"time_limit": None, "max_nodes": 400}
    found = [bits(instance.solve(backend=backend, **limits)) for backend in (cpu, "numpy")]
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("k", "constraints", "cause"),
    [
        (3, [msr.MaxSize(3)], "3 clusters of at most 3 cannot hold the 10 rows"),
        (9, [msr.MaxSize(3), msr.MinSize(4)], "min size 4 is above the max size 3"),
        (9, [msr.MaxSize(4), msr.MinSize(4)], "cannot be parted into clusters of 4 to 4"),
        (9, [msr.MaxSize(4), msr.ExactFairness()], "at most 4 rows can have valid shares"),
        (9, [msr.MaxSize(4), msr.MaxShare(0.5)], "in the whole input"),
    ],
)
def test_limits_that_cannot_be_met_are_refused_with_the_cause(k, constraints, cause):
    with pytest.raises(msr.InfeasibleError, match=cause):
        msr.solve(np.arange(10.0)[:, None], k, colors=list("aaaaaabbbb"), constraints=constraints)


def test_an_undecided_start_is_not_called_infeasible(monkeypatch):
    def undecided(*args, **options):
        raise first_clustering.UndecidedError

    monkeypatch.setattr(first_clustering, "whole_solution", undecided)
    options = {"colors": list("ab") * 4, "constraints": [msr.MaxSize(4), msr.Proportional(0.2)]}
    with pytest.raises(msr.InputError, match="not known whether there is one") as caught:
        msr.solve(np.arange(8.0)[:, None], 2, **options)
    assert not isinstance(caught.value, msr.InfeasibleError)
    assert msr.solve(np.arange(8.0)[:, None], 2, init=[0, 0, 1, 1] * 2, **options).cost == 3


def test_what_must_merge_is_refused():
    points, most = np.arange(8.0)[:, None], msr.MaxSize(4)
    with pytest.raises(msr.InputError, match=r"paper's method.*no max size"):
        paper.solve(points, 2, constraints=[most])
    with pytest.raises(msr.InputError, match="MaxSize and Mergeable"):
        msr.solve(points, 2, constraints=[most, msr.Mergeable(len)])


def test_a_checkpoint_knows_its_max_size(tmp_path):
    solve = partial(msr.solve, np.arange(8.0)[:, None], 3, checkpoint=tmp_path / "c")
    assert solve(constraints=[msr.MaxSize(3)]).cost == solve(constraints=[msr.MaxSize("40%")]).cost
    with pytest.raises(msr.InputError, match="a max size of 3, not no max size"):
        solve()
