"""From the caller's input, through a method, to a checked `Solution`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._backends import Backend, best_on_host
from .._base.clock import Clock, TimeUp
from .._device.pool import Layout, check_memory
from .._errors import InputError
from .._model.options import Options
from .._model.problem import pose
from .._solution import Solution
from .attempt import Setting, Start, attempt
from .log import Log
from .saving import Checkpoint
from .state import Callback, Run
from .stopping import STOPPED, Method
from .warm import Known, WarmStart
from .writing_up import checked_solution


def solve_with(
    method: Method,
    backend: Backend,
    points: Any,
    colors: Any,
    options: Options,
    *,
    callback: Callback | None = None,
    checkpoint: Checkpoint | None = None,
    log: Log | None = None,
    known: Known | None = None,
    compact: Callable[[Run], None] | None = None,
) -> Solution:
    """The best clustering that `method` finds, after `compact` if the options ask for that."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    clock, log = Clock(options.time_limit), log or Log()
    problem = pose(points, colors, options)
    if options.memory is not None:
        layout = Layout.first(problem.k, problem.points.shape[1], problem.outliers)
        check_memory(options.memory, layout, backend)
    warm = WarmStart.of(known or Known(), problem)
    saved = checkpoint.open(problem, options.eps) if checkpoint else None
    try:
        backend.prepare(clock)
    except TimeUp:  # the first clustering is all there is time for
        backend = best_on_host()[0]
    setting = Setting(options, backend, clock, callback, checkpoint, log, warm)
    last_step = None if options.compact is None else compact
    with backend:
        start = Start.of(saved) if saved else Start(problem, warm.first_labels(problem, clock))
        del saved  # its open strings may be many
        init_cost = warm.cost_of_init(problem, backend)  # now, so that it is within the time limit
        backend.effort = 0.0  # it is no part of the search
        while True:
            run, status, clusters = attempt(method, last_step, setting, start)
            cost = problem.objective.norm(clusters.radii)
            if run.best.cost or not cost or status in STOPPED:
                break
            # The cost looked like 0 at the scale of the largest coordinates, but is not.
            zoomed, labels = run.problem.zoomed(cost), clusters.labels.astype(np.int8)
            start = Start(zoomed, labels, nodes=run.nodes, earlier_nodes=run.earlier_nodes)
        solution = warm.reported_in(checked_solution(run, status, clusters), init_cost)
    solution = replace(solution, seconds=clock.seconds)
    log.close(solution)
    return solution
