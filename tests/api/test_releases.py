"""What was written against a release, or stored with one, keeps working."""

import json
import pickle
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest
from surface import surface

import gpu_msr as msr

RELEASE = Path(__file__).parents[1] / "stored" / "2bb5a07"
POINTS = [[0, 0], [2, 0], [10, 0], [12, 0], [50, 0], [52, 0]]


def stored(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def positional(entries):
    """The arguments of a function or a command whose order matters."""
    return [
        entry
        for entry in entries
        if entry[1] == "POSITIONAL_OR_KEYWORD" or (len(entry) == 5 and entry[0][0][0] != "-")
    ]


def test_every_name_argument_and_flag_is_still_there():
    now = surface()
    for name, entries in json.loads((RELEASE / "surface.json").read_text()).items():
        assert not [entry for entry in entries if entry not in now[name]], name
        if not name.endswith(" bases"):
            assert positional(now[name])[: len(positional(entries))] == positional(entries), name
            assert not [e for e in now[name] if e not in entries and "required" in e], name


def test_a_pickled_solution():
    solution = stored("solution")
    assert type(solution) is msr.Solution
    assert solution.labels.tolist() == [0, 0, 0, 0, 1, 1]
    assert (solution.centers.tolist(), solution.radii.tolist()) == ([[6, 0], [51, 0]], [6, 1])
    assert (solution.cost, solution.status, solution.backend) == (7, "optimal", "cpu")
    assert vars(solution).keys() == vars(msr.solve(POINTS, 1)).keys()


def test_pickled_constraints():
    constraints = stored("constraints")
    assert constraints == [
        msr.ExactFairness(),
        msr.Balance(0.5),
        msr.EqualColors(),
        msr.ColorBounds({"a": (Fraction(1, 3), 0.7)}),
        msr.Proportional(Decimal("0.2")),
        msr.MaxShare(0.75),
        msr.MinSize(2),
        msr.Mergeable(len),
    ]
    assert msr.solve(POINTS, 3, colors=list("aabbab"), constraints=constraints).cost == 7


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # with a newer scikit-learn
def test_a_pickled_estimator_predicts_and_fits_again():
    model = stored("estimator")
    assert model.predict([[45, 0], [1, 1]]).tolist() == [1, 0]
    assert model.inertia_ == 7
    assert model.fit(POINTS, sensitive_features=list("ababab")).inertia_ == 3


def test_the_other_public_classes():
    progress, schedule, selection, covering, *errors = stored("others")
    assert (type(progress), progress.cost) == (msr.Progress, 7)
    assert schedule == msr.paper.schedule(2, 0.5)
    assert selection.selected.tolist() == [[0, 2, 4]]
    assert covering.radii.tolist() == [6, 1.5]
    kinds = [msr.InputError, msr.InfeasibleError, msr.BackendError, msr.BackendWarning]
    assert [(type(error), str(error)) for error in errors] == list(zip(kinds, "abcd", strict=True))
