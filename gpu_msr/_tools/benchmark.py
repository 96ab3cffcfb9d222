"""Time one solve at several batch sizes, on several backends."""

from __future__ import annotations

import hashlib
import math
import statistics
import time
import tracemalloc
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

from .._backends import Backend, Job, open_backend
from .._model.options import Options
from .._solution import Solution
from .._tables.dataset import Dataset
from ..kernels.constants import K
from .methods import solve_dataset

DEFAULT_NODES = 100_000
REFERENCE_NODES = 2_000  # when `numpy` takes part: one launch per candidate takes it milliseconds


@dataclass(frozen=True)
class Timing:
    """One row of the benchmark. `result` is a digest of everything that must not vary."""

    backend: str
    batch_size: int
    seconds: float
    candidates_per_second: float
    distances_per_second: float
    peak_host_bytes: int
    peak_device_bytes: int
    largest_launch: int
    nodes: int
    cost: float
    status: str
    result: str
    kernel_share: float
    launches: int
    uploads: int
    downloads: int
    transferred_bytes: int


def budgeted(options: Options, backends: list[str], strings_given: bool) -> Options:
    """The options with a node budget in place of a time limit, so all rows do the same work."""
    slow = "numpy" in backends
    nodes = options.max_nodes or (REFERENCE_NODES if slow else DEFAULT_NODES)
    strings = REFERENCE_NODES if slow and not strings_given else options.strings
    return replace(options, time_limit=math.inf, max_nodes=nodes, strings=strings)


def _digest(solution: Solution) -> str:
    digest = hashlib.sha256(repr((solution.lower_bound, solution.status, solution.nodes)).encode())
    for array in (solution.labels, solution.centers, solution.radii):
        digest.update(array.tobytes())
    return digest.hexdigest()[:16]


def _solve(backend: Backend, options: Options, data: Dataset) -> tuple[float, Solution]:
    began = time.perf_counter()
    solution = solve_dataset(backend, data, options)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return time.perf_counter() - began, solution


def _distances(backend: Backend, job: Job, first: int, last: int) -> int:
    """One pass of points × balls for each candidate of a launch that has just run."""
    args = job.args
    if job.kernel in ("selection", "sample"):
        return int((last - first) * args["points"] * args["k"])
    if job.kernel not in ("scan", "count", "cover"):
        return 0
    # A launch has as many items as there can be, and the record says how many there are.
    count = backend.download(args["record"])[K.TRIED if job.kernel == "cover" else K.TAKEN]
    candidates = max(min(last, count * job.per_candidate) - first, 0) / job.per_candidate
    return int(candidates * args["seated" if job.kernel == "scan" else "points"] * args["k"])


def _warm_up(backend: Backend, options: Options, data: Dataset) -> tuple[Counter[str], Solution]:
    """An untimed solve, which counts the work and the memory."""
    seen: Counter[str] = Counter()
    launch = backend.launch

    def counting(job: Job, first: int, last: int) -> int:
        end = launch(job, first, last)
        if job.per_candidate:
            seen["launch"] = max(seen["launch"], -(-(end - first) // job.per_candidate))
        seen["distances"] += _distances(backend, job, first, end)
        seen["device"] = max(seen["device"], backend.device_bytes())
        return end

    backend.launch = counting  # type: ignore[method-assign]
    backend.dispatch_series = partial(Backend.dispatch_series, backend)  # type: ignore[method-assign]
    backend.has_lazy_memory = False  # or rows that are never written would count
    tracemalloc.start()
    try:
        solution = _solve(backend, options, data)[1]
        seen["host"] = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return seen, solution


def measure(
    name: str, batch_size: int, device: int | None, options: Options, data: Dataset, repeats: int
) -> Timing:
    """The median of some solves, after one to warm up."""

    def fresh() -> Backend:
        return open_backend(name, batch_size, device if name == "cuda" else None)

    seen, solution = _warm_up(fresh(), options, data)
    backends = [fresh() for _ in range(repeats)]
    runs = [_solve(backend, options, data) for backend in backends]
    traffic = backends[0].traffic
    seconds = statistics.median(seconds for seconds, _ in runs)
    return Timing(
        backend=name,
        batch_size=batch_size,
        seconds=seconds,
        candidates_per_second=solution.nodes / seconds,
        distances_per_second=seen["distances"] / seconds,
        peak_host_bytes=seen["host"],
        peak_device_bytes=seen["device"],
        largest_launch=seen["launch"],
        nodes=solution.nodes,
        cost=solution.cost,
        status=solution.status,
        result="+".join(sorted({_digest(solution), *(_digest(other) for _, other in runs)})),
        kernel_share=traffic.kernel_seconds / runs[0][0],
        launches=traffic.launches,
        uploads=traffic.uploads,
        downloads=traffic.downloads,
        transferred_bytes=traffic.transferred_bytes,
    )


def all_agree(timings: list[Timing]) -> bool:
    return len({digest for timing in timings for digest in timing.result.split("+")}) == 1


def best_sizes(timings: list[Timing]) -> dict[str, int]:
    """For each backend, the batch size of its fastest row."""
    return {t.backend: t.batch_size for t in sorted(timings, key=lambda timing: -timing.seconds)}
