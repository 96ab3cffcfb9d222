"""No wrong clustering gets out: the last check catches planted faults, and Ctrl-C is safe."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from instances import Instance, awkward, interrupted_at, make

import gpu_msr as msr
from gpu_msr import paper
from gpu_msr._constraints import ShareConstraint
from gpu_msr._model import inputs, problem, rules
from gpu_msr._model.audit import Audit
from gpu_msr._model.options import Options
from gpu_msr._run import attempt

SOLVERS = pytest.mark.parametrize("solver", [msr.solve, paper.solve])
LINE = np.array([[0.0], [1], [2], [10], [11], [12]])


def test_the_check_agrees_with_the_definitions():
    verdicts = []
    for seed in range(300):
        instance, rng = awkward(seed), np.random.RandomState(seed)
        points, n = instance.points, len(instance.points)
        labels = np.append([0, 1], rng.choice([-1, 0, 0, 0, 1, 1, 1], n - 2))
        radii = [np.hypot.reduce(abs(points[labels == j] - points[j]), 1).max() for j in (0, 1)]
        claim = msr.Solution(labels, points[:2], np.array(radii), sum(radii), 0, 0, "", 0, "", 0)
        audit = problem.pose(
            points, instance.colors, Options(instance.k, instance.constraints, instance.outliers)
        ).given
        valid = all(instance.valid(np.flatnonzero(labels == j)) for j in (0, 1))
        verdicts.append(valid and instance.k > 1 and (labels < 0).sum() <= instance.outliers)
        assert verdicts[-1] == (not list(audit.faults(claim)))
        if any(radii):
            assert list(audit.faults(replace(claim, radii=claim.radii * (1 - 1e-8))))
    assert 30 < sum(verdicts) < 270


@SOLVERS
@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (msr.MinSize(4), "min size is 4"),
        (msr.EqualColors(), "outside its range"),
        (msr.Mergeable(lambda rows: 0 in rows), "predicate is false"),
    ],
)
def test_rules_that_forget_a_constraint_are_caught(solver, constraint, message, monkeypatch):
    monkeypatch.setattr(problem, "Rules", lambda _, columns, n: rules.Rules([], columns, n))
    with pytest.raises(RuntimeError, match=f"{message}.*a bug in gpu-msr"):
        solver(LINE, 2, colors=list("aababb"), constraints=[constraint], eps=0.01)


def test_colours_that_are_numbered_wrongly_are_caught(monkeypatch):
    encode = inputs._encode

    def shifted(table):
        return [replace(c, codes=np.roll(c.codes, 1)) for c in encode(table)]

    monkeypatch.setattr(inputs, "_encode", shifted)
    with pytest.raises(RuntimeError, match="numbered wrongly"):
        msr.solve(LINE, 2, colors=list("aababb"), constraints=[msr.EqualColors()])


@SOLVERS
def test_a_lost_radius_is_caught(solver, monkeypatch):
    monkeypatch.setattr(problem, "rescaled", lambda points, least, largest: (points, 1.0))
    with pytest.raises(RuntimeError, match=r"does not cover its rows.*a bug"):
        solver([0, 1e-170, 1], 2)


def test_the_command_reports_a_bug_in_one_line(cli, monkeypatch):
    right = attempt.clusters_of
    monkeypatch.setattr(
        attempt, "clusters_of", lambda run: right(run)._replace(radii=right(run).radii / 2)
    )
    error = cli("demo --backend numpy", 1).stderr
    assert "a bug in gpu-msr" in error and error.count("\n") == 1


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # in generators
@pytest.mark.parametrize(
    ("instance", "solver", "options", "moments"),
    [
        (Instance(np.tile(LINE, (3, 1)), 1), msr.solve, {}, 10**6),
        (Instance(LINE, 1), paper.solve, {"strings": 3, "guesses": "coreset"}, 300),
        (make(1, "two columns", "lattice", 2, n=9), msr.solve, {}, 150),
    ],
)
def test_an_interrupt_at_any_moment(instance, solver, options, moments, cpu, no_first_bound):
    def solve():
        return instance.solve(solver, backend=cpu, **options)

    best = solve().cost
    calls, statuses = interrupted_at(0, solve)[1], set()
    for call in range(1, calls, 1 + calls // moments):
        if solution := interrupted_at(call, solve)[0]:
            instance.check(solution)
            assert solution.lower_bound <= best
        statuses.add(solution and solution.status)
    assert statuses >= {None, "interrupted"}


class Quota(ShareConstraint):
    """One that the solver can use, and the last check has never heard of."""

    def _range(self, color, overall, colors):
        return Fraction(0), Fraction(1)


class LooserMaxShare(msr.MaxShare):
    _range = Quota._range


@pytest.mark.parametrize("constraint", [Quota(), LooserMaxShare(1)])
def test_an_unknown_constraint_fails_the_check(constraint):
    with pytest.raises(RuntimeError, match=f"{type(constraint).__name__} is unknown to this check"):
        msr.solve(LINE, 2, colors=list("aababb"), constraints=[constraint])


@pytest.mark.parametrize(
    ("constraint", "fault"),
    [(msr.Constraint(), "is unknown"), (msr.EqualColors(), "needs colours")],
)
def test_a_constraint_that_cannot_be_checked_is_a_fault(constraint, fault):
    assert fault in next(Audit(LINE, [], 2, [constraint], 0).faults(msr.solve(LINE, 2)))
