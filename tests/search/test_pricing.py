"""The covering bound for overlapping balls: its fees against listed balls, and the bound alone."""

import math
from itertools import islice

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, POWERS, Instance, at_some_power, awkward, make

from cpu_reference.brute_force import subset_radii
from gpu_msr._search.bounds.pricing import generation, proof
from gpu_msr._search.bounds.pricing.bound import PricingBound
from gpu_msr._search.bounds.pricing.proof import Prizes, fees_of, prove
from gpu_msr._search.bounds.pricing.rehearsal import rehearse
from gpu_msr._search.part import Context
from gpu_msr._search.tree.waves import Tree

pytestmark = pytest.mark.usefixtures("no_first_bound")


def within_a_run(instance, action, backend="cpu"):
    found = []
    instance.run(lambda run: found.append(action(run)) or "node_limit", backend)
    return found[0]


def alone(instance, turns=200, cost=math.inf):
    """What the bound reaches from one cluster, or from a `cost` that hides no false bound."""

    def action(run):
        run.best.adopt(run.best.labels, cost)
        if run.best.cost:
            list(islice(PricingBound(Context(run, Tree(run))).steps(), turns))
        return run.lower_bound

    return within_a_run(instance, action)


def best_earnings(points, prizes, power, limit):
    """For each site, the most that a set earns whose farthest pair starts with it: least and most.

    The two differ where several pairs are equally far apart.
    """
    n, radii = len(points), subset_radii(points)
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    surely, perhaps = np.full((2, n), -np.inf)
    for subset in range(1, 1 << n):
        rows = [i for i in range(n) if subset >> i & 1]
        gain = prizes[rows].sum() - (power < math.inf) * min(radii[subset] / limit, 1) ** power
        own = apart[np.ix_(rows, rows)]
        firsts = {rows[min(pair)] for pair in np.argwhere(own >= own.max() * (1 - 1e-9))}
        if radii[subset] <= limit * (1 + 1e-9):
            perhaps[list(firsts)] = np.maximum(perhaps[list(firsts)], gain)
        if radii[subset] <= limit and len(firsts) == 1:
            surely[list(firsts)] = np.maximum(surely[list(firsts)], gain)
    return surely, perhaps, radii


@pytest.mark.parametrize("width", [3, 10_000])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_fees_against_every_set_of_sites(layout, width, cpu):
    for seed, power in enumerate(POWERS):
        rng, instance = np.random.RandomState(seed), make(seed, "none", layout, n=10).at(power)
        points = np.unique(instance.points, axis=0) + 1e6 * (seed % 3 == 1)
        prizes = rng.randint(1, 64, len(points)) / rng.choice([64, 512])
        limit = rng.uniform(0.2, 1.1) * subset_radii(points)[-1]
        surely, perhaps, radii = best_earnings(points, prizes, power, limit)
        fees = within_a_run(instance, lambda run: fees_of(run, points, prizes, limit, 0.0, width))  # noqa: B023
        assert (fees.proved >= surely - 1e-13).all()
        assert fees.proved.max() >= perhaps.max() - 1e-6 or abs(radii - limit).min() < 1e-8
        assert fees.found.max() <= perhaps.max() + 1e-6
        assert width == 3 or (fees.proved == fees.found).all()


@pytest.mark.parametrize("outliers", [0, 1, 3])
def test_any_prizes_give_a_true_bound(outliers, cpu):
    shares = []
    for seed in range(24):
        instance = at_some_power(
            make(seed, "none", LAYOUTS[seed % 3], outliers, n=9, k=1 + seed % 2)
        )
        points, copies = np.unique(instance.points, axis=0, return_counts=True)
        rng, best = np.random.RandomState(seed), instance.optimum()

        def bounds(run, points=points, copies=copies, rng=rng, best=best):
            values = rng.rand(12, len(points)) ** 2 * rng.uniform(0.05, 1, (12, 1)) - 0.01
            tries = (Prizes(points, copies, own, own.max() * rng.rand()) for own in values)
            return [prove(run, p, best * rng.uniform(0.7, 1.5), 0.0, 4).bound for p in tries]

        if best:
            shares.append(max(within_a_run(instance, bounds)) / best)
    assert 0.7 < max(shares) <= 1 + 1e-12


@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.parametrize("power", [1.5, 2, 4, 32, math.inf])
def test_the_bound_alone_is_true_and_mostly_tight(power, outliers, cpu):
    shares = []
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, "none", layout, outliers, n=10, k=2 + seed % 2).at(power)
        if best := instance.optimum():
            shares.append(alone(instance, cost=1.1 * best) / best)
    assert 0.95 < max(shares) <= 1 + 1e-12


def test_the_bound_alone_under_constraints_and_on_awkward_input(cpu):
    made = [make(seed, kind, LAYOUTS[seed % 3], seed % 3) for seed, kind in enumerate(KINDS)]
    positive = 0
    for instance in map(at_some_power, [*made, *map(awkward, range(50))]):
        if 0 < (best := instance.optimum()) < math.inf:
            bound = alone(instance, turns=40)
            assert bound <= best * (1 + 1e-11)
            positive += bound > 0
    assert positive > 20


def test_a_narrow_beam_is_made_up_for_by_whole_proofs(cpu, monkeypatch):
    instance = Instance(np.random.RandomState(0).rand(40, 2), 4, power=3)
    best = instance.solve().cost
    monkeypatch.setattr(generation, "BEAM", 30)
    assert 0.95 * best < alone(instance) <= best


@pytest.mark.parametrize("memory", [0, 100, 3000])
def test_the_bound_stays_true_with_room_for_hardly_a_string(memory, cpu, monkeypatch):
    monkeypatch.setattr(proof, "MEMORY", np.float64(memory))
    instance = make(0, "none", "random", 1, n=9, k=3, d=2).at(3)
    found = instance.run(rehearse, cpu, max_nodes=3000)
    assert found.nodes > 0 and found.lower_bound <= instance.optimum()
