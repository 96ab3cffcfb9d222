"""Compare a backend with the NumPy reference, kernel by kernel and bit by bit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends import Backend
from .._backends.base import Fields
from .._model.options import Options
from .._tables.dataset import Dataset
from .methods import solve_dataset

Event = tuple[int, str, Fields]  # a wave, a kernel, and its results with one row per item

DEFAULT_NODES = 1000
_REFERENCE_WORK = 3e8  # numbers that the reference gets through in a few seconds


@dataclass
class Difference(Exception):  # noqa: N818 - it is a finding, raised to stop a run that has diverged
    wave: int
    kernel: str
    candidate: int
    field: str
    expected: Any
    found: Any

    def __str__(self) -> str:
        return (
            f"wave {self.wave}, kernel {self.kernel}, candidate {self.candidate}, field "
            f"{self.field}: "
            f"{self.found!r} where the reference has {self.expected!r}"
        )


def budgeted(options: Options, data: Dataset, strings_given: bool) -> Options:
    """The options with a node budget in place of a time limit, which would end runs unequally."""
    work = data.points.size * options.k * (8 if options.constraints else 1)
    nodes = int(np.clip(_REFERENCE_WORK / work, 30, DEFAULT_NODES))
    strings = options.strings if strings_given else nodes
    return replace(
        options, time_limit=math.inf, max_nodes=options.max_nodes or nodes, strings=strings
    )


def _first_difference(expected: Event, found: Event) -> Difference | None:
    wave, kernel, fields = expected
    if found[:2] != (wave, kernel):
        return Difference(wave, kernel, 0, "the kernel that ran", (wave, kernel), found[:2])
    differences = []
    for name, ours in fields.items():
        theirs = found[2][name]
        if (ours.shape, ours.dtype) != (theirs.shape, theirs.dtype):
            return Difference(wave, kernel, 0, f"the shape of {name}", ours.shape, theirs.shape)
        bits = f"u{ours.itemsize}"
        if len(indices := np.argwhere(ours.view(bits) != theirs.view(bits))):
            at = tuple(indices[0].tolist())
            field = name + "".join(f"[{i}]" for i in at[1:])
            differences.append(
                Difference(wave, kernel, at[0], field, ours[at].item(), theirs[at].item())
            )
    return min(differences, key=lambda difference: difference.candidate, default=None)


def _run(backend: Backend, options: Options, data: Dataset) -> None:
    solution = solve_dataset(backend, data, options)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    names = ("labels", "centers", "radii", "cost", "lower_bound", "nodes")
    backend.report("result", lambda: {name: np.array([getattr(solution, name)]) for name in names})


def record(reference: Backend, options: Options, data: Dataset) -> list[Event]:
    """Every kernel's results in one solve, and at the end the solution."""
    events: list[Event] = []
    reference.watcher = lambda wave, kernel, fields: events.append(
        (wave, kernel, {name: values.copy() for name, values in fields.items()})
    )
    _run(reference, options, data)
    return events


def compare(
    backend: Backend, options: Options, data: Dataset, events: list[Event]
) -> Difference | None:
    """Run the same solve, and stop at the first result that is not the recorded one."""
    expected = iter(events)

    def watch(wave: int, kernel: str, fields: Fields) -> None:
        if difference := _first_difference(next(expected), (wave, kernel, fields)):
            raise difference

    backend.watcher = watch
    try:
        _run(backend, options, data)
    except Difference as difference:
        return difference
    return None
