"""The choice of rows to drop is the least one, and is found quickly."""

import sys
from itertools import combinations

import numpy as np
import pytest
from instances import Instance

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._base import highs as _highs
from gpu_msr._base.clock import Clock
from gpu_msr._base.integer import search as branching
from gpu_msr._model import drops
from gpu_msr._model.options import Options
from gpu_msr._model.problem import pose
from gpu_msr._model.trimming import trim


def many_columns(seed, n=500, outliers=100):
    rng = np.random.RandomState(seed)
    return Instance(rng.rand(n, 2), 1, rng.randint(5, size=(n, 3)), [msr.EqualColors()], outliers)


@pytest.mark.parametrize("seed", range(4))
def test_trimming_drops_the_fewest_rows(seed):
    rng, n = np.random.RandomState(seed), 9
    for _ in range(25):
        colors = rng.randint(rng.randint(2, 4), size=(n, rng.randint(1, 4)))
        share = [msr.EqualColors(), msr.MaxShare(0.6), msr.Proportional(0.2)][rng.randint(3)]
        instance = Instance(np.zeros(n), 1, colors, [share, msr.MinSize(rng.randint(1, 6))])
        rows, spare = np.flatnonzero(rng.rand(n) < 0.9), rng.randint(n)
        sizes = range(len(rows), max(len(rows) - spare, 1) - 1, -1)
        valid = (s for s in sizes if any(map(instance.valid, combinations(rows, s))))
        rules = pose(instance.points, colors, Options(1, instance.constraints)).rules
        labels = np.where(np.isin(np.arange(n), rows), 0, -1)
        trimmed = trim(rules, labels, spare + n - len(rows), Clock())
        assert next(valid, None) == (None if trimmed is None else (trimmed == 0).sum())
        assert trimmed is None or instance.valid(np.flatnonzero(trimmed == 0))


@pytest.mark.parametrize("solver", [msr.solve, paper.solve])
@pytest.mark.parametrize("predicate", [[], [msr.Mergeable(lambda rows: 0 in rows)]])
def test_many_columns_and_outliers_are_feasible(solver, predicate):
    instance = many_columns(1)
    instance.constraints += predicate
    instance.check(instance.solve(solver, time_limit=2 if predicate else 1e-9))


def test_many_columns_and_too_few_outliers_are_infeasible():
    with pytest.raises(msr.InfeasibleError):
        many_columns(1, outliers=20).solve()


def test_highs_is_shared_with_the_callers_own_use_of_it():
    import highspy

    def their_run():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run()

    ours = _highs.Programme(np.ones(1), (0, 9), np.ones((1, 1)), (2, 3))
    for _ in range(2):
        assert _highs.minimise(ours, Clock()).values == [2]
        assert their_run() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


def test_no_lie_of_highs_changes_how_many_rows_are_dropped(monkeypatch, highs_lies):
    monkeypatch.setattr(drops, "_greedy_choice", lambda rules, kinds, size: kinds.sizes)
    expected = many_columns(1).solve(max_nodes=1)
    highs_lies(0.5)
    assert (many_columns(1).solve(max_nodes=1).labels < 0).sum() == (expected.labels < 0).sum()


def test_an_undecided_choice_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(drops, "_greedy_choice", lambda rules, kinds, size: kinds.sizes)
    monkeypatch.setattr(branching, "THOROUGH_NODES", 0)
    with pytest.raises(msr.InputError, match="not proved that there is none") as caught:
        many_columns(1).solve()
    assert not isinstance(caught.value, msr.InfeasibleError)


def test_rows_that_were_added_to_a_valid_cluster_can_be_dropped_among_a_million():
    rng = np.random.RandomState(0)
    for _ in range(4):
        even = rng.permutation(np.arange(10**6 + 2) % 3), rng.permutation(np.arange(10**6 + 2) % 3)
        colors = np.vstack([np.transpose(even), rng.randint(3, size=(40, 2))])
        rules = pose(np.zeros(len(colors)), colors, Options(1, msr.EqualColors())).rules
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(drops, "_greedy_choice", lambda rules, kinds, size: kinds.sizes)
            kept = colors[trim(rules, np.zeros(len(colors), np.int8), 40, Clock()) == 0]
        assert len(kept) > 10**6 and len({*np.bincount(kept[:, 0]), *np.bincount(kept[:, 1])}) == 1


@pytest.mark.parametrize("seed", range(5))
def test_no_wrong_optimum_of_highs_rules_out_a_size(seed, monkeypatch):
    def wrong(programme, clock):
        answer = _highs.minimise(programme, clock)
        duals = answer.duals * rng.uniform(0, 2, len(answer.duals)) + rng.randn(len(answer.duals))
        return answer._replace(values=answer.values / 2, duals=duals)

    instance, rng = many_columns(seed), np.random.RandomState(seed)
    rules = pose(instance.points, instance.colors, Options(1, instance.constraints)).rules
    kinds = drops.Kinds.of(rules, np.arange(500), Clock())
    largest = 500 - next(drops.valid_drops(rules, kinds, 500, Clock(), True)).sum()
    assert largest <= drops._largest_fractional_size(rules, kinds, Clock()) < largest + 10
    monkeypatch.setattr(drops, "minimise", wrong)
    assert largest <= drops._largest_fractional_size(rules, kinds, Clock())


def test_without_highs_only_what_needs_it_is_lost(monkeypatch, cpu):
    monkeypatch.setitem(sys.modules, "highspy", None)
    noisy = Instance(np.random.RandomState(0).rand(500, 2), 4, outliers=40)
    with pytest.warns(
        msr.BackendWarning, match="without the Lagrangian bound: HiGHS does not load"
    ):
        found = noisy.solve(time_limit=None, max_nodes=300_000)
    noisy.check(found)
    assert found.status == "node_limit" and found.lower_bound > 0
    monkeypatch.setattr(drops, "_greedy_choice", lambda rules, kinds, size: kinds.sizes)
    with pytest.raises(msr.BackendError, match=r"integer programme, but HiGHS.*OR-Tools"):
        many_columns(1).solve()
