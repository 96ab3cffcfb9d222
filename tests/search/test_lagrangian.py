"""The Lagrangian bound on its own, with the tree off, against brute force."""

import math
from itertools import combinations, islice

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, POWERS, Instance, at_some_power, awkward, make

import gpu_msr as msr
from gpu_msr._backends import Backend
from gpu_msr._base.highs import Model
from gpu_msr._device import boxes
from gpu_msr._device.earning import Duals, Ground
from gpu_msr._model.charges import Charges
from gpu_msr._model.objective import Objective
from gpu_msr._search.bounds.lagrangian import basis, generation, master, stages
from gpu_msr._search.bounds.lagrangian.bound import LagrangianBound
from gpu_msr._search.bounds.lagrangian.pricers.boxes import Boxes
from gpu_msr._search.bounds.lagrangian.pricers.strings import Strings
from gpu_msr._search.bounds.lagrangian.proof import relaxations
from gpu_msr._search.bounds.lagrangian.proof.boxes import BoxProof
from gpu_msr._search.bounds.lagrangian.proof.branches import Branches
from gpu_msr._search.bounds.lagrangian.proof.ranges import Bands, Ranges
from gpu_msr._search.bounds.lagrangian.proof.strings import StringProof
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree
from gpu_msr._tools.examples import noisy

pytestmark = pytest.mark.usefixtures("no_first_bound")


def alone(instance, turns=150, cost=math.inf):
    """What the bound reaches from one cluster, or from a `cost` that hides no false bound."""
    found = []

    def method(run):
        run.best.adopt(run.best.labels, cost)
        if run.best.cost:
            for _ in islice(LagrangianBound(Context(run, Tree(run))).steps(), turns):
                pass
        found.append(run.lower_bound)
        return "node_limit"

    instance.run(method)
    return found[0]


@pytest.fixture
def moats(monkeypatch):
    monkeypatch.setattr(stages, "_falls_into_groups", lambda run: True)


@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_true_and_mostly_tight(kind, outliers, cpu, monkeypatch):
    monkeypatch.setattr(stages, "MOAT_LOSSES", ())
    shares = []
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, outliers, k=2 + seed % 2)
        if 0 < (best := instance.optimum()) < math.inf:
            shares.append(alone(instance, turns=60) / best)
    assert max(shares) <= 1 + 1e-12
    assert max(shares) > 0.8 or kind in ("mergeable", "combined")


@pytest.fixture(params=["strings", "boxes"])
def either_pricer(request, monkeypatch):
    monkeypatch.setattr(stages, "FEW_OUTLIERS", math.inf if request.param == "strings" else -1)


@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.parametrize("power", [1.5, 4, 32, math.inf])
def test_above_power_1_it_is_true_and_mostly_tight(power, outliers, either_pricer, cpu):
    shares = []
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, "none", layout, outliers, n=10, k=2 + seed % 2).at(power)
        if best := instance.optimum():
            shares.append(alone(instance, turns=80, cost=1.1 * best) / best)
    assert 0.95 < max(shares) <= 1 + 1e-12


def test_above_power_1_under_constraints_and_on_awkward_input(either_pricer, cpu):
    made = [make(seed, kind, LAYOUTS[seed % 3], seed % 3) for seed, kind in enumerate(KINDS)]
    positive = 0
    for instance in map(at_some_power, [*made, *map(awkward, range(40))]):
        if 0 < (best := instance.optimum()) < math.inf:
            bound = alone(instance, turns=25)
            assert bound <= best * (1 + 1e-11)
            positive += bound > 0
    assert positive > 15


def test_a_narrow_beam_is_made_up_for_by_whole_proofs(cpu, monkeypatch):
    instance = Instance(np.random.RandomState(0).rand(40, 2), 4, power=3)
    best = instance.solve().cost
    monkeypatch.setattr(generation, "BEAM", 30)
    assert 0.95 * best < alone(instance) <= best


@pytest.mark.parametrize("power", [4, math.inf])
def test_hundreds_of_outliers_above_power_1(power, cpu):
    instance = Instance(noisy(4000, 600, 2, 3).points, 3, outliers=650, power=power)
    solution = instance.solve(time_limit=None, max_nodes=400_000)
    instance.check(solution)
    assert solution.gap < 0.1


@pytest.mark.parametrize("kind", ["exact", "balance", "proportional", "size", "two columns"])
@pytest.mark.parametrize("outliers", [0, 2])
def test_moats_keep_the_bound_true(kind, outliers, cpu, moats):
    shares = []
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, outliers, d=1 + seed % 2)
        if 0 < (best := instance.optimum()) < math.inf:
            shares.append(alone(instance, turns=60) / best)
    assert 0.5 < max(shares) <= 1 + 1e-12


