"""What a user gets from `power`."""

import math
from fractions import Fraction

import numpy as np
import pytest
from instances import LAYOUTS, POWERS, Instance, bits, make

import gpu_msr as msr
from gpu_msr.sklearn import MinSumRadii

LINE = [0, 6, 7, 15]


@pytest.mark.parametrize(("power", "cost"), [(1, 3.5), (2, 3.5), (32, 3.5), (math.inf, 3.5)])
def test_the_cost_is_the_norm_of_the_radii(power, cost):
    assert msr.solve(LINE, 2, power=power).cost == cost
    found = msr.solve([0, 6, 100, 108], 2, power=power)
    assert (found.power, found.radii.tolist()) == (power, [3, 4])
    assert found.cost == pytest.approx(np.linalg.norm([3, 4], power))


@pytest.mark.parametrize("power", [0.5, 1.25, 32.5, -1, 0, math.nan, -math.inf, "4", None, True])
def test_other_powers_are_refused(power):
    with pytest.raises(msr.InputError, match="power must be"):
        msr.solve(LINE, 2, power=power)


def test_any_kind_of_number_will_do():
    found = [msr.solve(LINE, 2, power=p) for p in (2.5, np.float32(2.5), Fraction(5, 2))]
    assert all(bits(one) == bits(found[0]) and one.power == 2.5 for one in found)


@pytest.mark.parametrize("scale", [1e-300, 1e-30, 1e30, 1e299])
@pytest.mark.parametrize("power", [1.5, 32, math.inf])
def test_nothing_overflows(power, scale):
    instance = make(0, "balance", "random", 1, n=9, k=3, d=2).at(power)
    best = instance.optimum()
    instance.points = instance.points * scale
    instance.check_optimal(instance.solve(), best * scale)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("power", sorted(set(POWERS)))
def test_rows_go_to_the_nearest_centre_that_holds_them_as_in_predict(power):
    shared = 0
    for seed, layout in enumerate(LAYOUTS):
        points = make(seed, "none", layout, n=300, d=2).points
        model = MinSumRadii(5, power=power, outliers=seed, max_nodes=3000).fit(points)
        far, kept = model.transform(points), model.labels_ >= 0
        holders = np.where(far <= model.cluster_radii_ * (1 + 1e-14), far, np.inf)[kept]
        assert far[kept, model.labels_[kept]] == pytest.approx(holders.min(1), 1e-9)
        assert (model.predict(points)[kept] == model.labels_[kept]).all()
        assert model.score(points) == pytest.approx(-model.inertia_)
        assert model.inertia_ == pytest.approx(np.linalg.norm(model.cluster_radii_, power))
        shared += ((holders < np.inf).sum(1) > 1).sum()
    assert shared


def test_under_a_constraint_only_as_many_rows_go_farther_as_must():
    """The balls are [0, 10] and [6, 16], and the right one needs the a at 6 or 7 for its b's."""
    instance = Instance(
        np.c_[[0.0, 5, 6, 10, 15, 16]], 2, list("ababba"), [msr.Balance(0.5)], power=8
    )
    instance.check_optimal(found := instance.solve(), instance.optimum())
    assert found.labels.tolist() == [0, 0, 0, 1, 1, 1]


def test_at_infinity_the_smaller_balls_are_tightened_too():
    """The far pair sets the cost, at which one ball could hold the two near groups."""
    rng = np.random.RandomState(0)
    near = np.repeat([[0.0, 0], [5, 0]], 20, axis=0) + rng.uniform(-0.5, 0.5, (40, 2))
    found = msr.solve(
        np.vstack([near, [[100, 0], [120, 0]]]), 3, power=math.inf, constraints=msr.MinSize(2)
    )
    assert found.cost == 10
    assert np.sort(found.radii)[:2].max() < 0.8 and len(found.radii) == 3
