"""Dask workers against brute force and against one machine, whatever happens to them."""

import asyncio
import json
import math
import os
import signal
import socket
import sys
import threading
import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Event, Status
from distributed.versions import get_versions
from instances import KINDS, LAYOUTS, Instance, awkward, bits, make, nearly_solved

import gpu_msr as msr
from gpu_msr._run import incumbent, saving
from gpu_msr._run.log import Log
from gpu_msr._search import schedule
from gpu_msr._search.exact import search
from gpu_msr._search.spread import connecting, entry, link, neighbours, pace, tree

# A solve that goes on without its workers gets the same result, so only its warning shows that.
pytestmark = pytest.mark.filterwarnings("error:going on without:gpu_msr.BackendWarning")
both_kinds_of_task = pytest.mark.parametrize("outcomes", ["one wave", "timed"], indirect=True)

SMALL = make(2, "proportional", "random", 1, n=11, k=4, d=2)
LONG = make(0, "proportional", "random", 2, n=70, k=4, d=2)
ENDLESS = Instance(np.random.RandomState(0).rand(500, 12), 30)


@cache
def on_one_machine():
    found = LONG.solve(time_limit=None)
    assert found.status == "optimal"
    return found


def check_long(found):
    one = on_one_machine()
    LONG.check(found)
    assert found.status == "optimal"
    assert max(found.lower_bound, one.lower_bound) <= min(found.cost, one.cost)


def interrupt():
    raise KeyboardInterrupt


def once(condition, action):
    """A callback that acts the first time that a condition holds."""

    def callback(progress):
        if not callback.done and condition():
            callback.done = True
            action()

    callback.done = False
    return callback


@both_kinds_of_task
@pytest.mark.parametrize("kind", KINDS)
def test_against_brute_force(kind, client, outcomes, no_first_guess):
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, seed)
        if 0 < (best := instance.optimum()) < math.inf:
            instance.check_optimal(instance.run(nearly_solved(best, client)), best)
    assert outcomes


def test_awkward_input(client, outcomes, no_first_guess, monkeypatch):
    monkeypatch.setattr(incumbent, "MOST_CHOICES", 0)
    for instance in map(awkward, range(40)):
        if (best := instance.optimum()) < math.inf:
            instance.check(found := instance.solve(client=client))
            assert found.lower_bound <= best * (1 + 1e-11)
            assert found.cost <= best * (1 + 1e-4) or found.status == "precision_limit"
    assert len(outcomes) > 20


@both_kinds_of_task
def test_against_one_machine_with_progress(client, outcomes):
    seen = []
    check_long(found := LONG.solve(client=client, time_limit=None, callback=seen.append))
    assert len(set(outcomes)) == 2
    steps = np.diff([(-p.cost, p.lower_bound, p.nodes) for p in seen], axis=0)
    assert (steps >= 0).all() and 0 < seen[-1].nodes <= found.nodes


def test_the_points_go_once_and_better_costs_follow(client, outcomes, monkeypatch, no_first_guess):
    sent, pickled = [], link._pickled
    monkeypatch.setattr(link, "_pickled", lambda message: sent.append(message) or pickled(message))
    LONG.solve(client=client, time_limit=None)
    assert [type(message).__name__ for message in sent].count("Brief") == 1
    costs = [message.cost for message in sent if isinstance(message, link.News)]
    assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]


def test_the_caller_works_on_the_other_parts_while_workers_elsewhere_have_the_tree(
    client, outcomes, monkeypatch
):
    monkeypatch.setattr(neighbours.Neighbours, "fill_the_machine", False)
    monkeypatch.setattr(schedule, "HEAD_START", math.inf)
    check_long(LONG.run(partial(search, client=client), log=(log := Log())))
    assert log.parts["thinning"].nodes and log.tasks.count == len(outcomes) > 0
    assert log.tasks.bytes and log.tasks.seconds


