"""A search that is stopped anywhere, and as often as one likes, still ends at the optimum."""

import math
from functools import partial
from itertools import cycle, islice

import numpy as np
import pytest
from instances import (
    KINDS,
    LAYOUTS,
    Instance,
    at_some_power,
    awkward,
    bits,
    interrupted_at,
    make,
    nearly_solved,
)

from gpu_msr._checkpoint.archive import read_archive
from gpu_msr._device import pool
from gpu_msr._model.frontier import Work
from gpu_msr._run import incumbent, saving
from gpu_msr._search.bounds.lagrangian import stages
from gpu_msr._search.bounds.lagrangian.bound import LagrangianBound
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree
from gpu_msr.kernels.constants import K

LONG = make(0, "proportional", "random", 1, n=50, k=4, d=2)


def content(path):
    with open(path, "rb") as file:
        return read_archive(file)


def chain(instance, best, call, limits=(1, 3, 7)):
    """Repeat `call` under these node limits until it ends, and return what each call gave."""
    solutions = []
    for number, limit in enumerate(islice(cycle(limits), 500)):
        limit *= 1 + number // 6
        solutions.append(solution := call(limit))
        instance.check(solution)
        assert solution.nodes <= limit
        assert solution.lower_bound <= best * (1 + 1e-11)
        if solution.status != "node_limit":
            break
    bounds, costs = np.array([(s.lower_bound, s.cost) for s in solutions]).T
    assert (np.diff(bounds) >= 0).all() and (np.diff(costs) <= 0).all()
    assert solution.status != "node_limit"
    assert solution.cost <= best * (1 + 1e-4) or solution.status == "precision_limit"
    return solutions


def chain_of_solves(instance, path, **options):
    """The number of calls, or 0 if there is no clustering."""
    path.unlink(missing_ok=True)
    if (best := instance.optimum()) == math.inf:
        return 0

    def call(limit):
        return instance.solve(backend="cpu", checkpoint=path, max_nodes=limit)

    return len(chain(instance, best, call, **options))


