"""The schedule, on parts that only pretend to work."""

import json
import math
from collections import Counter
from types import SimpleNamespace

import pytest

from gpu_msr._search import schedule
from gpu_msr._search.history import STALLED, History
from gpu_msr._search.part import Bound, Part, Wants
from gpu_msr._search.schedule import HEAD_START, PATIENCE, SIDE_WEIGHT, Schedule

TURN = 2e7


class Fake(Part):
    wants = Wants.SHARE

    def __init__(self, name, wants=Wants.SHARE, turns=math.inf):
        self.name, self.wants, self.effort, self._length = name, wants, 0.0, turns * TURN

    def take_turn(self):
        self.effort += TURN
        self.finished = self.effort >= self._length


class FakeBound(Fake, Bound):
    """`curve` gives what remains after some effort."""

    def __init__(self, name, curve):
        super().__init__(name)
        self._curve = curve

    def remaining(self):
        return min(max(self._curve(self.effort), 0), 1)


def steady(end):
    """Each doubling closes as much, as in a tree."""
    return lambda effort: math.log2(end / max(effort, 1)) / 20


def stalled(gap):
    return lambda effort: max(gap, 1 - effort / 3e8)


def planned(parts, rows=1000, outliers=0, k=0):
    return Schedule(parts, SimpleNamespace(points=range(rows), outliers=outliers, k=k))


def run(plan, most=1e12):
    """The names of the turns, until a bound ends the search or the effort is spent."""
    names = []
    while len(names) * TURN < most and (part := plan.choose()):
        part.take_turn()
        plan.charge(part, TURN, part.name == "gaining")
        names.append(part.name)
        if isinstance(part, Bound) and not part.remaining():
            break
    return names


@pytest.mark.parametrize("end", [5e9, 1e11])
@pytest.mark.parametrize("rival", [stalled(0.5), stalled(0.02), steady(1e14)])
@pytest.mark.parametrize("first", [True, False])
def test_the_bound_that_ends_the_search_gets_most_of_the_effort(end, rival, first):
    """That holds even while the other is far ahead."""
    bounds = [FakeBound("winner", steady(end)), FakeBound("rival", rival)]
    assert len(run(planned(bounds if first else bounds[::-1]))) * TURN < 1.4 * end


def test_of_two_that_have_stalled_the_better_gets_more_and_neither_starves():
    turns = Counter(
        run(planned([FakeBound("a", stalled(0.9)), FakeBound("b", stalled(0.1))]), 1e11)
    )
    assert turns["b"] / turns["a"] == pytest.approx(3, 0.1)


def test_the_side_share_falls_for_a_part_that_gains_nothing():
    bounds = [FakeBound("a", steady(1e11)), FakeBound("gaining bound", steady(1e14))]
    turns = Counter(run(planned([*bounds, Fake("gaining"), Fake("vain")])))
    assert turns["gaining bound"] >= 0.9 * SIDE_WEIGHT * turns["a"]
    assert turns["gaining"] == pytest.approx(SIDE_WEIGHT * turns["a"], 0.5)
    root = math.sqrt(2 * PATIENCE * turns["gaining"] * TURN)
    assert turns["vain"] * TURN == pytest.approx(root, 0.1)


@pytest.mark.parametrize(
    ("sizes", "times"),
    [((10,), 1), ((10, 8), 1 / 2), ((10, 24), 1 / 10), ((10, 8, 12), 1 / 3), ((600_000,), 10)],
)
def test_only_brief_parts_interrupt_the_head_start(sizes, times):
    parts = [
        Fake("urgent", Wants.TURN_AFTER_HEAD_START, turns=3),
        Fake("idle", Wants.NOTHING),
        Fake("brief", Wants.TURN, turns=1),
        FakeBound("tree", stalled(1)),
        FakeBound("other", stalled(1)),
    ]
    alone, names = round(times * HEAD_START / TURN), run(planned(parts, *sizes), 2e10)
    assert names[: alone + 4] == ["brief", *["tree"] * alone, *["urgent"] * 3]
    assert set(names[alone + 4 :]) == {"tree", "other"}


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_bound_leads_for_the_share_of_its_trial_that_it_asks_for(share, monkeypatch):
    class Tried(FakeBound):
        trial = 100 * TURN

    Tried.trial_share = share
    monkeypatch.setattr(schedule, "HEAD_START", 0)
    plan = planned([FakeBound("tree", steady(2e10)), Tried("tried", lambda _: 1)])
    assert run(plan, 300 * TURN).count("tried") == pytest.approx(100 * share + 10, abs=10)


def test_a_tree_that_is_nearly_done_goes_on_alone():
    parts = [FakeBound("tree", steady(3 * HEAD_START)), FakeBound("other", stalled(0.1))]
    assert set(run(planned(parts))) == {"tree"}


def test_spare_turns_wait_for_the_other_bounds_but_for_no_heuristic():
    tree, other = FakeBound("tree", stalled(1)), FakeBound("other", stalled(1))
    tree.wants, other._length = Wants.SPARE_TURNS, 5 * TURN
    plan = planned([tree, other, heuristic := Fake("heuristic")])
    names = [name for name in run(plan, 50 * TURN) if name != "heuristic"]
    assert names == ["other"] * 5 + ["tree"] * (len(names) - 5) and len(names) > 40
    plan.retire(heuristic)
    plan.retire(tree)
    assert plan.choose() is None


def test_a_part_that_was_idle_does_not_catch_up(monkeypatch):
    monkeypatch.setattr(schedule, "HEAD_START", 0)
    plan = planned([FakeBound("tree", stalled(1)), late := Fake("late", Wants.NOTHING)])
    run(plan, 1000 * TURN)
    late.wants = Wants.SHARE
    assert run(plan, 10 * TURN).count("late") == 1


def test_it_goes_on_from_its_notes_as_it_would_have():
    def bounds():
        return [FakeBound("a", steady(3e10)), FakeBound("b", stalled(0.05))]

    whole, parts = Counter(run(planned(bounds()))), bounds()
    plan, turns = planned(parts), Counter()
    while parts[0].remaining():
        turns += Counter(run(plan, 7 * TURN))
        notes, plan = json.loads(json.dumps(plan.notes())), planned(parts)
        plan.resume(notes)
    assert turns["b"] == pytest.approx(whole["b"], 0.05)


@pytest.mark.parametrize(
    ("remainders", "further"), [((0.3, 0.2), 8), ((0.2, 0.1), 2), ((0.25, 0.25), STALLED / 2)]
)
def test_the_forecast_lets_each_tripling_close_as_much_as_the_last(remainders, further):
    history = History(FakeBound("bound", lambda _: remainders[history.effort > 1e9]))
    history.add(1e9)
    history.add(2e9)
    assert history.forecast == pytest.approx(further * history.effort)


def test_a_bound_that_has_not_begun_keeps_no_other_from_leading():
    waiting = FakeBound("waiting", stalled(1))
    waiting.wants = Wants.NOTHING
    turns = Counter(run(planned([FakeBound("tree", steady(2e10)), waiting, Fake("heuristic")])))
    assert turns["heuristic"] < 2 * SIDE_WEIGHT * turns["tree"]
