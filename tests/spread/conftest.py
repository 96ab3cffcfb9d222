"""A real Dask cluster of processes, which listens on the loopback address alone."""

import logging
import time
from contextlib import contextmanager

import dask
import pytest
from distributed import Client, LocalCluster

from gpu_msr._search.spread import dealing, link, neighbours, pace, tree


@contextmanager
def _local_client(workers, threads=1, processes=True):
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "8s"}),  # of calls to a dead worker
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def shared_client(cpu):
    with _local_client(2) as client:
        yield client


@pytest.fixture
def check_nothing_is_left():
    """A check that a client's cluster has no task, dataset or thread of ours, or soon has none."""

    def threads():
        import threading

        return [thread.name for thread in threading.enumerate() if "gpu-msr" in thread.name]

    def check(client):
        assert not client.list_datasets()
        for _ in range(600):
            left = [*client.cluster.scheduler.tasks, *client.run(threads).values()]
            if not any(left):
                return
            time.sleep(0.05)
        pytest.fail(f"left on the cluster: {left}")

    return check


@pytest.fixture
def client(shared_client, check_nothing_is_left):
    shared_client.wait_for_workers(2)
    yield shared_client
    check_nothing_is_left(shared_client)


@pytest.fixture
def own_client(cpu):
    """Of a cluster that the test may destroy."""
    with _local_client(1) as client:
        yield client


@pytest.fixture
def inner_client(request, cpu):
    """Of a cluster inside this process, which sees its patches. The parameter is its threads."""
    with _local_client(min(request.param, 1), max(request.param, 1), processes=False) as client:
        yield client


@pytest.fixture
def outcomes(request, monkeypatch):
    """Share every search out at once, in small tasks. Lists the workers that reply.

    A task is one wave, so that a test can count on many tasks however fast the machine is.
    With the parameter "timed" it is some milliseconds, which may be enough for the whole search.
    """
    for name, least in {"ALONE": 0, "SET_UPS": 0, "FEWEST_NODES": 1}.items():
        monkeypatch.setattr(tree, name, least)
    monkeypatch.setattr(link, "PROMPT_SECONDS", 30)  # the caller waits for whatever it asks
    monkeypatch.setattr(tree, "DELAY", 600)
    monkeypatch.setattr(neighbours.Neighbours, "fill_the_machine", True)
    monkeypatch.setattr(pace, "ENOUGH", 0)
    monkeypatch.setattr(pace.Pace, "responsive", True)
    monkeypatch.setattr(dealing, "SHORTEST_TASK", 0.002)
    monkeypatch.setattr(dealing, "LONGEST_TASK", 0.02)
    workers, book, deal = [], tree.SpreadTree._book_reply, dealing.Dealer.deal
    if getattr(request, "param", None) != "timed":
        monkeypatch.setattr(dealing.Dealer, "deal", lambda *args: deal(*args)._replace(seconds=0))

    def listing(self, reply):
        book(self, reply)
        workers.append(reply.result()[0])

    monkeypatch.setattr(tree.SpreadTree, "_book_reply", listing)
    return workers
