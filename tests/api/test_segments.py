"""Balanced, fair and compact clusters, as an analyst asks for them."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from instances import KINDS, Instance, at_some_power, bits, capped, make
from sklearn.exceptions import ConvergenceWarning

import gpu_msr as msr
from gpu_msr.sklearn import MinSumRadii

LIMITS = {"time_limit": None, "max_nodes": 3000}


def heavy_tailed(n=400, seed=0):
    rng = np.random.RandomState(seed)
    points = np.column_stack([rng.standard_t(3, n), 3 * (rng.rand(n) < 0.5) + rng.randn(n) / 4])
    colors = (rng.rand(n) < 0.3 + 0.3 * (points[:, 0] > 1)).astype(int)
    return Instance(points, 4, colors, [msr.Proportional(0.2), msr.MinSize(n // 8)], power=4)


def scatter(points, labels):
    return sum(points[labels == j].var(0).sum() * (labels == j).sum() for j in set(labels) - {-1})


def test_compact_clusters_are_valid_and_within_the_budget(cpu):
    made = [make(seed, kind, "random", seed % 3, n=9) for seed, kind in enumerate(KINDS)]
    gained = 0
    for instance in [*made, *map(at_some_power, made), *map(capped, made)]:
        if (best := instance.optimum()) == math.inf:
            continue
        plain, found = instance.solve(), instance.solve(compact=0.3)
        instance.check(found)
        assert found.lower_bound <= best * (1 + 1e-12)
        assert found.least_cost == pytest.approx(best, 1e-4)
        assert found.cost <= 1.3 * found.least_cost
        assert found.status == ("optimal" if found.gap <= 1e-4 else "compacted")
        before, after = (scatter(instance.points, one.labels) for one in (plain, found))
        assert after <= before * (1 + 1e-9)
        gained += after < 0.99 * before
    assert gained > 10


def test_a_larger_budget_buys_more(cpu):
    instance = heavy_tailed(seed=1)
    found = [instance.solve(compact=rise, **LIMITS) for rise in (None, 0, "30%")]
    plain, free, paid = (scatter(instance.points, one.labels) for one in found)
    assert paid < 0.9 * plain and paid < free <= plain
    assert found[0].least_cost is None and found[1].cost == pytest.approx(found[0].cost)


def test_a_checkpoint_keeps_the_cheapest_clustering_and_not_the_compact_one(tmp_path, cpu):
    instance = heavy_tailed(60)
    found = instance.solve(compact=0.5, checkpoint=tmp_path / "c", **LIMITS)
    assert found.cost > 1.01 * found.least_cost
    later = instance.solve(checkpoint=tmp_path / "c", time_limit=None, max_nodes=1)
    assert later.cost <= found.least_cost * (1 + 1e-9)
    warm = instance.solve(init=later.labels, compact=0.5, **LIMITS)
    assert warm.least_cost <= later.cost * (1 + 1e-9) < warm.cost <= 1.5 * warm.least_cost


@pytest.mark.parametrize("rise", [-0.1, math.inf, "much", "-5%", True])
def test_other_budgets_are_refused(rise):
    with pytest.raises(msr.InputError, match="compact"):
        msr.solve([[0], [1]], 1, compact=rise)


def test_percentages_are_rounded_towards_the_stricter_side(cpu):
    def solve(least, most, outliers):
        sizes = [msr.MinSize(least), msr.MaxSize(most)]
        return bits(msr.solve(points, 4, constraints=sizes, outliers=outliers, **LIMITS))

    points = heavy_tailed(30).points
    assert solve("15%", "35%", "5%") == solve(5, 10, 1) != solve(4, 11, 2)
    for bad in "0%", "101%", "5", 0.05:
        with pytest.raises(msr.InputError, match="min size"):
            msr.MinSize(bad)


def test_spare_clusters_are_used_at_power_inf(cpu):
    """Two far rows fix the cost, and leave the others free."""
    points = np.append(np.random.RandomState(0).rand(200, 2), [[9, 9], [-9, -9]], axis=0)
    found = msr.solve(points, 4, power=math.inf, constraints=[msr.MinSize(20)], **LIMITS)
    assert len(found.radii) == 4


@pytest.mark.filterwarnings("ignore", category=ConvergenceWarning)
@pytest.mark.parametrize("rise", [None, 0.15])
def test_new_rows_are_assigned_fairly(rise, cpu):
    old, new = heavy_tailed(), heavy_tailed(seed=1)
    new.colors[new.points[:, 0] > 1] = 1  # so that nearest centres are not fair by chance
    new.colors[new.points[:, 0] < -1] = 0
    model = MinSumRadii(4, constraints=old.constraints, power=4, compact=rise, **LIMITS)
    model.fit(old.points, sensitive_features=old.colors)
    assert (model.predict(old.points, old.colors) == model.labels_).mean() > 0.95
    share = old.colors.mean()

    def is_valid(labels):
        shares = [new.colors[labels == j].mean() for j in range(4) if (labels == j).sum() >= 50]
        low, high = max(0.8 * share, 1 - (1 - share) / 0.8), min(share / 0.8, 0.2 + 0.8 * share)
        return len(shares) == 4 and low - 1e-12 <= min(shares) <= max(shares) <= high + 1e-12

    assert is_valid(model.predict(new.points, new.colors))
    assert not is_valid(model.predict(new.points))
    with pytest.raises(msr.InfeasibleError, match="among all of them"):
        model.predict(new.points[:5], [0] * 5)
    with pytest.raises(msr.InputError, match="has not seen the colour 2"):
        model.predict(new.points[:2], [0, 2])


def test_the_estimator_warns_of_a_lopsided_result_and_its_cure_works(cpu):
    points = np.append(np.random.RandomState(0).rand(60, 1), [[30], [60]], axis=0)
    with pytest.warns(UserWarning, match='60 of the 62 rows.*MinSize\\("10%"\\)'):
        MinSumRadii(3).fit(points)
    cured = MinSumRadii(3, power=4, constraints=[msr.MinSize("10%")], compact=0.15).fit(points)
    assert np.bincount(cured.labels_).min() >= 7


def test_the_command_stores_verifies_and_sweeps_compact_results(cli, cpu):
    np.savetxt("t.txt", heavy_tailed(40).points)
    flags = "t.txt -k 3 --power 2 --min-size 20% --time-limit inf"
    said = " ".join(cli(f"solve {flags} --compact 40% --out r.json").stdout.split())
    assert "Status compacted" in said and "of the variance is left" in said
    assert "OK" in cli("verify t.txt r.json").stdout
    result = json.loads(Path("r.json").read_text())
    lies = {
        "not between the lower bound": {"least_cost": result["cost"] * 2},
        "more than 0.1% above": {"options": result["options"] | {"compact": 0.001}},
        "least cost is not proved": {"least_cost": result["cost"] * 0.999},
        "given together": {"least_cost": None},
    }
    for cause, lie in lies.items():
        Path("lie.json").write_text(json.dumps(result | lie))
        assert cause in cli("verify t.txt lie.json", 1).stdout
    rows = json.loads(cli(f"sweep {flags} --compact 0,40% --max-size 40,15 --json").stdout)
    free, paid, capped_free, _ = (row["cost"] for row in rows)
    assert free == pytest.approx(result["least_cost"], 1e-4)
    assert free < paid and free < capped_free


def test_the_summary_says_what_a_segment_is(cli):
    rows = [f"{691000 + x},{5334000 + y}" for x, y in [(0.1, 0.1), (0.2, 0.1), (0.9, 0.1)]]
    Path("t.csv").write_text("\n".join(["east,north", *rows]))
    said = " ".join(cli("solve t.csv -k 1").stdout.split())
    assert "691000.5, 5334000.1" in said and "median east north 0 691000.2 5334000.1" in said