def test_a_moat_costs_what_it_hides(cpu, moats):
    """The optimum's two pairs lie within a moat of each other, so only the dearer ball has one."""
    instance = Instance(np.array([[0], [1], [1.1], [2.1]]), 2, None, [msr.MinSize(2)])
    assert instance.optimum() == pytest.approx(1)
    assert 0.95 < alone(instance) <= 1


def test_awkward_input_keeps_the_bound_true(cpu):
    useful = 0
    for instance in map(awkward, range(40)):
        if (best := instance.optimum()) < math.inf:
            bound = alone(instance, turns=30)
            assert bound <= best * (1 + 1e-11)
            useful += bound > best / 2
    assert useful > 8


@pytest.mark.parametrize(("seed", "power"), [(0, 1), (1, 1), (2, 1), (1, 2.5), (2, math.inf)])
def test_a_projection_gives_a_true_bound(seed, power, cpu, monkeypatch):
    monkeypatch.setattr(stages, "FEW_OUTLIERS", -1)
    instance = make(seed, "none", "random", seed, n=8, k=2, d=7 + 3 * seed).at(power)
    instance.points += 1e6 * seed
    assert 0.6 < alone(instance, turns=40) / instance.optimum() <= 1


def test_splits_close_what_the_programme_leaves_open(cpu):
    """A share of one large ball mixes with single points, unless the largest radius has a range."""
    angles = np.arange(29) * 2 * np.pi / 29
    circle = Instance(np.column_stack([np.cos(angles), np.sin(angles)]), 14, outliers=4)
    best = math.sin(11 * math.pi / 29)  # one ball on twelve neighbours
    assert 0.9 * best < alone(circle, turns=400) <= best
    solution = circle.solve(time_limit=None, max_nodes=3_000_000)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(best))


def some_balls(points, rng):
    """Balls through up to three points, slightly grown and shrunk, and some at random."""
    low, high = points.min(0), points.max(0)
    centers = [low + rng.rand(len(low)) * (high - low) for _ in range(30)]
    for size in (1, 2, 3):
        for support in map(list, combinations(range(len(points)), size)):
            edges = points[support] - points[support[0]]
            offset = np.linalg.lstsq(2 * edges, np.square(edges).sum(1), rcond=1e-9)[0]
            centers.append(np.clip(points[support[0]] + offset, low, high))
    for center in centers:
        far = np.linalg.norm(points - center, axis=1)
        for radius in np.unique(far) * (1 + 1e-9) + 1e-12:
            yield far, radius


def fewest_drops(instance, rows):
    for drops in range(min(instance.outliers + 1, len(rows))):
        if any(map(instance.valid, combinations(rows, len(rows) - drops))):
            return drops
    return math.inf


def margins_of_fees(kind, power, pricer):
    """By how much the proved fees of random duals exceed what listed balls earn."""
    margins = []

    def method(run):
        if not run.best.cost:
            return "optimal"
        sites, cost = Tree(run).sites.distinct(), run.best.cost * 0.99
        charges = Charges(run.problem.objective, instance.k, cost * rng.uniform(0.4, 1))
        counted, limit = run.problem.rules.counted, charges.total_for(cost)
        moat = limit / 20 * (counted and seed % 4 < 2)
        ground = Ground(run.backend, sites, instance.outliers, charges, counted, moat=moat)
        values = rng.exponential(limit / 3, ground.n) * (rng.rand(ground.n) < 0.8)
        duals = ground.duals(np.arange(ground.n), values, limit * rng.uniform(0.1, 1))
        ranges = Ranges.everything(instance.k)
        if not charges.flat:
            ranges = ranges.split(0, cost * rng.rand())[seed // 2 % 2]
        bands = Bands(ranges, limit, charges)
        terms = run, ground, bands, duals, np.zeros(len(bands))
        if pricer == "boxes":
            Boxes(run, proof := BoxProof(*terms, limit / 100, 16)).run()
        else:
            Strings(proof := StringProof(*terms, [3, 10_000][seed % 2])).run()
        worth, drops_of = np.zeros(ground.n), {}
        worth[duals.sites] = duals.values
        for far, radius in some_balls(instance.points, rng):
            radius = max(radius, bands.starts[0])
            rows, band = tuple(np.flatnonzero(far <= radius)), bands.band_of(np.array(radius))
            if rows not in drops_of:
                drops_of[rows] = fewest_drops(instance, rows)
            reached = far <= radius + moat
            drops = drops_of[rows] + reached.sum() - len(rows)
            if band >= 0 and drops <= instance.outliers:
                takings = worth[np.unique(sites.of_row[reached])].sum() - duals.penalty * drops
                due = proof.stretch * charges(np.array(radius))
                margins.append((proof.fees[band] - takings + due) / limit)
        return "node_limit"

    for seed in range(6):
        rng = np.random.RandomState(seed)
        instance = make(seed, kind, LAYOUTS[seed % 3], 2 * (seed % 2), n=8, d=1 + seed % 3)
        if instance.optimum() < math.inf:
            (instance := instance.at(power)).run(method)
    return margins


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("mergeable", "combined")])
def test_no_ball_beats_a_proved_fee_whatever_the_duals(kind, cpu):
    assert -1e-12 <= min(margins_of_fees(kind, 1, "boxes")) < 0.05


