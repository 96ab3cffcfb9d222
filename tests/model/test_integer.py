"""Integer programmes against enumeration, also where HiGHS lies."""

import threading
from itertools import product

import numpy as np
import pytest

from gpu_msr._base import highs
from gpu_msr._base.clock import Clock, TimeUp
from gpu_msr._base.highs import Sparse
from gpu_msr._base.integer import IntegerProgramme, Ranges, search, whole_solution
from gpu_msr._errors import BugError, UndecidedError


def programme_of(matrix, values, sums, costs=None):
    costs = np.ones(len(matrix)) if costs is None else costs
    columns = Sparse.of_dense(np.array(matrix))
    return IntegerProgramme(costs, Ranges(*values), columns, Ranges(*sums))


def small(seed):
    """A programme with its solutions. Its ranges may lie far out, and its factors may be large."""
    rng = np.random.RandomState(seed)
    largest, offset = rng.choice([3, 10**7]), rng.choice([0, 10**7])
    matrix = rng.randint(-largest, largest + 1, (4, 3)) * (rng.rand(4, 3) < 0.8)
    matrix[0, 0] = 1
    low = offset + rng.randint(3, size=4)
    high = low + rng.randint(6, size=4)
    points = np.array([*product(*map(range, low, high + 1))])
    least = points[rng.randint(len(points))] @ matrix + rng.randint(-1, 2, 3)
    most = least + rng.choice([0, 1, largest, np.inf], 3)
    solves = ((least <= points @ matrix) & (points @ matrix <= most)).all(1)
    return programme_of(matrix, (low, high), (least, most), rng.rand(4)), points[solves]


@pytest.mark.parametrize("lies", [0, 0.3, 1])
def test_none_means_that_there_is_none(lies, highs_lies):
    highs_lies(lies)
    found = []
    for seed in range(200):
        programme, solutions = small(seed)
        found.append(x := whole_solution(programme, Clock(), True, leading=seed % 3))
        assert not len(solutions) if x is None else x.tolist() in solutions.tolist()
    assert 40 < sum(x is None for x in found) < 160


def knapsack(seed, paid):
    """The cheapest way to a weight, with its least cost. A fixed variable has the cost −`paid`."""
    rng = np.random.RandomState(seed)
    weights, costs = rng.randint(5, 40, (5, 2)), np.append(rng.randint(10, 60, 5), -paid)
    points, least = np.array([*product(range(5), repeat=5)]), weights.sum(0) * 3 // 2
    best = (points @ costs[:5])[(points @ weights >= least).all(1)].min()
    values = [0] * 5 + [1], [4] * 5 + [1]
    return programme_of([*weights, [0, 0]], values, (least, [np.inf] * 2), costs), best


def test_the_search_stops_near_the_least_true_cost_whatever_the_offset(monkeypatch):
    hint, nodes = search._Relaxation.hint, {0: [], 1024: []}
    monkeypatch.setattr(search._Relaxation, "hint", lambda *a: nodes[paid].append(seed) or hint(*a))
    for seed, paid in product(range(30), nodes):
        programme, best = knapsack(seed, paid)
        found = whole_solution(programme, Clock(), True, seed % 3, search.Aim(9999, offset=paid))
        assert best <= programme.costs @ found + paid <= (1 + search.GOOD_ENOUGH) * best
    assert len(nodes[0]) > 100 and len(nodes[1024]) == pytest.approx(len(nodes[0]), 0.05)


def test_propagation_and_certificates_keep_every_solution():
    narrower = refuted = 0
    for seed in range(400):
        (programme, solutions), rng = small(seed), np.random.RandomState(seed)
        if ranges := programme.narrowed(programme.values):
            assert ((ranges.low <= solutions) & (solutions <= ranges.high)).all()
            narrower += (ranges.high < programme.values.high).any()
        assert ranges or not len(solutions)
        for weights in [*np.eye(3), *-np.eye(3), *rng.randn(4, 3), np.full(3, np.nan)]:
            refutes = programme.is_refuted_by(weights, programme.values)
            assert not (refutes and len(solutions))
            refuted += refutes
    assert narrower > 50 and refuted > 50


@pytest.mark.parametrize("short", [0, 1])
def test_a_certificate_tells_one_row_in_ten_million(short, monkeypatch):
    """x > y > z > x − 2 + short, which propagation would take millions of rounds to refute."""
    monkeypatch.setattr(search, "THOROUGH_NODES", 1)
    matrix, sums = [[1, 0, -1], [-1, 1, 0], [0, -1, 1]], ([1, 1, short - 2], [np.inf] * 3)
    programme = programme_of(matrix, ([0] * 3, [10**7] * 3), sums)
    assert (whole_solution(programme, Clock(), True) is None) == short


def test_what_is_not_refuted_in_time_is_undecided():
    odd_is_even = programme_of([[2], [-2]], ([0, 0], [10**7, 10**7]), ([1], [1]))
    with pytest.raises(UndecidedError):
        whole_solution(odd_is_even, Clock(), False)


def test_numbers_that_float64_would_round_are_refused():
    with pytest.raises(BugError, match="too large to be exact"):
        programme_of([[10**8]], ([0], [10**8]), ([0], [1]))


@pytest.mark.parametrize("solver", ["simplex", "ipx"])
@pytest.mark.parametrize("stop", [TimeUp, KeyboardInterrupt])
def test_a_stop_does_not_wait_for_highs_and_highs_stops_too(solver, stop):
    class Stopping(Clock):
        def check(self):
            if entered.is_set():
                raise stop

    def stall(_):
        running.append(threading.current_thread())
        entered.set()
        released.wait(60)

    rng, entered, released = np.random.RandomState(0), threading.Event(), threading.Event()
    programme = highs.Programme(1 + rng.rand(900), (0, 9), rng.rand(900, 400) < 0.05, (1, np.inf))
    model, running = highs.Model(programme, solver=solver), []
    for callback in (model._highs.cbSimplexInterrupt, model._highs.cbIpmInterrupt):
        callback.subscribe(stall)
    with pytest.raises(stop):
        model.solve(Stopping())
    released.set()
    running[0].join()
    assert model._highs.getModelStatus().name == "kInterrupt"


def covering(seed):
    """Every variable comes twice, so that many bases are singular."""
    rng = np.random.RandomState(seed)
    columns = np.vstack([rng.rand(60, 40) < 0.2, np.eye(40)] * 2)
    return highs.Programme(1 + rng.rand(200), (0, np.inf), columns, (1, np.inf)), rng


@pytest.mark.parametrize("share", [0.02, 0.17, 0.5, 1])
def test_any_basis_leads_to_the_optimum(share):
    for seed in range(10):
        programme, rng = covering(seed)
        cold = highs.minimise(programme, Clock(), solver="simplex")
        warm = highs.minimise(programme, Clock(), rng.rand(240) < share, solver="simplex")
        assert warm.solved and warm.basis.sum() == 40 and not warm.values[~warm.basis[:200]].any()
        assert programme.costs @ warm.values == pytest.approx(programme.costs @ cold.values)
