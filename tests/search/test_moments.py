"""The moment bound on its own, against enumerated balls and brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, at_some_power, awkward, make

from cpu_reference.brute_force import subset_radii
from gpu_msr._backends import open_backend
from gpu_msr._device.enclosing import enclose_lists
from gpu_msr._device.matrices import Matrix, product
from gpu_msr._errors import BugError
from gpu_msr._model.objective import Objective
from gpu_msr._search.bounds.moments import bound as part
from gpu_msr._search.bounds.moments import refining
from gpu_msr._search.bounds.moments.bound import MomentBound
from gpu_msr._search.bounds.moments.proof import knapsack
from gpu_msr._search.bounds.moments.proof.certificates import Multipliers
from gpu_msr._search.bounds.moments.proof.panel import Panel, Slab, View
from gpu_msr._search.exact import search
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree

pytestmark = pytest.mark.usefixtures("no_first_bound", "cpu")


def on_a_run(instance, action, backend="cpu"):
    """What an action returns, on a run whose incumbent is one cluster and hides no false bound."""
    found = []

    def method(run):
        found.append(action(run) if run.best.cost else None)
        return "node_limit"

    instance.run(method, backend)
    return found[0]


def alone(instance, turns=40, backend="cpu"):
    def prove(run):
        bound = MomentBound(Context(run, Tree(run)))
        for _ in range(turns):
            if not bound.finished:
                bound.take_turn()
        return run.lower_bound

    return on_a_run(instance, prove, backend) or 0.0


def widened(points, seed):
    """The same shape in more dimensions than it spans, perhaps more than it has rows."""
    rng = np.random.RandomState(seed)
    d = points.shape[1]
    if abs(points).max() > 1e100 or seed % 2:
        return np.hstack([points, np.zeros((len(points), rng.choice([5, 12])))])
    return points @ np.linalg.qr(rng.randn(rng.choice([7, 40]), d))[0].T


def least_radii(points):
    """For each count, the least radius of a ball with so many of the points."""
    radii, least = subset_radii(points), np.full(len(points) + 1, math.inf)
    np.minimum.at(least, [subset.bit_count() for subset in range(len(radii))], radii)
    return least


def cloud(seed, n=9):
    rng = np.random.RandomState(seed)
    d = rng.choice([2, 6, 14])
    points = [rng.randn(n, d), rng.randint(0, 2, (n, d)) * 1.0, rng.standard_t(2, (n, d))][seed % 3]
    points[-1] = points[0] + (seed % 4 == 0) * 1e-9
    return points


def panel_of(run, seed):
    rng, points = np.random.RandomState(seed), run.problem.points
    view = View(points.mean(0) + 0.3 * rng.randn(points.shape[1]), 1.3 * run.best.cost)
    return Panel(run, view, np.arange(len(points))), view.unit


@pytest.fixture(autouse=True)
def small_balls_too(monkeypatch):
    monkeypatch.setattr(refining, "FEWEST_ROWS", 1)


@pytest.mark.parametrize("seed", range(12))
def test_certificates_are_true_and_stronger_than_the_variance(seed):
    def prove(run):
        panel, unit = panel_of(run, seed)
        list(panel.use_variance())
        before, refiner = panel.knapsack().radii * unit, refining.Refiner(run, panel)
        for count in [9, 7, 4] * 14:
            refiner.refine(count, 0.99)
        return before, panel.knapsack().radii * unit

    before, after = on_a_run(Instance(points := cloud(seed), 1), prove)
    least = least_radii(points)
    assert (before <= after).all()
    assert (after <= least).all()
    assert after[-1] > max(0.93 * least[-1], before[-1])


def all_balls(run, points):
    """The count, the lift and the squared radius of the least ball around each subset."""
    subsets = np.arange(1, 1 << len(points))[:, None] >> np.arange(len(points)) & 1
    rows, counts = run.backend.upload(points, "f8"), subsets.sum(1)
    centers = enclose_lists(run.backend, rows, subsets.nonzero()[1], counts)[0]
    squares = (np.square(points - centers[:, None]).sum(2) * subsets).max(1)
    return counts, squares - np.square(centers).sum(1), squares


@pytest.mark.parametrize("seed", range(12))
def test_any_multipliers_and_any_factor_are_true_in_their_slab(seed, monkeypatch):
    """Good multipliers are disturbed, so that the form is often not definite."""
    rng, factor = np.random.RandomState(seed), Matrix.factor

    def too_small(matrix, pivots):
        factor(matrix, pivots)
        matrix.values()[:] *= 1 - 10.0 ** -rng.randint(1, 6) * rng.rand(*matrix.values().shape)

    def prove(run):
        panel, shares = panel_of(run, seed)[0], []
        refiner, (counts, lifts, squares) = (
            refining.Refiner(run, panel),
            all_balls(run, panel.points),
        )
        for _ in range(20):
            refiner.refine(7, 0.99)
        if seed % 2:
            monkeypatch.setattr(Matrix, "factor", too_small)
        for slab in panel.slabs:
            inside = (slab.low <= lifts) & (lifts <= slab.high)
            assert (slab.squares[counts] <= squares + 1e-12)[inside].all()
            for attempt in refiner._attempts[slab] * 12:
                slopes, *others = attempt.multipliers
                noise = np.exp(3 * rng.rand() ** 4 * rng.randn(len(slopes) + 2))
                found = Multipliers(slopes * noise[2:], *others * noise[:2])
                line = panel.certifier.intercept(slab.low, slab.high, found) + found[1] * counts
                shares += (line / (squares + 1e-12))[inside].tolist()
        return max(shares)

    assert 0.4 < on_a_run(Instance(cloud(seed), 1), prove) <= 1


@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_a_lift_alone_bounds_the_radius(seed):
    def prove(run):
        points, rng = run.problem.points, np.random.RandomState(seed)
        view = View(points[0] + run.best.cost * rng.randn(points.shape[1]), run.best.cost)
        panel = Panel(run, view, np.arange(len(points)))
        (counts, lifts, squares), shares = all_balls(run, panel.points), []
        for lift in np.unique(lifts)[::7] + 1e-9:
            for side in panel.split(Slab(-1e9, 1e9, np.zeros(10)), lift):
                inside = (side.low <= lifts) & (lifts <= side.high)
                shares += (side.squares[counts] / (squares + 1e-12))[inside].tolist()
        return max(shares)

    assert 0.05 < on_a_run(Instance(cloud(seed)[:, :2], 1), prove) <= 1


def test_negative_multipliers_are_refused_and_huge_ones_prove_nothing():
    def prove(run):
        panel = panel_of(run, 0)[0]
        panel.certify(panel.slabs[0], Multipliers(np.full(9, 1e200), 1e200, 1.0))
        with pytest.raises(BugError, match="negative"):
            panel.certify(panel.slabs[0], Multipliers(-np.ones(9), 1.0, 1.0))
        return panel.knapsack().radii

    assert not on_a_run(Instance(cloud(0), 1), prove).any()


@pytest.mark.parametrize("power", [1, 2.5, math.inf])
@pytest.mark.parametrize("counts", [200, 3])
def test_the_knapsack_against_all_partitions(power, counts, monkeypatch):
    monkeypatch.setattr(knapsack, "MOST_COUNTS", counts)
    objective, rng = Objective(power), np.random.RandomState(counts)
    for k in [1, 2, 3, 4] * 5:
        tables = [np.append([0, 0], np.sort(rng.rand(size) ** 2) / k) for size in (11, 7)]
        radii = np.array(np.meshgrid(*[np.unique(np.concatenate(tables))] * k)).reshape(k, -1)
        fits = [(np.searchsorted(t, radii, "right") - 1).sum(0) >= len(t) - 1 for t in tables]
        for some in (1, 2):
            best = np.linalg.norm(radii[:, np.all(fits[:some], 0)], power, axis=0).min()
            terms = knapsack.least_terms(
                [knapsack.Knapsack(t, k, objective) for t in tables[:some]]
            )
            found = knapsack.cost_of(terms[1].max(0).min(), objective)
            assert found <= best
            assert found == pytest.approx(best) or some > 1 or counts == 3


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_true_under_any_constraint_and_power(kind):
    shares = []
    for seed, layout in enumerate(LAYOUTS * 2):
        instance = make(seed, kind, layout, seed % 3, n=8, k=1 + seed % 3, d=7)
        instance = at_some_power(instance) if seed % 2 else instance
        if 0 < (best := instance.optimum()) < math.inf:
            shares.append(alone(instance) / best)
    assert 0.7 < max(shares) <= 1


@pytest.mark.parametrize("first", range(0, 240, 40))
def test_the_bound_is_true_on_copies_ties_and_extreme_scales(first):
    shares = []
    for seed in range(first, first + 40):
        instance = awkward(seed)
        instance = replace(instance, points=widened(instance.points, seed))
        instance = at_some_power(instance) if seed % 3 == 0 else instance
        if (
            instance.k + instance.outliers < len(instance.points)
            and (best := instance.optimum()) < math.inf
        ):
            bound = alone(instance, turns=25)
            assert bound <= best * (1 + 1e-12), seed
            shares.append(best and bound / best)
    assert max(shares) > 0.9


def wide_table(d=24):
    return Instance(np.random.RandomState(0).standard_t(6, (600, d)), 3, outliers=25)


def test_it_leaves_a_small_gap_on_a_wide_table():
    instance = wide_table()
    solution = instance.solve(max_nodes=400_000, time_limit=None)
    instance.check(solution)
    assert solution.gap < 0.1


def test_backends_and_threads_agree(monkeypatch):
    instance, found = Instance(wide_table(40).points[:34], 2, outliers=4), set()
    for backend, threads in ("numpy", "1"), ("cpu", "1"), ("cpu", "3"):
        monkeypatch.setenv("GPU_MSR_THREADS", threads)
        found.add(alone(instance, 12, backend))
    assert len(found) == 1
    assert found.pop() > alone(instance, 2)


def test_it_goes_on_from_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(part, "TRIAL", math.inf)
    instance, bounds = wide_table(), []

    def method(run):
        return search(run, classes=[MomentBound])

    for _ in range(8):
        bounds.append(instance.run(method, checkpoint=tmp_path / "c", max_nodes=1500).lower_bound)
    whole = instance.run(method, max_nodes=8 * 1500).lower_bound
    assert bounds == sorted(bounds)
    assert bounds[0] < 0.97 * whole < bounds[-1]


def test_the_matrix_kernels_against_lapack():
    rng, backend = np.random.RandomState(0), open_backend("cpu")
    tall = rng.randn(90, 70)
    gram = product(backend, tall, Matrix.of(backend, tall))
    np.testing.assert_allclose(gram, tall.T @ tall, atol=1e-12)
    matrix, lower = Matrix.of(backend, gram), np.linalg.cholesky(gram)
    matrix.factor(70)
    np.testing.assert_allclose(np.triu(matrix.values()), lower.T, atol=1e-11)


def test_the_loss_also_comes_off_a_radius_that_is_only_known_to_exceed_the_unit():
    def radii(run):
        panel = Panel(run, View(np.zeros(2), 1.0), np.arange(4))
        panel.slabs[0].squares[:], panel._loss = 9.0, 0.19
        return panel.knapsack().radii

    assert on_a_run(Instance(np.eye(4, 2) * 9, 2), radii)[2:] == pytest.approx(0.9)