@pytest.mark.parametrize("kind", KINDS)
def test_no_stop_loses_the_optimum_when_the_cutoff_is_just_above(kind, path, cpu, no_first_guess):
    calls = 0
    for seed in range(6):
        instance = make(seed, kind, LAYOUTS[seed % 3], seed // 2)
        path.unlink(missing_ok=True)
        if 0 < (best := instance.optimum()) < math.inf:
            call = partial(instance.run, nearly_solved(best), cpu, path)
            calls += len(chain(instance, best, call))
    assert calls > 12


def test_awkward_input(path, cpu, no_first_guess):
    assert sum(chain_of_solves(awkward(seed), path) for seed in range(80)) > 130


def test_a_search_on_zoomed_points(path, cpu, no_first_guess):
    instance = make(0, "none", "random", n=9, k=4, d=2)
    instance.points *= 1e-200
    instance.points[0] = 1e200
    assert chain_of_solves(instance, path) > 2
    assert content(path)["zoom"] > 0


@pytest.mark.parametrize("kind", ["none", "proportional", "size"])
def test_rebuilding_a_full_pool_and_several_windows(
    kind, path, cpu, long_after, monkeypatch, no_first_guess
):
    long_after(3)
    monkeypatch.setattr(K, "MAX_WINDOW", 2)
    for seed, cap in enumerate([1 << 30, 8000, 2000]):
        monkeypatch.setattr(pool, "MEMORY_LIMIT", cap)
        instance = make(seed, kind, "random", 1, n=10, k=4, d=2)
        assert chain_of_solves(instance, path, limits=(6, 17)) > 1


def test_postponed_clusterings(path, cpu, monkeypatch, no_first_guess):
    monkeypatch.setattr(incumbent, "MOST_CHOICES", 0)
    postponed = []

    def call(limit):
        solution = instance.solve(backend=cpu, checkpoint=path, max_nodes=limit)
        postponed.extend(content(path)["postponed"])
        return solution

    for seed in range(6):
        instance = make(seed, ["mergeable", "combined"][seed % 2], LAYOUTS[seed % 3], 2, n=7)
        path.unlink(missing_ok=True)
        if (best := instance.optimum()) < math.inf:
            chain(instance, best, call)
    assert postponed


@pytest.mark.parametrize(
    ("kind", "outliers", "d"),
    [("none", 2, 2), ("none", 1, 7), ("proportional", 0, 2), ("balance", 2, 1), ("size", 1, 2)],
)
def test_the_covering_bound_goes_on_and_stays_true(
    kind, outliers, d, path, cpu, monkeypatch, no_first_bound
):
    """The tree is off, and each call is too short to get far from a new start."""
    monkeypatch.setattr(stages, "_falls_into_groups", lambda run: True)

    def method(run):
        tree = Tree(run)
        covering = LagrangianBound(Context(run, tree))
        covering.resume(run.inherited.notes.get("own", {"notes": {}})["notes"])
        run.open_work = lambda final: Work(
            tree.frontier(), {"own": {"version": 1, "notes": covering.notes()}}
        )
        for _ in islice(covering.steps(), 18 if run.earlier_nodes else 6):
            pass
        return "node_limit"

    instance = make(1, kind, "groups", outliers, n=8, k=2, d=d)
    bounds = [instance.run(method, cpu, path).lower_bound for _ in range(6)]
    assert bounds == sorted(bounds)
    assert max(1.1 * bounds[0], 0.9 * instance.optimum()) < bounds[-1] <= instance.optimum()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # in generators
@pytest.mark.parametrize("kind", ["none", "two columns"])
def test_an_interrupt_at_any_moment_of_a_resumed_call(kind, path, cpu, no_first_guess):
    instance = make(1, kind, "random", 1, n=9, k=3, d=2)
    best, first = instance.optimum(), instance.solve(backend=cpu, checkpoint=path, max_nodes=6)
    start = path.read_bytes()

    def solve():
        return instance.solve(backend=cpu, checkpoint=path)

    calls, files = interrupted_at(0, solve)[1], set()
    for call in range(1, calls, 1 + calls // 80):
        path.write_bytes(start)
        stopped = interrupted_at(call, solve)[0] or first
        files.add(content(path)["nodes"])
        assert content(path)["lower_bound"] >= stopped.lower_bound >= first.lower_bound
        instance.check_optimal(solve(), best)
    assert len(files) > 2


def test_the_saves_on_the_way_change_nothing_and_each_can_be_resumed(
    path, cpu, monkeypatch, no_first_guess
):
    monkeypatch.setattr(saving, "INTERVAL", 0)
    monkeypatch.setattr(saving, "MOST_SHARE", math.inf)
    instance, files = make(2, "proportional", "random", 1, n=11, k=4, d=2), set()

    def keep(progress):
        if path.exists():
            files.add(path.read_bytes())

    saved = instance.solve(backend=cpu, checkpoint=path, callback=keep)
    assert bits(saved) == bits(instance.solve(backend=cpu))
    best = instance.optimum()
    assert len(files) > 5
    for file in files:
        path.write_bytes(file)
        instance.check_optimal(instance.solve(backend=cpu, checkpoint=path), best)


def test_little_work_is_repeated(path, cpu):
    whole = LONG.solve(backend=cpu, time_limit=None)

    def call(limit):
        return LONG.solve(backend=cpu, checkpoint=path, max_nodes=limit, time_limit=None)

    calls = chain(LONG, whole.cost, call, [whole.nodes // 5])
    assert len(calls) >= 4
    assert content(path)["nodes"] == sum(call.nodes for call in calls) < 1.2 * whole.nodes
    proved = path.read_bytes()
    again = call(None)
    assert (again.nodes, again.cost, again.status) == (0, calls[-1].cost, "optimal")
    assert path.read_bytes() == proved


@pytest.mark.parametrize("cupy", ["emulated, races ignored"], indirect=True)
def test_every_backend_goes_on_in_the_same_way(path, cpu, cupy):
    LONG.solve(backend="numpy", checkpoint=path, max_nodes=100)
    start, results = path.read_bytes(), []
    for backend in ("numpy", "cpu", "cuda"):
        path.write_bytes(start)
        found = LONG.solve(backend=backend, checkpoint=path, max_nodes=100, time_limit=None)
        results.append((bits(found), repr(content(path))))
    assert results[0] == results[1] == results[2]


def test_a_smaller_eps_inherits_nothing_that_a_larger_one_pruned(path, cpu, no_first_guess):
    worse = 0
    for seed, kind in enumerate(KINDS):
        instance = make(seed, kind, "random", seed % 2)
        if (best := instance.optimum()) == math.inf:
            continue
        for limit in (5, None):
            path.unlink(missing_ok=True)
            instance.solve(backend=cpu, checkpoint=path, max_nodes=2)
            rough = instance.solve(backend=cpu, checkpoint=path, eps=1, max_nodes=limit)
            worse += rough.cost > 1.01 * best
            begun = instance.solve(backend=cpu, checkpoint=path, max_nodes=1)
            assert rough.lower_bound <= begun.lower_bound <= best * (1 + 1e-12)
            instance.check_optimal(instance.solve(backend=cpu, checkpoint=path), best)
    assert worse > 5


def test_an_error_of_the_callers_is_a_stop_too(path, cpu):
    def fail(progress):
        if progress.nodes > 200:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        LONG.solve(backend=cpu, checkpoint=path, callback=fail)
    assert content(path)["nodes"] > 200


def test_a_time_limit_before_the_search_keeps_all_work(path, cpu):
    instance = Instance(np.random.RandomState(0).rand(9, 2), 3)
    for _ in range(2):
        assert instance.solve(backend=cpu, checkpoint=path, time_limit=1e-9).status == "time_limit"
    instance.check_optimal(instance.solve(backend=cpu, checkpoint=path), instance.optimum())


@pytest.mark.parametrize("kind", KINDS)
def test_no_stop_loses_the_optimum_above_power_1(kind, path, cpu, no_first_guess, monkeypatch):
    """Clusterings that a predicate has yet to decide are saved with their balls."""
    monkeypatch.setattr(incumbent, "MOST_CHOICES", 4)
    calls, size = 0, {"n": 6, "k": 2} if kind in ("mergeable", "combined") else {"n": 8}
    for seed, layout in enumerate(LAYOUTS):
        instance = at_some_power(make(seed, kind, layout, seed, **size))
        path.unlink(missing_ok=True)
        if 0 < (best := instance.optimum()) < math.inf:
            call = partial(instance.run, nearly_solved(best), cpu, path)
            calls += len(chain(instance, best, call, limits=(3, 20, 50)))
    assert calls > 3


@pytest.mark.parametrize("power", [3, math.inf])
def test_the_covering_bound_above_power_1_goes_on_from_its_balls(power, path, cpu):
    def rounds(run):
        run.best.adopt(run.best.labels, 1.1 * best)
        bound = LagrangianBound(Context(run, Tree(run)))
        bound.resume(run.inherited.notes.get("own", {}).get("notes", {}))
        for _ in range(8):
            bound.take_turn()
        notes = {"own": {"version": 1, "notes": bound.notes()}}
        run.open_work = lambda final: Work(run.inherited.frontier, notes)
        return "node_limit"

    instance = Instance(np.random.RandomState(0).rand(150, 2), 6, power=power)
    best = instance.solve().cost
    bounds = [instance.run(rounds, cpu, path).lower_bound for _ in range(6)]
    assert 1.05 * bounds[0] < bounds[-1] <= best


def test_calls_that_stop_after_a_few_drafts_get_past_thinning(path, cpu, all_parts_at_once):
    def stop(progress):
        if progress.nodes > 1000:
            raise KeyboardInterrupt

    instance = make(0, "proportional", "random", 2, n=70, k=4, d=2)
    calls = (instance.solve(backend=cpu, checkpoint=path, callback=stop) for _ in range(150))
    assert any(found.status == "optimal" for found in calls)


@pytest.mark.parametrize("power", [2, math.inf])
def test_the_tidied_clustering_is_the_one_that_is_saved(power, path, cpu):
    instance, costs = Instance(np.random.RandomState(0).rand(1000, 3), 12, power=power), []
    for limit in {"max_nodes": 200}, {"time_limit": 1e-3}, {"time_limit": 1e-9}:
        costs.append(instance.solve(checkpoint=path, **limit).cost)
        assert content(path)["cost"] == pytest.approx(costs[-1], 1e-12)
    assert (np.diff(costs) <= 1e-12).all()


def test_a_better_start_is_saved_also_when_the_proof_has_ended(path, cpu):
    instance = Instance(np.array([[0.0], [1], [10], [12], [30]]), 3)
    assert instance.solve(checkpoint=path, eps=100).cost == 15
    instance.solve(checkpoint=path, eps=100, init=[0, 0, 1, 1, 2])
    assert instance.solve(checkpoint=path, eps=100).cost == 1.5
