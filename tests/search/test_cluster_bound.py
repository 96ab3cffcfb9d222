"""The bound in which a ball earns only its best valid cluster, alone and against brute force."""

import math
from itertools import islice

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, POWERS, Instance, at_some_power, awkward, make, planted

import gpu_msr as msr
from cpu_reference.brute_force import subset_radii
from gpu_msr._backends import Backend
from gpu_msr._base.highs import Programme, minimise
from gpu_msr._device.clusters import CellGround
from gpu_msr._errors import BugError
from gpu_msr._model.charges import Charges
from gpu_msr._search.bounds.lagrangian import ascent
from gpu_msr._search.bounds.lagrangian.bound import LagrangianBound
from gpu_msr._search.bounds.lagrangian.cluster_bound import ClusterBound
from gpu_msr._search.bounds.lagrangian.pricers.boxes import Boxes
from gpu_msr._search.bounds.lagrangian.proof.boxes import BoxProof
from gpu_msr._search.bounds.lagrangian.proof.ranges import Bands, Ranges
from gpu_msr._search.exact import search
from gpu_msr._search.part import Context, goes_on
from gpu_msr._search.tree.waves import Tree
from gpu_msr._tools.examples import groups

pytestmark = pytest.mark.usefixtures("no_first_bound")
COUNTED = [kind for kind in KINDS if kind not in ("none", "mergeable")]


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(ascent, "ROUNDS", 6)
    monkeypatch.setattr(ascent, "POOL", 64)


def alone(instance, turns, cost):
    """What it reaches below an incumbent that claims this cost, and so hides no false bound."""
    found = []

    def method(run):
        if run.best.cost and run.problem.rules.counted:
            run.best._best = run.best._best._replace(cost=cost * run.problem.scale)
            for _ in islice(ClusterBound(Context(run, Tree(run))).steps(), turns):
                pass
        found.append(run.lower_bound)
        raise StopIteration

    with pytest.raises(StopIteration):
        instance.run(method)
    return found[0]


def ground_of(run, unit, column=0):
    charges = Charges(run.problem.objective, run.problem.k, unit)
    return CellGround(run.backend, Tree(run).sites.distinct(), run.problem, charges, column)


def random_duals(ground, count, size, rng):
    """With the dual of each row."""
    cells = ground.cells
    starts = cells.refined(cells.of_groups, count, lambda own: rng.rand(len(own)))
    values = size * (rng.randn(len(starts)) + 0.5) * (rng.rand(len(starts)) < 0.9)
    duals, of_row = ground.duals(starts, values, 2 * size), np.empty(len(cells.order))
    of_row[cells.order] = (duals.values / cells.sizes(starts)).repeat(cells.sizes(starts))
    return duals, of_row


@pytest.mark.parametrize("kind", COUNTED)
def test_it_is_true_and_often_tight(kind, cpu, brief):
    shares = []
    for seed in range(4):
        instance = make(seed, kind, LAYOUTS[seed % 3], seed % 2 * 2, k=2 + seed % 2)
        instance = instance.at([1, 4, math.inf, 1.5][(seed + KINDS.index(kind)) % 4])
        if 0 < (best := instance.optimum()) < math.inf:
            shares.append(alone(instance, 24, 1.3 * best) / best)
    assert 0.6 < max(shares) <= 1 + 1e-12


def test_it_is_true_on_awkward_input(cpu, brief):
    positive = 0
    for instance in map(at_some_power, map(awkward, range(40))):
        if 1e-100 < (best := instance.optimum()) < 1e100:
            bound = alone(instance, 16, 2 * best)
            assert bound <= best * (1 + 1e-11)
            positive += bound > best / 2
    assert positive > 5