def test_an_easy_instance_sends_nothing(client, monkeypatch):
    monkeypatch.setattr(tree, "ALONE", 30)  # a busy machine may take over a second
    monkeypatch.setattr(link.Link, "_ask", pytest.fail)
    instance = make(0, "balance", "groups", n=200)
    assert bits(instance.solve(client=client)) == bits(instance.solve())


@both_kinds_of_task
@pytest.mark.parametrize("limit", [300, 5000])
def test_a_node_limit_is_kept(limit, client, outcomes):
    found = ENDLESS.solve(client=client, max_nodes=limit)
    ENDLESS.check(found)
    assert (found.status, found.nodes) == ("node_limit", limit) and outcomes


def test_a_time_limit_and_ctrl_c_recall_even_endless_tasks(client, outcomes, monkeypatch):
    def submit(self, task, workers):
        if len(outcomes) > 3:
            task = task._replace(seconds=1e6)
            sent.append(time.monotonic())
        return real(self, task, workers)

    real, sent = link.Link.submit, []
    monkeypatch.setattr(link.Link, "submit", submit)
    stop = once(lambda: sent and time.monotonic() > sent[0] + 0.2, interrupt)
    found = ENDLESS.solve(client=client, callback=stop)
    ENDLESS.check(found)
    assert found.status == "interrupted"
    ENDLESS.check(found := ENDLESS.solve(client=client, time_limit=1))
    assert found.status == "time_limit"


def test_a_checkpoint_passes_between_workers_and_one_machine(client, outcomes, tmp_path):
    """Each stop finds tasks under way."""

    def stop(progress):
        if progress.nodes > on_one_machine().nodes / 8:
            raise KeyboardInterrupt

    solve, found = partial(LONG.solve, checkpoint=tmp_path / "c", time_limit=None), []
    while not found or found[-1].status == "interrupted":
        found.append(solve(client=None if len(found) % 3 == 1 else client, callback=stop))
        assert len(found) < 150
    check_long(found[-1])
    bounds = [one.lower_bound for one in found]
    assert len(found) > 3 and bounds == sorted(bounds) and outcomes


def test_a_save_has_the_strings_that_are_away(
    client, outcomes, no_first_guess, monkeypatch, tmp_path
):
    def write(name, *state):
        real(name, *state)
        if len(sent) > len(outcomes):
            files.add(path.read_bytes())

    def submit(self, task, workers):
        sent.append(task)
        return real_submit(self, task, workers)

    path, files, sent = tmp_path / "c", set(), []
    real, real_submit = saving.write_checkpoint, link.Link.submit
    best = SMALL.optimum()
    with monkeypatch.context() as patch:
        patch.setattr(saving.Checkpoint, "due", True)
        patch.setattr(saving, "write_checkpoint", write)
        patch.setattr(link.Link, "submit", submit)
        SMALL.run(nearly_solved(best, client), checkpoint=path)
    assert files and outcomes
    for file in files:
        path.write_bytes(file)
        SMALL.check_optimal(SMALL.run(nearly_solved(best), checkpoint=path), best)


def test_the_link_may_fail_at_any_task(client, outcomes, no_first_guess, monkeypatch):
    def submit(self, task, workers):
        if task.number == failing:
            raise link.LinkError("as planned")
        return real(self, task, workers)

    best, real = SMALL.optimum(), link.Link.submit
    monkeypatch.setattr(link.Link, "submit", submit)
    for failing in range(1, 9):
        monkeypatch.setattr(tree, "GRACE", 3 * (failing % 2))  # or the other tasks are lost too
        with pytest.warns(msr.BackendWarning, match="as planned"):
            SMALL.check_optimal(SMALL.run(nearly_solved(best, client)), best)


