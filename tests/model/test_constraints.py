"""Constraints are decided exactly."""

from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest

import gpu_msr as msr
from cpu_reference.propagation.shares import column_admits
from gpu_msr._model.inputs import Colors
from gpu_msr._model.rules import Rules, _at_least

TWO_GROUPS = np.array([0, 1, 2, 3, 4, 100, 101, 102, 103, 104.0])


def test_a_share_is_read_as_written():
    colors = list("abbbbaaaab")  # 1/5 and 4/5 of a
    for share, clusters in [
        (0.2, 2),
        (np.float32(0.2), 2),
        (Fraction(1, 5), 2),
        (0.20000000000000004, 1),
    ]:
        bounds = msr.ColorBounds({"a": (share, 0.8)})
        assert len(msr.solve(TWO_GROUPS, 2, colors=colors, constraints=[bounds]).radii) >= clusters
        assert (msr.solve(TWO_GROUPS, 2, colors=colors, constraints=[bounds]).cost == 4) == (
            clusters == 2
        )


def test_shares_are_rounded_to_what_a_cluster_can_have():
    rng = np.random.RandomState(0)
    for n in range(1, 25):
        possible = sorted({Fraction(a, b) for b in range(1, n + 1) for a in range(b + 1)})
        for share in [Fraction(0), Fraction(1), Fraction(1, 10**20), *map(Fraction, rng.rand(20))]:
            assert _at_least(share, n) == next(f for f in possible if f >= share)


@pytest.mark.parametrize("seed", range(12))
def test_the_count_test_refutes_only_the_impossible(seed):
    rng = np.random.RandomState(seed)
    colors = np.repeat([0, 1, 2], rng.randint(1, 4, 3) * 4)
    constraint = [msr.ExactFairness(), msr.Proportional(0.15), msr.MaxShare(0.45)][seed % 3]
    rules = Rules(
        [constraint, msr.MinSize(1 + seed)],
        Colors(colors, len(colors)).columns,
        len(colors),
    )
    possible = rng.randint(0, rules.counts_of(slice(None)) + 1, (150, 3))
    forced = rng.randint(0, possible + 1)
    with np.errstate(all="ignore"):
        admitted = column_admits(
            rules.table(), forced, possible, np.zeros(150), np.full(150, 1.0 + seed), np.inf
        )
    for low, high, verdict in zip(forced, possible, admitted, strict=True):
        between = np.array(list(product(*map(range, low, high + 1))))
        assert verdict == (rules.counts_pass(between) & between.any(1)).any()


def test_an_outlier_may_lie_inside_a_ball():
    solution = msr.solve(
        [0, 1, 1, 1, 2], 1, colors=list("aabab"), constraints=msr.EqualColors(), outliers=1
    )
    assert solution.cost == 0.5
    solution = msr.solve(
        [0, 0, 1, 2, 2],
        1,
        colors=list("ababa"),
        constraints=[msr.EqualColors(), msr.MinSize(4)],
        outliers=1,
    )
    assert (solution.cost, (solution.labels < 0).sum()) == (1, 1)


def test_as_many_outliers_as_rows_cost_nothing():
    assert msr.solve([0, 5], 1, constraints=[msr.MinSize(2)], outliers=2).cost == 0
    assert msr.solve([0, 5], 1, constraints=[msr.MinSize(3)], outliers=2).labels.tolist() == [
        -1,
        -1,
    ]


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        np.array,
        pd.Series,
        pd.Categorical,
        lambda c: pd.DataFrame({"c": c}),
        lambda c: {"c": c},
        lambda c: [None if x == "a" else 1.5 for x in c],
        lambda c: [1 if x == "a" else "1" for x in c],
        lambda c: [(x, "same") for x in c],
    ],
)
def test_colours_hold_any_labels(wrap):
    colors = wrap(list("aabbbbbaaa"))
    assert msr.solve(TWO_GROUPS, 2, colors=colors, constraints=[msr.Proportional(0.2)]).cost == 4
    assert msr.solve(TWO_GROUPS, 2, colors=colors, constraints=[msr.Proportional(0.1)]).cost > 50


def test_an_impossible_constraint_names_the_colour_and_the_figures():
    with pytest.raises(msr.InfeasibleError) as caught:
        msr.solve(
            TWO_GROUPS,
            2,
            colors={"sex": list("mmmmmmmfff")},
            constraints=[msr.MaxShare(0.6)],
            outliers=2,
        )
    assert (
        "colour 'm' of sex has 7 of 10 rows (70.00%), outside its range of 0.00% to 60.00%"
        in str(caught.value)
    )
    assert "even with 2 outliers" in str(caught.value)