@pytest.mark.parametrize(("seed", "constraint"), [(0, "exact"), (4, "sized"), (2, "near")])
def test_it_is_true_at_large_counts(seed, constraint, cpu, brief):
    instance, labels = planted(seed, 200_000, constraint, columns=1 + seed % 3 // 2)
    cost = instance.solve(init=labels, max_nodes=1).init_cost
    assert 0.5 * cost < alone(instance, 24, 1.5 * cost) <= cost


def test_a_projection_keeps_the_constraints(cpu, brief):
    """Each group has one colour, so a fair cluster must span both."""
    rng, colors = np.random.RandomState(0), np.arange(10) % 2
    points = 1e6 + 0.01 * rng.randn(10, 12) + colors[:, None]
    instance = Instance(points, 2, colors, [msr.Balance(0.5)], power=2)
    assert 0.9 < alone(instance, 24, 1.2 * (best := instance.optimum())) / best <= 1


def margins_of_fees(kind, power):
    """By how much the proved fees of random duals exceed what any valid cluster earns."""
    margins = []

    def method(run):
        cost = run.best.cost * 0.99
        ground = ground_of(run, cost * rng.uniform(0.5, 1), -seed % len(run.problem.rules.columns))
        limit, charges = ground.charges.total_for(cost), ground.charges
        duals, of_row = random_duals(ground, rng.randint(3, 9), limit / 3, rng)
        ranges = Ranges.everything(instance.k)
        if not charges.flat:
            ranges = ranges.split(0, cost * rng.rand())[seed // 2 % 2]
        bands = Bands(ranges, limit, charges)
        Boxes(run, proof := BoxProof(run, ground, bands, duals, -bands.ends, limit / 50, 16)).run()
        for subset, least in enumerate(subset_radii(instance.points)[1:], 1):
            rows = [row for row in range(len(of_row)) if subset >> row & 1]
            radius = np.array(max(least, bands.starts[0]))
            if (band := bands.band_of(radius)) >= 0 and instance.valid(rows):
                earning = of_row[rows].sum() - proof.stretch * charges(radius)
                margins.append((proof.fees[band] - earning) / limit)
        return "node_limit"

    for seed in range(6):
        rng = np.random.RandomState(seed)
        instance = make(seed, kind, LAYOUTS[seed % 3], 2 * (seed % 2), n=8, d=1 + seed % 3)
        if 0 < (instance := instance.at(power)).optimum() < math.inf:
            instance.run(method)
    return margins


@pytest.mark.parametrize("kind", COUNTED)
def test_no_valid_cluster_beats_a_proved_fee(kind, cpu):
    power = [1, *POWERS][KINDS.index(kind) % (len(POWERS) + 1)]
    assert -1e-12 <= min(margins_of_fees(kind, power)) < 0.1


@pytest.mark.parametrize(
    ("kind", "name", "fault"),
    [
        ("size", "least_size", lambda size: size + 1),
        ("size", "most_size", lambda size: 2),
        ("share", "unit", lambda unit: unit / 2),
        ("proportional", "shares", lambda shares: shares.host.mean(1).repeat(2)),
    ],
)
def test_a_planted_fault_is_caught(kind, name, fault, cpu, one_by_one, monkeypatch):
    dispatch = Backend.dispatch

    def faulty(self, job, *items):
        if job.kernel in ("cluster_box", "best_cluster"):
            wrong = fault(job.args[name])
            wrong = self.upload(wrong, "f8") if np.ndim(wrong) else wrong
            job = job._replace(args=job.args | {name: wrong})
        dispatch(self, job, *items)

    monkeypatch.setattr(Backend, "dispatch", faulty)
    assert min(margins_of_fees(kind, 2)) < -1e-3


@pytest.mark.parametrize(
    ("palette", "constraints"),
    [
        (2, [msr.Proportional(0.2)]),
        (3, [msr.ExactFairness(), msr.MinSize(30)]),
        (7, [msr.Proportional(0.5), msr.MinSize(60)]),
        (40, [msr.MaxShare(0.06)]),
    ],
)
def test_a_worth_is_that_of_the_linear_programme(palette, constraints, cpu):
    def method(run):
        ground, rules = ground_of(run, 1.0), run.problem.rules
        duals, of_row = random_duals(ground, 90, 0.01, rng)
        radii = 0.3 + np.arange(8) / 16
        weigher, seen = ground.box_weigher(duals, 1.0), {}
        run.backend.watcher = lambda wave, kernel, fields: seen.update(fields)
        earned, run.backend.watcher = weigher.earn(points[:8], radii, radii, 0.0), None
        # The rows of each cell in the best cluster, which are what moves the duals.
        cuts = seen["cuts"][:, weigher.partition.colors] - np.argsort(weigher.by_rank)
        taken = seen["held"] * cuts.clip(0, 1)
        low, high = np.array([[color.low, color.high] for color in rules.colors], float).T
        for slot, worth in enumerate(earned.earnings + ground.charges(radii)):
            inside = np.linalg.norm(points - points[slot], axis=1) <= radii[slot]
            own = rules.colors_of(np.flatnonzero(inside)) == np.arange(palette)
            columns = np.column_stack([own - low, high - own, np.ones(len(own))])
            least = np.append(np.zeros(2 * palette), rules.least_size)
            best = minimise(Programme(-of_row[inside], (0, 1), columns, (least, np.inf)), run.clock)
            if best.solved:
                assert -1e-9 <= worth - of_row[inside] @ best.values < 1e-4
                own_sum = taken[slot] @ (duals.values / weigher.partition.sizes)
                shares = np.bincount(weigher.partition.colors, taken[slot]) / taken[slot].sum()
                assert own_sum == pytest.approx(worth, abs=2e-4)
                assert (low - 1e-3 <= shares).all() and (shares <= high + 1e-3).all()
                solved.append(slot)
        return "node_limit"

    rng, solved = np.random.RandomState(palette), []
    points = rng.rand(840, 2)
    colors = np.argsort(np.argsort(points[:, 0] + 3 * rng.rand(840))) * palette // 840
    Instance(points, 1, colors, constraints).run(method)
    assert len(solved) > 4


def test_a_ground_in_other_units_does_not_take_over_the_last_weigher(cpu):
    def method(run):
        duals = random_duals(ground := ground_of(run, 1.0), 5, 1.0, np.random.RandomState(0))[0]

        def earnings(own):
            return own.box_weigher(duals, 1.0).earn(run.problem.points, 0.9, 0.9, 0.0).earnings

        first = earnings(ground)
        assert (earnings(ground.in_units(0.5)) == earnings(ground_of(run, 0.5))).all()
        assert (earnings(ground.in_units(0.5)) < first).any()
        return "node_limit"

    make(0, "share", n=8).at(2).run(method)


def test_duals_must_give_each_row_one_and_keep_the_colours_apart(cpu):
    def method(run):
        ground = ground_of(run, 1.0)
        second = ground.cells.of_groups[1]
        for starts in [0], [1, second], [0, second, second], [0, second, 1], [0, second, 99]:
            with pytest.raises(BugError):
                ground.duals(np.array(starts), np.ones(len(starts)), 1.0)
        return "node_limit"

    make(0, "share", n=8).run(method)


@pytest.mark.parametrize("power", [4, math.inf])
def test_it_closes_most_of_the_gap_on_unfair_groups(power, cpu):
    data = groups(600, 2, 6, 0.03, 1)
    instance = Instance(data.points, 6, data.colors["kind"], [msr.Proportional(0.1)], power=power)
    instance.check(found := instance.solve(time_limit=None, max_nodes=70_000))
    assert found.gap < 0.12


def test_the_plain_bound_ends_where_it_cannot_reach_this_one(cpu):
    def method(run):
        status = search(run)
        assert run.best.unconstrained_cost < run.bound < run.cutoff
        assert not goes_on(LagrangianBound(Context(run, Tree(run))).steps())
        run.best.unconstrained_cost, run.nodes = math.inf, 0
        assert goes_on(LagrangianBound(Context(run, Tree(run))).steps())
        return status

    data = groups(600, 2, 6, 0.03, 1)
    instance = Instance(data.points, 6, data.colors["kind"], [msr.Proportional(0.1)], power=4)
    instance.run(method, max_nodes=40_000)
