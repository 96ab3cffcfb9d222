"""Pricing by oracle strings for one ball, against every set of sites."""

import math

import numpy as np
import pytest
from instances import LAYOUTS, POWERS, make

from cpu_reference.brute_force import subset_radii
from gpu_msr._device.pricing import StringKernels
from gpu_msr._model.charges import Charges
from gpu_msr._search.bounds.lagrangian.proof import strings
from gpu_msr._search.bounds.lagrangian.rehearsal import rehearse

pytestmark = pytest.mark.usefixtures("no_first_bound")


def within_a_run(instance, action, backend="cpu"):
    found = []
    instance.run(lambda run: found.append(action(run)) or "node_limit", backend)
    return found[0]


def searched(run, points, duals, limit, width):
    """A ball of the radius `limit` is charged that."""
    charges = Charges(run.problem.objective, run.problem.k, limit)
    kernels = StringKernels(run.backend, points, duals, charges, (0.0, limit))
    return strings._search(run, kernels, points.shape, -limit, width)


def best_earnings(points, duals, power, limit):
    """For each site, the most that a set earns whose farthest pair starts with it: least and most.

    The two differ where several pairs are equally far apart.
    """
    n, radii = len(points), subset_radii(points)
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    surely, perhaps = np.full((2, n), -np.inf)
    for subset in range(1, 1 << n):
        rows = [i for i in range(n) if subset >> i & 1]
        gain = duals[rows].sum() - limit * min(radii[subset] / limit, 1) ** (
            power if power < math.inf else 0
        )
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
        duals = rng.randint(1, 64, len(points)) / rng.choice([64, 512])
        limit = rng.uniform(0.2, 1.1) * subset_radii(points)[-1]
        surely, perhaps, radii = best_earnings(points, duals, power, limit)
        found = within_a_run(instance, lambda run: searched(run, points, duals, limit, width))  # noqa: B023
        assert (found.fees >= surely - 1e-13).all()
        assert found.fees.max() >= perhaps.max() - 1e-6 or abs(radii - limit).min() < 1e-8
        assert found.earnings.max() <= perhaps.max() + 1e-6
        assert width == 3 or (found.fees == found.earnings).all()


@pytest.mark.parametrize("memory", [0, 100, 3000])
def test_the_bound_stays_true_with_room_for_hardly_a_string(memory, cpu, monkeypatch):
    monkeypatch.setattr(strings, "MEMORY", np.float64(memory))
    instance = make(0, "none", "random", 1, n=9, k=3, d=2).at(3)
    found = instance.run(rehearse, cpu, max_nodes=3000)
    assert found.nodes > 0 and found.lower_bound <= instance.optimum()
