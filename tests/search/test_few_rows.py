"""A handful of rows is proved over its subsets, where the tree meets countless ties."""

import math
from fractions import Fraction
from functools import partial

import pytest
from instances import KINDS, LAYOUTS, Instance, at_some_power, awkward, make

import gpu_msr as msr
from gpu_msr._search import exact
from gpu_msr._search.bounds import subsets


def test_the_subsets_alone_give_the_optimum(cpu, no_first_bound, monkeypatch):
    monkeypatch.setattr(subsets, "AFTER_EFFORT", -1)
    made = [make(seed, kind, LAYOUTS[seed % 3], seed % 3, n=8) for seed, kind in enumerate(KINDS)]
    instances = [*made, *map(awkward, range(40))]
    for instance in [*instances[::2], *map(at_some_power, instances)]:
        if (best := instance.optimum()) < math.inf:
            found = instance.run(partial(exact.search, classes=[subsets.Subsets]))
            instance.check(found)
            assert found.lower_bound <= best * (1 + 1e-12)
            assert found.cost <= best * (1 + 1e-4) + 1e-15 * abs(instance.points).max()
            assert found.status == "optimal" or best < 1e-9 * abs(instance.points).max()


@pytest.mark.parametrize("k", [2, 5, 8])
def test_spare_clusters_cost_nothing(k, cpu):
    points = [[x] for x in (-0.84, 7.16, 0.16, -0.32, -5.2, 0.15, -1.1, 31.01)]
    colors = list(zip([0, 1, 2, 3, 1, 0, 2, 3], [3, 2, 0, 1, 0, 2, 1, 3], strict=True))
    instance = Instance(points, k, colors, [msr.MaxShare(Fraction(1, 3))], power=7.5)
    found = instance.solve(time_limit=None, max_nodes=20_000)
    assert (found.status, found.cost) == ("optimal", pytest.approx(18.105))
