"""Run a method on the caller's input. Every `Solution` is made and checked here."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._backends import Backend, DeviceError, best_on_host
from .._base.clock import Clock, TimeUp
from .._base.types import Array, Floats
from .._checkpoint.file import Saved
from .._device.enclosing import balls_at_any_scale
from .._errors import BugError, InputError
from .._model.options import Options
from .._model.problem import Problem, pose
from .._solution import Solution, gap_between
from .first_bound import first_bound
from .incumbent import Incumbent
from .saving import Checkpoint
from .state import Callback, Run

# A method improves the incumbent and the floor, and returns its status unless it is stopped first.
Method = Callable[[Run], str]


@dataclass
class _Start:
    """What a run starts from."""

    problem: Problem
    labels: Array  # of a valid clustering
    floor: float = 0.0
    nodes: int = 0
    earlier_nodes: int = 0
    saved: Saved | None = None  # what the checkpoint holds for this problem
    centers: Floats | None = None


def solve_with(
    method: Method,
    backend: Backend,
    points: Any,
    colors: Any,
    options: Options,
    callback: Callback | None = None,
    checkpoint: Checkpoint | None = None,
) -> Solution:
    """The best clustering that `method` finds."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    clock = Clock(options.time_limit)
    problem = pose(points, colors, options)
    start = _resumed(checkpoint, problem, options)
    try:
        backend.prepare(clock)
    except TimeUp:  # the first clustering is all there is time for
        backend = best_on_host()[0]
    with backend:
        start = start or _Start(problem, problem.one_cluster(clock))
        while True:
            run, status, (labels, centers, radii) = _attempt(
                method, backend, start, options, clock, callback, checkpoint
            )
            cost = math.fsum(radii)
            if run.best.cost or not cost or status in ("time_limit", "interrupted"):
                break
            # The cost looked like 0 at the scale of the largest coordinates, but is not.
            zoomed = run.problem.zoomed(cost)
            start = _Start(zoomed, labels.astype(np.int8), 0.0, run.nodes, run.earlier_nodes)
    lower_bound = min(run.lower_bound, cost)
    gap = gap_between(cost, lower_bound)
    if options.method == "exact" and gap <= options.eps:
        status = "optimal"
    solution = Solution(
        labels, centers, radii, cost, lower_bound, gap, status, run.nodes, backend.name, 0.0
    )
    if faults := list(problem.given.faults(solution)):
        raise BugError(f"the result fails its last check: {'; '.join(faults[:3])}")
    return replace(solution, seconds=clock.seconds)


def _resumed(checkpoint: Checkpoint | None, problem: Problem, options: Options) -> _Start | None:
    if not checkpoint or not (saved := checkpoint.open(problem, options.eps)):
        return None
    return _Start(saved.problem, saved.labels, saved.floor, 0, saved.nodes, saved, saved.centers)


def _attempt(
    method: Method,
    backend: Backend,
    start: _Start,
    options: Options,
    clock: Clock,
    callback: Callback | None,
    checkpoint: Checkpoint | None,
) -> tuple[Run, str, tuple[Array, Floats, Floats]]:
    """Run the method, and write up its incumbent.

    If the GPU fails and the backend can go on without it, the method starts from the checkpoint,
    or anew. The incumbent and the floor are on the host, so they are kept.
    """
    status = None
    while True:
        run = None
        try:
            begin = partial(
                Incumbent, start.problem, start.labels, backend, clock, options.eps, start.centers
            )
            try:
                best, floor = begin(), start.floor or first_bound(start.problem)
            except KeyboardInterrupt:  # a result needs both, and they never take long
                best, floor = begin(), start.floor or first_bound(start.problem)
                status = "interrupted"
            run = Run(
                start.problem, options, backend, clock, callback, best, floor, start.nodes,
                checkpoint, start.earlier_nodes,
            )  # fmt: skip
            resumed = start.saved is not None
            if start.saved:
                best.adopt(start.saved.labels, start.saved.cost, start.saved.centers)
                run.inherited, start.saved = start.saved.work, None  # it may be large
            status = status or _saved_status_of(method, run, resumed)
            return run, status, clusters_of(run)
        except DeviceError as error:
            if not backend.recovers_from(error):
                raise
            if run:
                start = _Start(
                    run.problem,
                    run.best.labels,
                    run.floor,
                    run.nodes,
                    run.earlier_nodes,
                    None,
                    run.best.centers,
                )
                saved = checkpoint.load() if checkpoint else None
                start.saved = saved if saved and saved.problem.zoom == run.problem.zoom else None


def _saved_status_of(method: Method, run: Run, resumed: bool) -> str:
    """Save however the method ends, unless the open work is lost or the file has it already."""

    def save() -> None:
        if run.open_work or not resumed:
            run.save(final=True)

    try:
        status = _status_of(method, run)
    except DeviceError:
        raise
    except BaseException:
        save()
        raise
    try:
        save()
    except KeyboardInterrupt:
        if status == "interrupted":  # twice: the caller will not wait
            raise
        save()
        return "interrupted"
    return status


def _status_of(method: Method, run: Run) -> str:
    run.backend.clock = run.clock
    try:
        run.best.refine()
        return method(run)
    except TimeUp:
        return "time_limit"
    except KeyboardInterrupt:
        return "interrupted"
    except Exception as error:
        # An extension module that is interrupted while it loads reports an error of its own.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return "interrupted"
        raise
    finally:
        run.backend.clock = Clock()  # writing up has no limit


def clusters_of(run: Run) -> tuple[Array, Floats, Floats]:
    """The labels in order of first row, with their centres and radii on the caller's points."""
    labels, (centers, radii, *_) = run.best.tighten()
    if run.problem.rescaled:
        given, near = run.problem.given.points, centers / run.problem.scale
        centers, radii = balls_at_any_scale(run.backend, given, labels, near)
    firsts = [(int((labels == j).argmax()), j) for j in range(len(radii))]
    order = [j for row, j in sorted(firsts) if labels[row] == j]
    renamed = np.full(len(radii) + 1, -1)
    renamed[order] = np.arange(len(order))
    return renamed.take(labels), centers[order], radii[order]