def test_giving_a_task_up_while_its_reply_is_fetched_leaves_the_client_whole(
    own_client, outcomes, monkeypatch
):
    """Dask merges the fetches that wait at its gate, so those of the client's owner join ours."""
    monkeypatch.setattr(tree, "GRACE", 0)
    monkeypatch.setattr(own_client, "_gather_semaphore", gate := asyncio.Semaphore(0))
    stop = once(lambda: own_client._gather_future, interrupt)
    assert LONG.solve(client=own_client, time_limit=None, callback=stop).status == "interrupted"
    own_client.loop.add_callback(gate.release)
    assert own_client.submit(abs, -3).result() == 3
    check_long(LONG.solve(client=own_client, time_limit=None))
    assert outcomes


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("killed", [1, 2])
def test_workers_are_killed_in_mid_search(killed, client, outcomes):
    pids = list(client.run(os.getpid).values())[:killed]
    kill = once(lambda: len(outcomes) > 6, lambda: [os.kill(p, signal.SIGKILL) for p in pids])
    check_long(LONG.solve(client=client, time_limit=None, callback=kill))
    assert kill.done


@pytest.mark.parametrize("inner_client", [0, 3], indirect=True)
def test_no_worker_and_one_with_several_threads(inner_client, outcomes):
    check_long(LONG.solve(client=inner_client, time_limit=None))
    assert bool(outcomes) == bool(inner_client.nthreads())


@pytest.mark.parametrize("first", [1, 5])
def test_tasks_that_keep_failing_are_done_here(
    first, client, outcomes, no_first_guess, monkeypatch
):
    def submit(self, task, workers):
        return real(self, task._replace(nodes=-7) if task.number >= first else task, workers)

    best, real = SMALL.optimum(), link.Link.submit
    monkeypatch.setattr(link.Link, "submit", submit)
    with pytest.warns(msr.BackendWarning, match="without the Dask workers.*keeps failing.*not -7"):
        SMALL.check_optimal(SMALL.run(nearly_solved(best, client)), best)


def test_no_task_waits_for_workers_that_have_left(own_client, outcomes, check_nothing_is_left):
    leave = once(lambda: len(outcomes) > 3, lambda: own_client.cluster.scale(0))
    check_long(LONG.solve(client=own_client, time_limit=None, callback=leave))
    assert leave.done
    check_nothing_is_left(own_client)


def test_a_lost_scheduler_costs_only_time(own_client, outcomes):
    close = once(lambda: len(outcomes) > 3, own_client.cluster.close)
    with pytest.warns(msr.BackendWarning, match="going on without the Dask workers"):
        check_long(LONG.solve(client=own_client, time_limit=None, callback=close))


def test_a_worker_without_the_package_or_with_another_version(own_client, outcomes, tmp_path):
    def install(folder):
        import importlib
        import sys

        sys.modules.pop("gpu_msr", None)
        sys.path.insert(0, folder)
        importlib.invalidate_caches()

    for name, code, cause in [
        ("none", "raise ModuleNotFoundError('No module named gpu_msr')", "cannot import gpu-msr"),
        ("old", "__version__ = '0.0.1'", f"has gpu-msr 0.0.1.*the caller has {msr.__version__}"),
    ]:
        (package := tmp_path / name / "gpu_msr").mkdir(parents=True)
        (package / "__init__.py").write_text(code)
        (package / "_search.py").touch()  # or an editable install would supply ours
        own_client.run(install, str(tmp_path / name))
        with pytest.raises(msr.BackendError, match=f"the Dask worker tcp://127.0.0.1:.* {cause}"):
            LONG.solve(client=own_client)
        assert not own_client.list_datasets()


@pytest.fixture
def scheduler_versions(client, monkeypatch):
    """What the scheduler says of itself, for a test to change."""
    found = get_versions()
    monkeypatch.setitem(client.cluster.scheduler.handlers, "versions", lambda packages: found)
    return found


