"""A bound that is false, or may be, is never passed on in silence."""

import numpy as np
import pytest
from instances import Instance, planted

import gpu_msr as msr
from gpu_msr._checkpoint.archive import read_archive, write_archive
from gpu_msr._errors import BugError

pytestmark = pytest.mark.usefixtures("cpu")


def edit(path, **changes):
    with path.open("rb") as file:
        document = read_archive(file)
    document |= {name: change(document) for name, change in changes.items()}
    with path.open("wb") as file:
        write_archive(file, document)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e250])
def test_a_bound_above_the_cost_is_a_bug(scale):
    def claiming(share):
        def method(run):
            run.raise_bound(run.best.cost * share)
            return "node_limit"

        return Instance(np.array([[0.0], [1], [9]]) * scale, 1).run(method)

    assert claiming(1 + 1e-13).gap == 0
    with pytest.raises(BugError, match=r"the bound \S+ is above the cost .*bug"):
        claiming(1 + 1e-6)


def test_a_false_proof_of_format_3_is_proved_again(path, caplog):
    instance, _ = planted(0, 10**4)
    whole, first = instance.solve(), instance.solve(checkpoint=path, time_limit=1e-9)
    assert whole.cost < 0.99 * first.cost
    claims = {"lower_bound": lambda d: d["cost"], "strings": lambda d: []}
    edit(path, format_version=lambda d: 3, **claims)
    kept = instance.solve(checkpoint=path, time_limit=1e-9)
    assert kept.cost == first.cost and kept.lower_bound <= whole.cost
    assert "could prove a false bound" in caplog.text and "proved again" in caplog.text
    found = instance.solve(checkpoint=path)
    assert (found.status, found.cost) == ("optimal", pytest.approx(whole.cost, 1e-4))
    caplog.clear()
    assert instance.solve(checkpoint=path).nodes == 0 and not caplog.text


@pytest.mark.parametrize(
    ("rows", "power", "columns", "outliers", "constrained", "doubted"),
    [
        (3000, 2, 1, 0, True, True),
        (3000, 1, 2, 1, True, True),
        (3000, 1, 1, 1, True, False),
        (3000, 1, 2, 0, True, False),
        (3000, 2, 2, 1, False, False),
        (900, 2, 2, 1, True, False),
    ],
)
def test_only_what_took_an_integer_programme_is_doubted(
    rows, power, columns, outliers, constrained, doubted, path
):
    instance = planted(4, rows, "sized", columns=columns, outliers=outliers)[0].at(power)
    instance.constraints *= constrained
    assert instance.solve(checkpoint=path).nodes
    edit(path, format_version=lambda d: 3)
    assert (instance.solve(checkpoint=path).nodes > 0) == doubted


def test_a_stored_bound_above_its_own_cost_is_dropped(path, caplog):
    first = msr.solve([0, 1, 5, 9, 20], 2, checkpoint=path)
    edit(path, lower_bound=lambda d: 1.1 * d["cost"])
    found = msr.solve([0, 1, 5, 9, 20], 2, checkpoint=path)
    assert (found.status, found.cost) == ("optimal", first.cost)
    assert "has a bound above the cost of its own clustering" in caplog.text
