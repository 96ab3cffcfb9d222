"""Long proofs: one machine against Dask workers, and what checkpoints cost.

python bench/long_runs.py [workers] [stuck] [checkpoints]

It takes about ten minutes. The details come from the counters of the search log.
"""

from __future__ import annotations

import logging
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from common import groups, head, print_machine, row, with_strays
from distributed import Client, LocalCluster

import gpu_msr as msr
from gpu_msr._backends import open_backend
from gpu_msr._model.options import Options
from gpu_msr._run.driver import solve_with
from gpu_msr._run.log import Log
from gpu_msr._run.saving import Checkpoint
from gpu_msr._run.state import SAVING
from gpu_msr._search.bounds.tree import TreeBound
from gpu_msr._search.exact import search

ROUNDS = 3  # of one worker and then two, since a machine's speed drifts
CALLS = 5  # into which a solve is cut


def unfair_groups(k: int) -> dict[str, Any]:
    points, colors = groups(10_000, 3, k, 0.02, lean=0.3)
    return {"points": points, "k": k, "colors": colors, "constraints": [msr.Proportional(0.3)]}


def overlapping_groups() -> dict[str, Any]:
    return {"points": groups(5000, 16, 4, 0.25)[0], "k": 5, "outliers": 7}


def strays() -> dict[str, Any]:
    return {"points": with_strays(groups(20_000, 2, 5, 0.03), 200)[0], "k": 5, "outliers": 200}


CASES = {
    "10 unfair groups": partial(unfair_groups, 10),
    "d = 16, 7 outliers": overlapping_groups,
    "200 strays": strays,
}


class Proof(NamedTuple):
    """`serving` is the processor time of the caller and the scheduler, less that of other parts."""

    found: msr.Solution
    log: Log
    serving: float

    @property
    def tree_nodes(self) -> int:
        return self.log.parts[TreeBound.name].nodes


def prove(
    case: dict[str, Any], client: Any = None, path: Path | None = None, limit: float | None = None
) -> Proof:
    options = Options(case["k"], case.get("constraints"), case.get("outliers", 0), time_limit=limit)
    method, log, began = partial(search, client=client), Log(), time.process_time()
    data, checkpoint = (case["points"], case.get("colors")), path and Checkpoint(path)
    found = solve_with(method, open_backend("cpu"), *data, options, checkpoint=checkpoint, log=log)
    others = sum(own.seconds for name, own in log.parts.items() if name != TreeBound.name)
    return Proof(found, log, time.process_time() - began - others)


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


def with_workers(case: dict[str, Any], workers: int) -> Proof:
    with local_client(workers) as client:
        return prove(case, client)


def compare(name: str, case: dict[str, Any]) -> list[object]:
    """Print the times of a case, and return the details of its last proof with two workers."""
    alone, ones, twos = prove(case), [], []
    for _ in range(ROUNDS):
        one, two = with_workers(case, 1), with_workers(case, 2)
        found = [proof.found for proof in (alone, one, two)]
        assert all(each.status == "optimal" for each in found)
        assert max(each.lower_bound for each in found) <= min(each.cost for each in found)
        ones.append(one.found.seconds)
        twos.append(two.found.seconds)
    ratios = [one / two for one, two in zip(ones, twos, strict=True)]
    extremes = f"{min(ratios):.2f} to {max(ratios):.2f}"
    row(name, alone.found.seconds, median(ones), median(twos), median(ratios), extremes)
    tasks = two.log.tasks
    return [
        name,
        tasks.count,
        tasks.seconds / tasks.count,
        tasks.bytes / tasks.count / 1e6,
        f"{tasks.seconds / 2 / two.found.seconds:.0%}",
        two.tree_nodes / alone.tree_nodes,
        f"{two.serving / tasks.seconds:.1%}",
    ]


def workers() -> None:
    head("case", "no client s", "1 worker s", "2 workers s", "2 against 1", "its range")
    more = [compare(name, make()) for name, make in CASES.items()]
    head("2 workers", "tasks", "mean s", "MB each", "busy", "tree nodes", "serving")
    for cells in more:
        row(*cells)


def stuck() -> None:
    """The only worker is busy with someone else's task."""
    head("case", "no client s", "a stuck worker s", "ratio")
    for name in ("10 unfair groups", "200 strays"):
        alone = prove(case := CASES[name]()).found
        with local_client(1) as client:
            theirs = client.submit(time.sleep, 3 * alone.seconds + 10)
            found = prove(case, client).found
            assert found.status == "optimal" and not theirs.done()
        row(name, alone.seconds, found.seconds, found.seconds / alone.seconds)


def checkpoints() -> None:
    head("case", "one call s", "calls", "all calls s", "largest file MB", "longest save s")
    for name, make in CASES.items():
        whole, calls, sizes = prove(case := make()).found, [], []
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "search.ckpt")
            while not calls or calls[-1].found.status == "time_limit":
                calls.append(prove(case, path=path, limit=whole.seconds / CALLS))
                sizes.append(path.stat().st_size / 1e6)
        assert calls[-1].found.status == "optimal" and calls[-1].found.lower_bound <= whole.cost
        seconds = sum(call.found.seconds for call in calls)
        longest = max(call.log.parts[SAVING].longest_turn for call in calls)
        row(name, whole.seconds, len(calls), seconds, max(sizes), longest)


if __name__ == "__main__":
    os.environ |= {"GPU_MSR_THREADS": "1", "PYTHONWARNINGS": "ignore"}  # the workers inherit these
    warnings.simplefilter("ignore", msr.BackendWarning)
    print_machine()
    for part in (workers, stuck, checkpoints):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