@pytest.mark.parametrize("asked_at_once", [True, False])
@pytest.mark.parametrize(
    ("part", "name", "version", "cause"),
    [
        ("host", "python", "3.99.1.final.0", r"scheduler runs Python 3.99, but the caller runs 3"),
        ("packages", "distributed", "2099.1.0", r"has Dask 2099.1.0, but the caller has 20"),
    ],
)
def test_a_scheduler_of_other_versions_is_sent_nothing(
    part, name, version, cause, asked_at_once, client, outcomes, scheduler_versions, monkeypatch
):
    scheduler_versions[part][name] = version
    for sending in ("submit", "tell"):
        monkeypatch.setattr(link.Link, sending, pytest.fail)
    if not asked_at_once:  # as when it is slow to answer
        monkeypatch.setattr(connecting, "check_client", lambda client: None)
    with pytest.raises(msr.BackendError, match=cause):
        LONG.solve(client=client)


def test_a_near_release_of_dask_is_tried_and_named_if_it_fails(
    client, outcomes, scheduler_versions, monkeypatch
):
    def refuse(**arguments):
        raise TypeError("unexpected keyword")

    scheduler_versions["packages"]["distributed"] += ".post1"
    check_long(LONG.solve(client=client, time_limit=None))
    assert outcomes
    monkeypatch.setitem(client.cluster.scheduler.handlers, "publish_put", refuse)
    with pytest.warns(msr.BackendWarning, match="because the scheduler has Dask .*post1, but"):
        check_long(LONG.solve(client=client, time_limit=None))


def test_a_worker_of_another_python_is_refused(client, outcomes, monkeypatch):
    monkeypatch.setattr(entry, "python", lambda: "3.99")
    with pytest.raises(msr.BackendError, match=r"worker .* runs Python 3.*the caller runs 3\.99"):
        LONG.solve(client=client)


@pytest.mark.parametrize("inner_client", [1], indirect=True)
@pytest.mark.parametrize("how", ["paused", "busy"])
@pytest.mark.parametrize("overdue", [True, False])
def test_a_worker_that_takes_no_task_holds_nothing_up(
    how, overdue, inner_client, outcomes, no_first_guess, monkeypatch, recwarn
):
    """Tasks that are not overdue yet are taken back when the caller has nothing else to do."""
    (worker,) = inner_client.cluster.workers.values()
    monkeypatch.setattr(*((tree, "DELAY", -1) if overdue else (pace, "ENOUGH", math.inf)))
    sent, submit, free = [], link.Link.submit, Event("free", inner_client)
    monkeypatch.setattr(link.Link, "submit", lambda *args: sent.append(1) or submit(*args))
    if how == "paused":
        monkeypatch.setattr(worker.memory_manager, "memory_pause_fraction", False)
        inner_client.run(lambda dask_worker: setattr(dask_worker, "status", Status.paused))
    else:
        theirs = inner_client.submit(free.wait)
        while not worker.state.executing:
            time.sleep(0.01)
    best = SMALL.optimum()
    try:
        SMALL.check_optimal(SMALL.run(nearly_solved(best, inner_client)), best)
    finally:
        free.set()
    assert not outcomes and 0 < len(sent) <= tree.TASKS_PER_THREAD
    assert sum("overdue" in str(warning.message) for warning in recwarn) == overdue
    assert how == "paused" or theirs.result()


@pytest.mark.filterwarnings("ignore:a Dask task is overdue")
def test_replies_to_tasks_that_were_taken_back_do_no_harm(client, outcomes, monkeypatch):
    monkeypatch.setattr(tree, "DELAY", -1)
    stop = once(lambda: len(outcomes) > 8, interrupt)
    ENDLESS.check(ENDLESS.solve(client=client, time_limit=None, callback=stop))
    check_long(LONG.solve(client=client, time_limit=None))


