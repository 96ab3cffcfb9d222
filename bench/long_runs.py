"""Long proofs: one machine against Dask workers, and what checkpoints cost.

python bench/long_runs.py [workers] [checkpoints]

The two parts take about 45 and 7 minutes.
"""

from __future__ import annotations

import logging
import os
import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import dask
from common import groups, head, print_machine, row, timed, with_strays
from distributed import Client, LocalCluster

import gpu_msr as msr
from gpu_msr._run.saving import Checkpoint
from gpu_msr._search.spread.link import Link
from gpu_msr._search.spread.tree import SpreadTree
from gpu_msr._search.turns import Turns

ROUNDS = 3  # of one worker and then two, since a machine's speed drifts
CALLS = 5  # into which a solve is cut


def unfair_groups(k: int) -> dict[str, Any]:
    points, colors = groups(10_000, 3, k, 0.02, lean=0.3)
    return {"points": points, "k": k, "colors": colors, "constraints": [msr.Proportional(0.3)]}


def overlapping_groups() -> dict[str, Any]:
    return {"points": groups(5000, 16, 4, 0.25)[0], "k": 5, "outliers": 9}


def strays() -> dict[str, Any]:
    return {"points": with_strays(groups(20_000, 2, 5, 0.03), 200)[0], "k": 5, "outliers": 200}


CASES = {
    "10 unfair groups": partial(unfair_groups, 10),
    "11 unfair groups": partial(unfair_groups, 11),
    "12 unfair groups": partial(unfair_groups, 12),
    "d = 16, 9 outliers": overlapping_groups,
    "200 strays": strays,
}
LONGEST = "12 unfair groups"  # is run only with workers, to save time
QUIET_CASE = "11 unfair groups"  # is run once more, with Dask's watch on itself turned down
QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


def prove(case: dict[str, Any], **options: Any) -> msr.Solution:
    return msr.solve(**case, backend="cpu", **({"time_limit": None} | options))


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Of one-thread workers that have imported the package."""
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        silence_logs=logging.ERROR,
        **options,
    )
    with cluster, Client(cluster) as client:
        client.run(lambda: __import__("gpu_msr._search.spread.worker").__name__)
        yield client


class Traffic:
    """What passes between the caller and the workers in a solve, and the nodes of its tree."""

    def __init__(self) -> None:
        self.seconds: list[float] = []  # of each task
        self.bytes = self.tree_nodes = 0
        self._aside = 0.0  # the processor time before the first task, and that of the helpers

    @property
    def serving(self) -> float:
        """The processor time so far that the caller and the scheduler have spent on the workers."""
        return time.process_time() - self._aside

    @contextmanager
    def watching(self) -> Iterator[None]:
        submit, book, take, give_turn = Link.submit, SpreadTree._book_reply, Turns.take, Turns._help

        def submitted(link: Link, task: Any, workers: Any) -> Any:
            if task.number == 1:
                self._aside = time.process_time()
            self.bytes += task.strings.nbytes
            return submit(link, task, workers)

        def booked(tree: SpreadTree, reply: Any) -> None:
            book(tree, reply)
            self.bytes += len(message := reply.result()[2])
            self.seconds.append(pickle.loads(message).seconds)

        def taken(turns: Turns) -> None:
            take(turns)
            self.tree_nodes = turns._tree.nodes

        def helped(turns: Turns, helper: Any) -> None:
            began = time.thread_time()
            turns._tree.tend = lambda: None  # that is no part of the helper's turn
            give_turn(turns, helper)
            del turns._tree.tend
            self._aside += time.thread_time() - began
            turns._tree.tend()

        with (
            patch.object(Link, "submit", submitted),
            patch.object(SpreadTree, "_book_reply", booked),
            patch.multiple(Turns, take=taken, _help=helped),
        ):
            yield


def measured(case: dict[str, Any], workers: int) -> tuple[msr.Solution, Traffic, float]:
    """A proof with so many workers, its traffic, and the time spent serving them."""
    traffic = Traffic()
    with local_client(workers) if workers else nullcontext() as client, traffic.watching():
        found = prove(case, client=client)
        assert found.status == "optimal"
        return found, traffic, traffic.serving


def details(
    found: msr.Solution, traffic: Traffic, serving: float, own: Traffic | None
) -> list[object]:
    """Of a proof with two workers. `own` is the traffic of one without a client."""
    tasks, busy = len(traffic.seconds), sum(traffic.seconds)
    return [
        tasks,
        busy / tasks,
        traffic.bytes / tasks / 1e6,
        f"{busy / 2 / found.seconds:.0%}",
        traffic.tree_nodes / own.tree_nodes if own else "",
        f"{serving / busy:.1%}",
    ]


def compare(name: str, case: dict[str, Any]) -> list[object]:
    """Print the times of a case, and return the details of its last proof with two workers."""
    alone, own, _ = (None, None, 0) if name == LONGEST else measured(case, 0)
    ones, twos = [], []
    for _ in range(ROUNDS):
        (one, _, _), (two, traffic, serving) = measured(case, 1), measured(case, 2)
        proofs = alone or one, one, two
        assert max(p.lower_bound for p in proofs) <= min(p.cost for p in proofs)
        ones.append(one.seconds)
        twos.append(two.seconds)
    ratios = [one / two for one, two in zip(ones, twos, strict=True)]
    extremes = f"{min(ratios):.2f} to {max(ratios):.2f}"
    row(name, alone.seconds if alone else "", median(ones), median(twos), median(ratios), extremes)
    return [name, *details(two, traffic, serving, own)]


def workers() -> None:
    head("case", "no client s", "1 worker s", "2 workers s", "2 against 1", "its range")
    more = [compare(name, make()) for name, make in CASES.items()]
    with dask.config.set(QUIET):
        more.append(compare(f"{QUIET_CASE}, quiet Dask", CASES[QUIET_CASE]()))
    head("2 workers", "tasks", "mean s", "MB each", "busy", "tree nodes", "serving")
    for cells in more:
        row(*cells)


def checkpoints() -> None:
    head("case", "one call s", "calls", "all calls s", "largest file MB", "longest save s")
    save, saves = Checkpoint.save, []

    def timed_save(checkpoint: Checkpoint, state: Any) -> None:
        saves.append(timed(partial(save, checkpoint, state))[0])

    for name in (name for name in CASES if name != LONGEST):
        whole, calls, sizes = prove(case := CASES[name]()), [], []
        saves.clear()
        with tempfile.TemporaryDirectory() as folder, patch.object(Checkpoint, "save", timed_save):
            path = Path(folder, "search.ckpt")
            while not calls or calls[-1].status == "time_limit":
                calls.append(prove(case, checkpoint=path, time_limit=whole.seconds / CALLS))
                sizes.append(path.stat().st_size / 1e6)
        assert calls[-1].status == "optimal" and calls[-1].lower_bound <= whole.cost
        row(name, whole.seconds, len(calls), sum(c.seconds for c in calls), max(sizes), max(saves))


if __name__ == "__main__":
    os.environ |= {"GPU_MSR_THREADS": "1", "PYTHONWARNINGS": "ignore"}  # the workers inherit these
    warnings.simplefilter("ignore", msr.BackendWarning)
    print_machine()
    for part in (workers, checkpoints):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
