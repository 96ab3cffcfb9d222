"""The warm start."""

import json
import math

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, at_some_power, awkward, make

import gpu_msr as msr
from gpu_msr._backends import open_backend
from gpu_msr._device.enclosing import Encloser, balls_at_any_scale
from gpu_msr._tools.examples import groups

POINTS = [[0, 0], [2, 0], [1, 1], [10, 0], [12, 0], [11, 1]]


@pytest.mark.parametrize("kind", KINDS)
def test_any_start_leads_to_the_optimum_and_a_valid_one_is_never_lost(kind, cpu):
    rng = np.random.RandomState(0)
    for seed, layout in enumerate(LAYOUTS * 2):
        instance = make(seed, kind, layout, seed % 3, n=6 if seed % 2 else 9)
        instance = at_some_power(instance) if seed % 2 else instance
        if (best := instance.optimum()) == math.inf:
            continue
        found = instance.solve(init=rng.randint(-1, instance.k + 2, len(instance.points)))
        instance.check_optimal(found, best)
        for limit in {"max_nodes": 1}, {"time_limit": 1e-9}:
            again = instance.solve(init=found.labels, **limit)
            instance.check(again)
            assert again.init_valid
            assert again.cost <= again.init_cost == pytest.approx(found.cost, 1e-9)
            assert again.lower_bound <= best * (1 + 1e-12)


def test_starts_on_awkward_input(cpu):
    for seed in range(80):
        instance, rng = awkward(seed), np.random.RandomState(seed)
        if (best := instance.optimum()) < math.inf:
            labels = rng.randint(-1, 3, len(instance.points))
            found = instance.solve(init=labels)
            clusters = [np.flatnonzero(labels == j) for j in set(labels) - {-1}]
            fits = len(clusters) <= instance.k and (labels < 0).sum() <= instance.outliers
            assert found.init_valid == (fits and all(map(instance.valid, clusters)))
            assert found.lower_bound <= best * (1 + 1e-12)
            assert found.cost <= found.init_cost * (1 + 1e-9) or not found.init_valid


@pytest.mark.parametrize("power", [1, 4])
def test_a_repair_keeps_what_is_good_in_a_start(power, cpu, caplog, monkeypatch):
    """The start has every group in 30 pieces, of which some are unfair, and too many outliers."""
    monkeypatch.setattr("gpu_msr._search.heuristics.linkage.Cuts.offer_best_cut", lambda *_: None)
    rng, group = np.random.RandomState(0), np.arange(900) % 3
    points = 100 * np.eye(3)[group] + rng.randn(900, 3)
    instance = Instance(points, 3, rng.randint(2, size=900), [msr.Proportional(0.3)], 2, power)
    start = np.where(np.arange(900) < 9, -1, 30 * group + rng.randint(30, size=900))
    found = instance.solve(init=start, max_nodes=1)
    instance.check(found)
    assert (found.init_valid, len(found.radii)) == (False, 3)
    assert found.cost < 15 < instance.solve(max_nodes=1).cost
    assert "the start is not valid, and is repaired: it has 90 clusters, but k is 3" in caplog.text


def test_the_optimum_as_a_start_does_not_make_the_search_crawl(cpu):
    rng = np.random.default_rng(2)
    colors, points = rng.integers(2, size=5000), np.random.default_rng(2).standard_t(3, (5000, 3))
    instance = Instance(points, 4, colors, [msr.Proportional(0.2)], power=4)
    cold = instance.solve()
    assert instance.solve(init=cold.labels).nodes < 2 * cold.nodes


@pytest.mark.parametrize(
    "init", [[*"aaabb", None], [7.0, 7, 7, 3, 3, math.nan], np.array([[5, 5, 5, 0, 0, -2]]).T]
)
def test_labels_of_any_kind(init):
    found = msr.solve(POINTS, 2, outliers=1, init=init)
    assert (found.init_valid, found.init_cost) == (True, 2)
    assert (msr.solve(POINTS, 2).init_cost, msr.solve(POINTS, 2).init_valid) == (None, None)


@pytest.mark.parametrize(
    ("init", "cause"),
    [
        ([0, 1], "6 points, but 2 labels"),
        (POINTS, "one label for each row"),
        ("k-means++", "one label"),
    ],
)
def test_bad_labels(init, cause):
    with pytest.raises(msr.InputError, match=cause):
        msr.solve(POINTS, 2, init=init)


def test_the_estimator():
    from gpu_msr.sklearn import MinSumRadii

    points = groups(300, 2, 4, 0.1, 0).points
    first = MinSumRadii(4, power=4).fit(points)
    with pytest.warns(match="node_limit"):
        second = MinSumRadii(4, power=4, init=first.labels_, max_nodes=1).fit(points)
    assert second.inertia_ <= second.init_cost_ <= first.inertia_ * (1 + 1e-12)


def test_the_command_goes_on_from_its_own_labels(cli, tmp_path):
    rows = "".join(f"{x},{y},{i % 2},{'FM'[i % 2]}\n" for i, (x, y) in enumerate(POINTS))
    (tmp_path / "t").write_text("x,y,mine,sex\n" + rows + "5,,0,F\n")
    solve = "-k 2 --drop-missing --color sex"
    text = " ".join(cli(f"solve t {solve} --init mine --labels l.csv").stdout.split())
    assert "The start costs 10.52769, which is 426.4% above the lower bound. It is 426.4%" in text
    found = cli(f"solve t {solve} --balance 0.5 --init mine --out r.json")
    assert "note: the start is not valid" in found.stderr
    assert "but it is not valid" in " ".join(found.stdout.split())
    assert cli("verify t r.json").stdout.startswith("OK")
    again = json.loads(cli(f"solve l.csv {solve} --columns x,y --init cluster --json").stdout)
    assert (again["init_valid"], again["init_cost"]) == (True, 2)
    assert (
        "belongs to --method exact" in cli(f"solve t {solve} --init mine --method paper", 2).stderr
    )


def test_a_table_of_one_column_and_a_negative_zero_are_labels():
    import polars
    import pyarrow

    labels = [-0.0] * 3 + [1.0] * 3
    tables = polars.DataFrame({"a": labels}), pyarrow.table({"a": labels})
    for init in labels, np.array(labels), list(map(str, labels)), *tables:
        found = msr.solve(POINTS, 2, init=init)
        assert (found.init_valid, found.init_cost) == (True, 2)
    with pytest.raises(msr.InputError, match="one label for each row, not 2 columns"):
        msr.solve(POINTS, 2, init=polars.DataFrame({"a": labels, "b": labels}))


def test_the_cost_of_a_thousand_clusters_takes_few_passes(monkeypatch, cpu):
    """Their scales differ too widely for any one."""
    rng, passes, real = np.random.RandomState(0), [], Encloser.balls
    labels = rng.permutation(np.arange(5000) % 1000)
    points = rng.randn(5000) * 10.0 ** (labels % 7 * 40.0 - 200)
    monkeypatch.setattr(Encloser, "balls", lambda *args: passes.append(1) or real(*args))
    radii = balls_at_any_scale(open_backend(cpu), points[:, None], labels)[1]
    expected = [np.ptp(points[labels == j]) / 2 for j in range(1000)]
    assert radii == pytest.approx(expected, rel=1e-12, abs=0) and len(passes) < 20
    assert msr.solve(points, 2, init=labels).init_cost == pytest.approx(sum(expected))
