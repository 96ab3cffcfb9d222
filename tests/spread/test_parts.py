"""The parts of a spread search that need no cluster, and so can be run step by step."""

import math
import pickletools
import platform

import cloudpickle
import pytest
from emulator.standin import CUDADriverError
from instances import make

from gpu_msr._base.clock import Clock
from gpu_msr._model.frontier import ROOT
from gpu_msr._search.spread import entry, neighbours
from gpu_msr._search.spread.messages import Brief, News, Task
from gpu_msr._search.spread.pace import Pace
from gpu_msr._search.spread.session import Session

FAIR = make(1, "proportional", "random", 1, n=11, k=4, d=2)


def in_tasks(run, lost=lambda outcome: False):
    """A method that leaves all to one session, and repeats the tasks whose outcome is `lost`."""
    brief = Brief(run.problem.bare(), run.options, None, run.best.labels, [0], 0)
    session, backlog = Session(brief, lambda: News(run.best.cost, 0, 1), Clock()), ROOT.backlog
    while backlog := backlog.below(run.cutoff):
        strings, rest = backlog.split(20)
        strings = strings.only(strings.bounds.argsort())
        outcome = session.perform(Task(1, strings, run.best.cost, math.inf, 50, 40))
        if not lost(outcome):
            if outcome.labels is not None:
                run.best.adopt(outcome.labels, outcome.cost, outcome.centers)
            backlog = rest + outcome.frontier.backlog
    session.close()
    run.raise_bound(run.cutoff)
    return "optimal"


@pytest.mark.parametrize("launches", [40, math.inf])
def test_a_worker_moves_to_its_gpu_and_survives_its_failure(launches, box):
    box.seconds = {"cpu": 0.2, "cuda": 0.001}
    box.breaks = lambda _: CUDADriverError(702) if box.launched.count("cuda") > launches else None
    FAIR.check_optimal(FAIR.run(in_tasks), FAIR.optimum())
    assert 40 < box.launched.count("cuda") <= launches + 1


def test_a_clustering_whose_outcome_is_lost_comes_again(cpu):
    """The worker goes on pruning by its cost."""
    instance, costs = make(0, "none", "random", 1, n=10, k=4, d=2), set()

    def lost(outcome):
        if new := outcome.labels is not None and outcome.cost not in costs:
            costs.add(outcome.cost)
        return new

    instance.check_optimal(instance.run(lambda run: in_tasks(run, lost)), instance.optimum())
    assert costs


def test_workers_that_fill_this_machine_give_way_while_other_parts_lead(monkeypatch):
    monkeypatch.setattr(neighbours, "usable_cores", lambda: 4)
    near, threads = neighbours.Neighbours(), {"a": 2, "b": 2, "far": 64}
    near.meet("far", "another machine", threads)
    near.meet("a", platform.node(), threads)
    near.note_turn(9, 9.1)
    assert (near.fill_the_machine, near.spare_a_thread(9.1)) == (False, False)
    near.meet("b", platform.node(), threads)
    assert (near.fill_the_machine, near.spare_a_thread(9.1)) == (True, True)
    near.note_turn(9.2, 25)
    assert (near.fill_the_machine, near.spare_a_thread(25)) == (True, False)
    assert near.spare_a_thread(28)  # although the tree has had no turn in which to see that


def test_the_caller_waits_only_for_workers_that_keep_up():
    pace = Pace()
    pace.note_wave(1000, 1.0)
    assert not pace.workers_keep_up(now=1, task_seconds=0.5)
    pace.note_outcome(500, now=1.5)
    assert not pace.workers_keep_up(now=2, task_seconds=0.5)
    pace.note_outcome(600, now=2)
    assert pace.workers_keep_up(now=2.5, task_seconds=0.5)
    assert not pace.workers_keep_up(now=3.1, task_seconds=0.5)
    pace.note_overdue(now=4, allowed=3)
    assert pace.responsive
    pace.note_overdue(now=6, allowed=3)
    assert not pace.responsive


def test_a_task_carries_no_bytecode():
    """That of one Python can crash another."""
    message = cloudpickle.dumps(entry.entry("search", b"task"))
    names = {text for _, text, _ in pickletools.genops(message) if isinstance(text, str)}
    assert {"functools", "builtins", "eval"} <= names
    assert not any(name.startswith(("cloudpickle", "gpu_msr")) for name in names)