@pytest.mark.parametrize("pricer", ["boxes", "strings"])
@pytest.mark.parametrize("power", POWERS)
def test_nor_does_one_at_any_power_with_either_pricer(power, pricer, cpu):
    assert -1e-12 <= min(margins_of_fees("none", power, pricer)) < 0.05


@pytest.mark.parametrize("power", [2, math.inf])
@pytest.mark.parametrize(("pricer", "kernel"), [("boxes", "box"), ("strings", "price")])
def test_a_pricer_that_charges_too_much_is_caught(
    pricer, kernel, power, cpu, one_by_one, monkeypatch
):
    dispatch, factor = Backend.dispatch, 0.1 if power < math.inf else 1.3

    def faulty(self, job, *items):
        if job.kernel in (kernel, "earn"):
            job = job._replace(args=job.args | {"unit": factor * job.args["unit"]})
        dispatch(self, job, *items)

    monkeypatch.setattr(Backend, "dispatch", faulty)
    assert min(margins_of_fees("none", power, pricer)) < -1e-3


def with_one_band(notes):
    """As a proof that took its bands one after the other has stored them."""
    band = notes["boxes"][:, -1].min()
    return notes | {"band": int(band), "boxes": notes["boxes"][notes["boxes"][:, -1] == band, :-1]}