def test_workers_hold_no_strings_until_they_have_answered(client, outcomes, monkeypatch):
    def grow(self):
        (after if outcomes else before).append(self.strings_bound < self.local_bound)
        real(self)

    before, after, real = [], [], tree.SpreadTree.grow
    monkeypatch.setattr(pace.Pace, "responsive", False)
    monkeypatch.setattr(tree.SpreadTree, "grow", grow)
    stop = once(lambda: any(after), interrupt)
    ENDLESS.check(ENDLESS.solve(client=client, callback=stop))
    assert before and not any(before) and any(after)


def test_a_silent_scheduler_holds_nothing_up(client, monkeypatch):
    async def silence(**arguments):
        asked.append(True)
        await released.wait()
        return {}

    asked, released = [], asyncio.Event()
    monkeypatch.setitem(client.cluster.scheduler.handlers, "ncores", silence)
    monkeypatch.setattr(tree, "ALONE", 0)
    monkeypatch.setattr(tree, "SET_UPS", 0)
    try:
        assert bits(LONG.solve(client=client, time_limit=None)) == bits(on_one_machine())
    finally:
        client.loop.add_callback(released.set)
    assert asked == [True]


def test_an_unfit_worker_that_joins_late_is_left_out(client, outcomes, monkeypatch):
    def pretend(version):
        from gpu_msr._search.spread import entry

        entry.real = getattr(entry, "real", entry.build)
        entry.build = (lambda: version) if version else entry.real

    monkeypatch.setattr(tree, "EARLY", 0)
    unfit, fit = client.nthreads()
    client.run(pretend, "9.9", workers=[unfit])
    try:
        with pytest.warns(msr.BackendWarning, match="has gpu-msr 9.9.*going on without it"):
            check_long(LONG.solve(client=client, time_limit=None))
    finally:
        client.run(pretend, None)
    assert outcomes.count(fit) > outcomes.count(unfit)


def test_a_predicate_that_cannot_be_sent(client, outcomes):
    lock = threading.Lock()
    instance = replace(LONG, constraints=[msr.Mergeable(lambda rows: bool(lock))])
    with pytest.raises(msr.InputError, match="predicate cannot be sent to the workers"):
        instance.solve(client=client)


def test_what_is_no_usable_client(client):
    with pytest.raises(msr.InputError, match=r"must be a distributed\.Client"):
        LONG.solve(client=client.scheduler.address)
    (closed := type(client)(client.scheduler.address, set_as_default=False)).close()
    with pytest.raises(msr.BackendError, match="cannot be reached: the client is closed"):
        LONG.solve(client=closed)


def test_the_command(client, outcomes, cli):
    np.save("t.npy", LONG.points)
    line = "solve t.npy -k 4 --min-size 8 --outliers 1 --columns 1,2 --backend cpu --json"
    one = json.loads(cli(line).stdout)
    result = cli(f"{line} --scheduler {client.scheduler.address} --out r.json")
    found = json.loads(Path("r.json").read_text())
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(one["cost"], 1e-4))
    assert outcomes and not result.stderr
    cli("verify t.npy r.json")


def test_the_command_without_a_scheduler_or_without_dask(cli, monkeypatch):
    np.save("t.npy", LONG.points)
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening, so nothing else can be there
        ours.bind(("127.0.0.1", 0))
        line = f"solve t.npy -k 2 --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}"
        error = cli(line, 4).stderr
        assert "cannot be reached" in error and error.count("\n") == 1
        assert "no address of a Dask scheduler" in cli(f"{line}00000", 2).stderr
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'pip install ".[dask]"' in cli(line, 4).stderr


@pytest.mark.parametrize("kind", ["none", "proportional", "size", "two columns"])
def test_workers_find_the_optimum_above_power_1(kind, client, outcomes, no_first_guess):
    for seed, power in enumerate([2.5, math.inf]):
        instance = make(seed, kind, "random", 1, n=10, k=3, d=2).at(power)
        best = instance.optimum()
        assert instance.run(nearly_solved(best, client)).cost <= best * (1 + 1e-4)
    assert outcomes
