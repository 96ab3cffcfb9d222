"""Start a run and let a method work on it; again, if the GPU fails."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._backends import Backend, DeviceError
from .._base.clock import Clock
from .._base.types import Array, Floats
from .._checkpoint.file import Saved
from .._model.options import Options
from .._model.problem import Problem
from .first_bound import first_bound
from .incumbent import Incumbent
from .log import Log
from .saving import Checkpoint
from .state import START, Callback, Run
from .stopping import Method, status_of
from .warm import WarmStart
from .writing_up import Clusters, clusters_of


class Setting(NamedTuple):
    """What all runs of one solve have in common."""

    options: Options
    backend: Backend
    clock: Clock
    callback: Callback | None
    checkpoint: Checkpoint | None
    log: Log
    warm: WarmStart


@dataclass
class Start:
    """What a run starts from."""

    problem: Problem
    labels: Array  # of a valid clustering
    centers: Floats | None = None
    bound: float = 0.0
    nodes: int = 0
    earlier_nodes: int = 0
    saved: Saved | None = None  # what the checkpoint holds for this problem

    @classmethod
    def of(cls, saved: Saved) -> Start:
        best = saved.labels, saved.centers
        return cls(saved.problem, *best, saved.bound, earlier_nodes=saved.nodes, saved=saved)

    @classmethod
    def after_failure(cls, run: Run) -> Start:
        """The incumbent and the bound are on the host, and the checkpoint may have more."""
        saved = run.checkpoint.load() if run.checkpoint else None
        saved = saved if saved and saved.problem.zoom == run.problem.zoom else None
        best = run.best.labels, run.best.centers
        return cls(run.problem, *best, run.bound, run.nodes, run.earlier_nodes, saved)


def _run_from(start: Start, setting: Setting) -> Run:
    """No limit comes before this, because a result needs its balls and its bound."""
    problem, clock, began = start.problem, setting.clock, setting.clock.seconds
    eps = setting.options.eps
    run = Run(
        problem=problem,
        best=Incumbent(problem, start.labels, setting.backend, clock, eps, start.centers),
        bound=start.bound or first_bound(problem),
        nodes=start.nodes,
        earlier_nodes=start.earlier_nodes,
        **setting._asdict(),
    )
    if start.saved:
        run.best.adopt(start.saved.labels, start.saved.cost, start.saved.centers)
        run.inherited = start.saved.work
    for labels in setting.warm.valid:
        run.best.start_from(labels)
    if not problem.zoom:  # whose costs are right only up to that of the zoom
        run.raise_bound(setting.warm.bound * problem.scale)
    run.count_turn(START, clock.seconds - began, found=True, gained=run.bound > 0)
    return run


def attempt(
    method: Method, compact: Callable[[Run], None] | None, setting: Setting, start: Start
) -> tuple[Run, str, Clusters]:
    """The run as the method leaves it, its status, and its incumbent written up."""
    next_method: Method | None = method
    while True:
        run = None
        try:
            try:
                run = _run_from(start, setting)
            except KeyboardInterrupt:  # that never takes long, so a first one still gets a result
                run, next_method = _run_from(start, setting), None
            saved_cost = start.saved.cost if start.saved else math.inf
            start.saved = None  # it may be large
            return run, status_of(next_method, compact, run, saved_cost), clusters_of(run)
        except DeviceError as error:
            if not setting.backend.recovers_from(error):
                raise
            start = Start.after_failure(run) if run else start