def margins_of_bands(stored=None):
    """The same where one of several bands has too low a fee. The proof may be `stored` midway."""
    margins = []

    def method(run):
        cost = run.best.cost
        charges, ranges = Charges(run.problem.objective, 4, cost), Ranges.everything(4)
        ground = Ground(run.backend, Tree(run).sites.distinct(), 0, charges, False)
        duals = ground.duals(np.arange(ground.n), rng.exponential(cost / 12, ground.n), cost)
        for rank, radius in enumerate(np.sort(rng.uniform(0.05, 0.3, 3))[::-1] * cost):
            ranges = ranges.split(rank, radius)[1].split(rank + 1, radius)[0]
        bands = Bands(ranges, cost, charges)
        balls = list(some_balls(ground.coordinates[duals.sites], rng))
        takings, radii = np.transpose([(duals.values[far <= r].sum(), r) for far, r in balls])
        own, fees = bands.band_of(radii), -charges(bands.starts)
        own, takings, due = own[own >= 0], takings[own >= 0], charges(radii[own >= 0])
        np.maximum.at(fees, own, takings - due)
        fees[seed % len(bands)] -= cost / 20
        pricer = Boxes(run, BoxProof(run, ground, bands, duals, fees, cost / 500, 16))
        pricer.step()
        if stored and not pricer.proof.done:
            pricer = Boxes(run, BoxProof.resumed(run, ground, ranges, stored(pricer.proof.notes())))
        while not pricer.proof.done:
            pricer.step()
        margins.extend((pricer.proof.fees[own] - takings + pricer.proof.stretch * due) / cost)
        return "node_limit"

    for seed in range(8):
        rng = np.random.RandomState(seed)
        make(seed, "none", "random", n=9, k=4, d=3).at(1 + seed // 4).run(method)
    return margins


@pytest.mark.parametrize("stored", [None, dict, with_one_band])
def test_each_band_proves_its_own_fee_also_after_a_stop(stored, cpu, monkeypatch):
    monkeypatch.setattr(boxes, "LEVELS", 1)  # so the first step settles little
    assert -1e-12 <= min(margins_of_bands(stored)) < 0.02


def test_a_box_that_takes_the_fee_of_another_band_is_caught(cpu, one_by_one, monkeypatch):
    dispatch = Backend.dispatch

    def faulty(self, job, *items):
        if job.kernel == "box":
            job = job._replace(
                args=job.args | {"fees": self.upload(job.args["fees"].host[::-1], "f8")}
            )
        dispatch(self, job, *items)

    monkeypatch.setattr(Backend, "dispatch", faulty)
    assert min(margins_of_bands()) < -1e-3


@pytest.mark.parametrize("kind", KINDS)
def test_no_choice_of_its_caller_makes_the_proof_false(kind, cpu):
    """Nothing outside `proof` takes part: the relaxation, splits, duals and fees are random."""

    def method(run):
        if not run.best.cost:
            return "optimal"
        sites, cost = Tree(run).sites.distinct(), run.best.cost
        charges = Charges(run.problem.objective, instance.k, cost * rng.uniform(0.3, 1))
        loss = cost * rng.choice([0, 0.02]) * run.problem.rules.counted
        if seed % 3 == 2:
            relaxation = relaxations.projection(run, sites, charges, 1)
        else:
            relaxation = relaxations.whole(run, sites, charges, bool(seed % 3), loss)
        branches, total = Branches(run, relaxation), charges.total_for(cost)
        if not charges.flat:
            branches.split(branches.weakest, rng.randint(instance.k), cost * rng.rand() / 2)
        for branch in branches.listed * 2:
            limit = total if charges.flat else charges.total_for(cost * rng.uniform(0.5, 0.99))
            if bands := branch.bands_below(limit):
                values = rng.uniform(0, total, sites.n) * rng.rand()
                duals = Duals(rng.permutation(sites.n), values, total * rng.rand())
                fees = total * rng.uniform(-1, 1, len(bands))
                kind, *pace = (StringProof, 4) if rng.rand() < 0.4 else (BoxProof, total / 5, 2)
                proof = branch.start_proof(kind, limit, duals, fees, *pace)
                while not proof.done and rng.rand() < 0.999:
                    proof.step()
                branch.end_proof()
            branches.publish()
        return "node_limit"

    shares = []
    for seed in range(30):
        rng = np.random.RandomState(seed)
        instance = make(seed, kind, LAYOUTS[seed // 3 % 3], seed % 2, n=7, k=2, d=2)
        instance = instance if seed < 16 else at_some_power(instance)
        if 0 < (best := instance.optimum()) < math.inf:
            found = []
            instance.run(lambda run, found=found: [method(run), found.append(run.lower_bound)][0])
            shares.append(found[0] / best)
    assert 0 < max(shares) <= 1 + 1e-12


def test_the_two_sides_of_a_split_hold_every_clustering():
    rng = np.random.RandomState(0)
    for _ in range(200):
        radii, ranges = np.sort(rng.rand(4) * (rng.rand(4) < 0.8))[::-1], Ranges.everything(4)
        for _ in range(4):
            rank = rng.randint(4)
            cut = rng.uniform(ranges.lows[rank], min(ranges.highs[rank], 1))
            sides = ranges.split(rank, cut)
            (ranges,) = [s for s in sides if ((s.lows <= radii) & (radii <= s.highs)).all()]
        charges = Charges(objective := Objective(rng.choice([1, 1.5, 8])), 4, rng.rand())
        bands = Bands(ranges, charges.total_for(objective.norm(radii) + 1e-9), charges)
        holds = (bands.starts <= radii[:, None]) & (radii[:, None] <= bands.ends)
        assert not bands.impossible and (holds & bands.allows).any(1).all()


def test_the_basis_of_the_last_round_saves_pivots(cpu, monkeypatch):
    pivots = []

    def both_ways(programme, clock, start=None, **settings):
        cold, warm = Model(programme, **settings), Model(programme, **settings)
        cold.solve(clock)
        answer = warm.solve(clock, start)
        pivots.append([model._highs.getInfo().simplex_iteration_count for model in (cold, warm)])
        return answer

    monkeypatch.setattr(basis, "minimise", both_ways)
    alone(Instance(np.random.RandomState(0).rand(150, 2), 8, power=4), turns=40)
    cold, warm = np.sum(pivots, 0)
    assert len(pivots) > 10 and warm < 0.7 * cold


@pytest.mark.parametrize("seed", range(3))
def test_rounds_that_stall_keep_more_columns_and_do_not_cycle(seed, cpu, monkeypatch):
    """Towns of very different sizes, whose programme has many optimal duals."""
    rng = np.random.RandomState(seed)
    towns = rng.standard_t(2, (30, 2))[(30 * rng.rand(400) ** 3).astype(int)]
    instance = Instance(towns + 0.01 * rng.standard_t(1.5, (400, 2)), 15)
    cost = instance.solve(backend=cpu).cost
    monkeypatch.setattr(master, "FEWEST_SPARE", 10)
    assert alone(instance, turns=200, cost=cost) == pytest.approx(cost, 2e-4)
